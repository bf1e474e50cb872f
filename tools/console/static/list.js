// A list of any length, of which only the rows in sight exist. Arrow keys move in it, and Enter opens a row.

const SPARE_ROWS = 4;

class LongList {
  // `cells(item)` gives a row's cells, `keyOf(item)` its identity, and `open(item)` acts on it.
  constructor(id, label, { cells, keyOf, open, toneOf = () => "" }) {
    Object.assign(this, { id, label, cells, keyOf, open, toneOf, items: [], current: undefined });
  }

  view(headings, items, openKey, nothing) {
    const box = byId(this.id), height = this.rowHeight();
    this.items = items;
    const first = clamp(Math.floor((box?.scrollTop ?? 0) / height) - SPARE_ROWS, 0, Math.max(items.length - 1, 0));
    const shown = items.slice(first, first + Math.ceil((box?.clientHeight || innerHeight) / height) + 2 * SPARE_ROWS);
    const rows = shown.map((item, n) => {
      const key = this.keyOf(item);
      return h("div.row", {
        key, id: `${this.id}-${key}`, role: "row", "aria-rowindex": first + n + 2, "aria-selected": key === openKey,
        class: `${this.toneOf(item)} ${key === this.current ? "current" : ""}`, style: `top:${(first + n) * height}px`,
        onclick: () => this.open(item, (this.current = key)),
      }, this.cells(item).map((cell) => h("span", { role: "gridcell" }, cell)));
    });
    const attributes = {
      id: this.id, role: "grid", tabindex: 0, "aria-label": this.label, "aria-rowcount": items.length + 1,
      "aria-activedescendant": shown.some((item) => this.keyOf(item) === this.current) ? `${this.id}-${this.current}` : null,
      onscroll: redraw, onkeydown: (event) => this.press(event),
    };
    return h("div.list", attributes,
      h("div.row.headings", { role: "row" }, headings.map((text) => h("span", { role: "columnheader" }, text))),
      h("div.rows", { role: "rowgroup", style: `height:${items.length * height}px` }, rows),
      !items.length && empty(nothing));
  }

  rowHeight() {
    return byId(this.id)?.querySelector(".rows .row")?.offsetHeight || 34;
  }

  press(event) {
    const box = event.currentTarget, height = this.rowHeight(), page = Math.floor(box.clientHeight / height) - 1;
    if (event.target !== box || !this.items.length) return;
    const at = this.items.findIndex((item) => this.keyOf(item) === this.current);
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[event.key];
    if (step) {
      const to = clamp(at + step, 0, this.items.length - 1);
      this.current = this.keyOf(this.items[to]);
      box.scrollTop = clamp(box.scrollTop, (to + 2) * height - box.clientHeight, to * height);
      redraw();
    } else if (event.key === "Enter" || event.key === " ") {
      const item = this.items[Math.max(at, 0)];
      this.open(item, (this.current = this.keyOf(item)));
    } else return;
    event.preventDefault();
  }
}
