// The searchable list of messages and events that log.py describes.

const ROWS_AT_ONCE = 200;
const ROWS_BEFORE_A_PLACE = 100;
const SHORTEST_HEX = 6;

// `M_MODE=7`, `m_mode 7` and the padded line in the tree all come out alike.
function searchable(text) {
  return text.toLowerCase().replace(/[\s=]+/g, " ").trim();
}

function pattern(text) {
  return searchable(text).replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
}

// What one term of a search asks of a row's heading, and of any of its lines.
function expressions(term) {
  const [, noun, number] = term.match(/^(message|packet|train|rbc) (\d+)$/i) ?? [];
  if (/^message$/i.test(noun)) return { what: new RegExp(`^(rbc )?message ${number}\\b`) };
  if (/^packet$/i.test(noun)) return { line: new RegExp(`^nid_packet ${number}\\b`) };
  if (noun) return { heading: new RegExp(`\\b${noun.toLowerCase()}[ -]${number}\\b`), engine: /train/i.test(noun) && number };
  const [name, value] = term.split("=");
  if (name && value) return { line: new RegExp(`^${pattern(name)} (-?\\d+ )?${pattern(value)}( |$)`) };
  // A word matches the start of a word, and a number a whole number. A run of hex digits may begin anywhere.
  const isNumber = /^\d+$/.test(term);
  const word = `(?<![a-z0-9]|\\d[.,])${pattern(term)}${isNumber ? "(?![a-z0-9]|[.,]\\d)" : ""}`;
  const hex = term.replace(/^0x/i, "");
  const inHex = hex.length >= SHORTEST_HEX && /^[0-9a-f]+$/i.test(hex) ? `|^hex:? .*${hex.toLowerCase()}` : "";
  return { heading: new RegExp(word), line: new RegExp(word + inHex), engine: isNumber && term };
}

// Every term must hold.
function matcher(query, lines) {
  const tidy = query.replace(/\s*=\s*/g, "=").replace(/\s+/g, " ");
  const terms = tidy.match(/"[^"]*"?|\b(?:message|packet|train|rbc) \d+\b|\S+/gi) ?? [];
  const tests = terms.map((term) => {
    const { what, heading, line, engine } = expressions(term.replaceAll('"', ""));
    const fitting = lines.map((each) => line?.test(each));
    return (row) =>
      what?.test(row.title) || heading?.test(row.heading) || row.engine === engine || row.detail.some((index) => fitting[index]);
  });
  return (row) => tests.every((test) => test(row));
}

