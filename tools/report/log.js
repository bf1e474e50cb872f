// The searchable list of messages and events that log.py describes.

const ROWS_AT_ONCE = 200;
const ROWS_BEFORE_A_MOMENT = 100;

// `M_MODE=7`, `m_mode 7` and the padded line in the tree all come out alike.
function searchable(text) {
  return text.toLowerCase().replace(/[\s=]+/g, " ").trim();
}

// Each word must occur. NAME=VALUE must be the start of one line, with the whole value.
function matcher(query, lines) {
  const terms = query.replace(/\s*=\s*/g, "=").split(/\s+/).filter(Boolean);
  const tests = terms.map((term) => {
    const wanted = searchable(term);
    const isField = wanted.includes(" ");
    const fitting = lines.map((line) => (isField ? `${line} `.startsWith(`${wanted} `) : line.includes(wanted)));
    return (row) => (!isField && row.heading.includes(wanted)) || row.detail.some((index) => fitting[index]);
  });
  return (row) => tests.every((test) => test(row));
}

class Log {
  constructor(element) {
    ({ rows: this.rows, lines: this.lines } = dataOf(element));
    this.searchableLines = this.lines.map(searchable);
    for (const row of this.rows) row.heading = searchable(`${row.who} ${row.what} ${row.outcome}`);
    this.search = element.querySelector("input[type=search]");
    this.train = element.querySelector("select");
    this.kinds = [...element.querySelectorAll("input[type=checkbox]")];
    this.count = element.querySelector("output");
    this.list = element.querySelector(".rows");
    this.earlier = html("button", "", "Earlier");
    this.later = html("button", "", "Later");
    this.earlier.onclick = () => this.extendBack();
    this.later.onclick = () => this.extend();
    new IntersectionObserver(([seen]) => seen.isIntersecting && this.extend(), { root: this.list }).observe(this.later);
    element.querySelector(".controls").oninput = () => this.filter();
    this.filter();
  }

  // Lists the rows that fit the controls, from the start or around the time `t`.
  filter(t) {
    const kinds = new Set(this.kinds.filter((box) => box.checked).map((box) => box.value));
    const matches = matcher(this.search.value, this.searchableLines);
    const engine = this.train.value;
    const concerns = (row) => !engine || row.engine === engine || (!row.engine && row.kind === "warning");
    this.found = this.rows.filter((row) => kinds.has(row.kind) && concerns(row) && matches(row));
    this.count.value = `${amount(this.found.length, "of")} ${amount(this.rows.length, "")}`.trim();
    const at = t === undefined ? 0 : Math.max(this.found.findLastIndex((row) => row.t <= t + 0.001), 0);
    this.first = this.end = Math.max(at - ROWS_BEFORE_A_MOMENT, 0);
    this.list.replaceChildren(this.earlier, this.later);
    this.earlier.hidden = this.first === 0;
    this.extend();
    this.list.scrollTop = 0;
    if (t !== undefined && this.found.length) {
      const target = this.list.children[1 + at - this.first];
      target.classList.add("found");
      this.list.scrollTop = target.offsetTop - 0.6 * this.list.clientHeight;
    }
  }

  extend() {
    const more = this.found.slice(this.end, this.end + ROWS_AT_ONCE);
    this.end += more.length;
    this.later.before(...more.map((row) => this.entry(row)));
    this.later.hidden = this.end === this.found.length;
  }

  extendBack() {
    const more = this.found.slice(Math.max(this.first - ROWS_AT_ONCE, 0), this.first);
    const height = this.list.scrollHeight;
    this.first -= more.length;
    this.earlier.after(...more.map((row) => this.entry(row)));
    this.earlier.hidden = this.first === 0;
    this.list.scrollTop += this.list.scrollHeight - height;
  }

  entry(row) {
    const cells = [clock(row.t, 2), row.who, row.what].map((text) => html("span", "", text));
    const outcome = html("span", row.outcome.endsWith("ms") ? "" : "lost", row.outcome);
    const fields = html("pre");
    const entry = html("details", row.kind, html("summary", "", ...cells, outcome), fields);
    entry.onclick = () => (fields.textContent ||= row.detail.map((index) => this.lines[index]).join("\n"));
    return entry;
  }

  show(t, engine) {
    this.search.value = "";
    this.train.value = engine ?? "";
    if (this.train.selectedIndex < 0) this.train.selectedIndex = 0;
    this.filter(t);
    // Through the address, so that the browser's Back returns to the chart.
    location.hash = "messages";
    this.list.closest("section").scrollIntoView();
  }
}

const log = document.getElementById("log") && new Log(document.getElementById("log"));

function showMoment(t, engine) {
  log?.show(t, engine);
}

for (const link of document.querySelectorAll("a.moment")) {
  link.onclick = (event) => {
    event.preventDefault();
    showMoment(Number(link.dataset.t), link.dataset.engine);
  };
}