// A spreadsheet must not take a text for a formula, nor hex for a number.
function cell(text) {
  return `"${(/^\s*[=+\-@]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
}

class Log {
  constructor(element) {
    ({ rows: this.rows, lines: this.lines, dropped: this.dropped } = dataOf(element));
    this.searchableLines = this.lines.map(searchable);
    this.rows.forEach((row, index) => {
      Object.assign(row, { index, title: searchable(row.what), heading: searchable(`${row.who} ${row.what} ${row.outcome}`) });
    });
    this.search = element.querySelector("input[type=search]");
    this.train = element.querySelector("select");
    this.kinds = [...element.querySelectorAll("input[type=checkbox]")];
    this.count = element.querySelector("output");
    this.list = element.querySelector(".rows");
    this.earlier = html("button", "", "Earlier");
    this.later = html("button", "", "Later");
    this.earlier.onclick = () => this.extendBack();
    this.later.onclick = () => this.extend();
    // The reader's place is a row, and how far below the top of the list it stands. No filter moves it.
    this.place = null;
    this.marked = null;
    this.list.onscroll = () => Math.abs(this.list.scrollTop - this.scrolledTo) > 1 && this.notePlace();
    new IntersectionObserver(([seen]) => seen.isIntersecting && this.extend(), { root: this.list }).observe(this.later);
    element.querySelector(".controls").oninput = () => this.filter();
    element.querySelector(".controls button").onclick = () => this.exportRows();
    this.filter();
  }

  get state() {
    const { search, train, kinds, place, marked } = this;
    return { search: search.value, train: train.value, kinds: kinds.map((box) => box.checked), place, marked };
  }

  set state(state) {
    [this.search.value, this.train.value, this.place, this.marked] = [state.search, state.train, state.place, state.marked];
    this.kinds.forEach((box, index) => (box.checked = state.kinds[index]));
    this.filter();
  }

  notePlace(entry) {
    const { scrollTop, clientHeight } = this.list;
    const inView = [...this.list.querySelectorAll("details")].filter(
      (each) => each.offsetTop >= scrollTop && each.offsetTop < scrollTop + clientHeight,
    );
    entry ??= inView.find((each) => each.row.index === this.marked) ?? inView[0];
    this.scrolledTo = scrollTop;
    if (entry) this.place = { index: entry.row.index, top: entry.offsetTop - scrollTop };
  }

  // Lists the rows that fit the controls, around the reader's place.
  filter() {
    this.find();
    const after = this.place ? this.found.findIndex((row) => row.index >= this.place.index) : 0;
    const at = after < 0 ? Math.max(this.found.length - 1, 0) : after;
    this.first = this.end = Math.max(at - ROWS_BEFORE_A_PLACE, 0);
    this.list.replaceChildren(this.earlier, this.later);
    this.earlier.hidden = this.first === 0;
    this.extend();
    const target = this.place && this.list.querySelectorAll("details")[at - this.first];
    this.list.scrollTop = target ? target.offsetTop - this.place.top : 0;
    this.scrolledTo = this.list.scrollTop;
  }

  find() {
    const kinds = new Set(this.kinds.filter((box) => box.checked).map((box) => box.value));
    const matches = matcher(this.search.value, this.searchableLines);
    const engine = this.train.value;
    const concerns = (row) => !engine || row.engine === engine || (!row.engine && row.kind === "warning");
    this.found = this.rows.filter((row) => kinds.has(row.kind) && concerns(row) && matches(row));
    this.count.value = `${amount(this.found.length, "of")} ${amount(this.rows.length, "")}`.trim();
  }

  // The found rows from one place to another, each after the mark for what the report left out before it.
  entries(from, to) {
    const upTo = (at) => (at < 0 ? 0 : (this.found[at]?.dropped ?? this.dropped));
    const mark = (at) => {
      const count = upTo(at) - upTo(at - 1);
      return count ? [html("div", "left-out", `${amount(count, count > 1 ? "rows are" : "row is")} left out here, and not searched`)] : [];
    };
    const listed = this.found.slice(from, to).flatMap((row, index) => [...mark(from + index), this.entry(row)]);
    return to === this.found.length ? [...listed, ...mark(to)] : listed;
  }

  extend() {
    if (this.later.hidden && this.list.children.length > 2) return;
    const end = Math.min(this.end + ROWS_AT_ONCE, this.found.length);
    this.later.before(...this.entries(this.end, end));
    this.end = end;
    this.later.hidden = end === this.found.length;
  }

  extendBack() {
    const first = Math.max(this.first - ROWS_AT_ONCE, 0);
    const height = this.list.scrollHeight;
    this.earlier.after(...this.entries(first, this.first));
    this.first = first;
    this.earlier.hidden = first === 0;
    this.list.scrollTop += this.list.scrollHeight - height;
  }

  detail(row) {
    return row.detail.map((index) => this.lines[index]);
  }

  entry(row) {
    const cells = [clock(row.t, 2), row.who, row.what].map((text) => html("span", "", text));
    const fields = html("pre", "", row.open ? this.detail(row).join("\n") : "");
    const entry = html("details", row.kind, html("summary", "", ...cells, html("span", row.bad ? "lost" : "", row.outcome)), fields);
    entry.classList.toggle("found", row.index === this.marked);
    Object.assign(entry, { row, open: Boolean(row.open) });
    entry.firstChild.onclick = () => {
      fields.textContent = this.detail(row).join("\n");
      row.open = !entry.open;
      this.notePlace(entry);
    };
    return entry;
  }

  show(t, engine) {
    this.search.value = "";
    this.train.value = engine ?? "";
    if (this.train.selectedIndex < 0) this.train.selectedIndex = 0;
    this.find();
    this.marked = (this.found.findLast((row) => row.t <= t + 0.001) ?? this.found[0])?.index ?? null;
    this.place = { index: this.marked ?? 0, top: 0.6 * this.list.clientHeight };
    this.filter();
    this.list.closest("section").scrollIntoView();
  }

  exportRows() {
    const lines = ["time,t,train,kind,who,what,outcome,hex"];
    let dropped = 0;
    const markUpTo = (count) => {
      if (count > dropped) lines.push(`,,,left out,,${cell(`${count - dropped} rows are not in the report`)},,`);
      dropped = count;
    };
    for (const row of this.found) {
      markUpTo(row.dropped);
      const hex = this.detail(row).map((line) => line.match(/^\s*hex:? (\w+)$/)?.[1]).find(Boolean);
      const texts = [row.engine, row.kind, row.who, row.what, row.outcome, hex ? `0x${hex}` : ""];
      lines.push([DAY_START_S === null ? "" : clock(row.t, 3), row.t, ...texts.map(cell)].join(","));
    }
    markUpTo(this.dropped);
    const link = html("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
    link.download = "messages.csv";
    link.click();
  }
}

const log = document.getElementById("log") && new Log(document.getElementById("log"));
