// The views "Messages" and "Findings".

const ROW_KINDS = { up: "To RBC", down: "To train", rbc: "Between RBCs", balise: "Balises", event: "Events" };
const FIRST_FROM_TRAIN = 129;

const log = { search: "", hidden: new Set(["balise"]), paused: null, open: null, tree: "", shown: [], madeFrom: [] };

const rowKind = (row) => (row.kind === "radio" ? (row.message >= FIRST_FROM_TRAIN ? "up" : "down") : row.kind === "loop" ? "balise" : row.kind ?? "event");
const isRejected = (row) => Boolean(row.kind) && (row.arrival ?? row).event.endsWith(".rejected");

function parties(row) {
  const kind = rowKind(row), train = `train-${row.engine}`;
  if (kind === "event") return row.node;
  if (kind === "balise") return `${row.kind}${row.group == null ? "" : ` ${Math.floor(row.group / 16384)}/${row.group % 16384}`} → ${row.node}`;
  const isSender = row.event.endsWith(".sent");
  const other = row.arrival?.node ?? (kind === "rbc" ? `rbc-${row.peer}` : (kind === "up") === isSender ? "RBC" : train);
  return isSender ? `${row.node} → ${other}` : `${other} → ${row.node}`;
}

function outcome(row) {
  return isRejected(row) ? "rejected" : row.arrival ? `${whole(1000 * Math.max(row.arrival.t - row.t, 0))} ms` : "";
}

// "message 3", "packet 15" and "train 4711" are exact, as is a bare number. Any other term may be part of a word.
function searchTest(search) {
  const tests = [...search.toLowerCase().matchAll(/(message|packet|train)[ -](\d+)\b|\S+/g)].map(([term, what, number]) => {
    if (what) return (row) => ({ message: [row.message], packet: row.packets ?? [], train: [row.engine] })[what].includes(Number(number));
    const pattern = /^\d+$/.test(term) && new RegExp(`\\b${term}\\b`);
    return (row) => {
      row.words ??= [parties(row), row.message, row.engine, row.title, row.gist, row.text, row.event, outcome(row), row.hex].join(" ").toLowerCase();
      return pattern ? pattern.test(row.words) : row.words.includes(term);
    };
  });
  return (row) => !log.hidden.has(rowKind(row)) && tests.every((test) => test(row));
}

function logRows() {
  const { messages, story } = log.paused ?? store, madeFrom = [messages, story, log.search, [...log.hidden].join()];
  if (madeFrom.some((part, n) => part !== log.madeFrom[n])) {
    log.shown = [...messages, ...story].filter(searchTest(log.search)).sort((a, b) => b.t - a.t || b.id - a.id);
    log.madeFrom = madeFrom;
  }
  return log.shown;
}

function pauseLog(isPaused) {
  log.paused = isPaused ? log.paused ?? { messages: store.messages, story: store.story, at: store.rowCount } : null;
  if (!isPaused && byId("messages")) byId("messages").scrollTop = 0;
  redraw();
}

function showMessagesOf(engine) {
  Object.assign(log, { search: `train ${engine}`, paused: null, open: null });
  select(null);
  showView("messages");
}

async function openRow(row) {
  const { id, words, ...fields } = row;
  Object.assign(log, { open: row, tree: row.kind ? "" : Object.entries(fields).map(([key, value]) => `${key}: ${valueText(value)}`).join("\n") });
  pauseLog(true);
  if (!row.kind) return;
  const asked = request("/page/fields", { kind: row.kind, hex: row.hex, version: row.version ?? "" }).then((answer) => (answer.ok ? answer.json() : Promise.reject()));
  const tree = await asked.catch(() => `The console does not answer. To see the fields:\n\nrailemu decode ${row.hex}`);
  if (log.open === row) redraw((log.tree = tree));
}

const messageList = new LongList("messages", "Messages, newest first", {
  keyOf: (row) => row.id,
  open: openRow,
  toneOf: (row) => (row.warning || isRejected(row) ? "warning" : row.kind ? "" : "event"),
  cells: (row) => [
    clock(row.t, 2), parties(row),
    row.kind ? [row.message != null && h(`span.number.${rowKind(row)}`, row.message), row.title, h("span.faint", row.packets?.length > 0 && `  packet ${row.packets.join(", ")}`, row.gist && `  ${row.gist}`)] : row.text,
    outcome(row),
  ],
});

function messagesView() {
  // Rows must not move away from under a reader.
  if (byId("messages")?.scrollTop > 0 && !log.paused) pauseLog(true);
  const rows = logRows(), waiting = log.paused && store.rowCount - log.paused.at;
  const toggle = (kind) => redraw(log.hidden.delete(kind) || log.hidden.add(kind));
  const hint = "Search: message 3, packet 15, train 4711, M_MODE=TR";
  return h("div.messages-view", { key: "messages", class: log.open && "split" },
    card("Messages", [
      h("input.search.long", { type: "search", placeholder: hint, "aria-label": "Search", value: log.search, oninput: (e) => redraw((log.search = e.target.value)) }),
      h("button", { type: "button", class: log.paused && "primary", onclick: () => pauseLog(!log.paused) }, log.paused ? `Resume${waiting > 0 ? ` (${whole(waiting)} new)` : ""}` : "Pause"),
    ],
    h("div.filters",
      Object.entries(ROW_KINDS).map(([kind, label]) => h("label.flag", h("input", { type: "checkbox", checked: !log.hidden.has(kind), onchange: () => toggle(kind) }), label)),
      h("span.faint", plural(rows.length, "row"), (store.missed.messages > 0 || store.messages.length >= ROWS_KEPT.messages) && "; only the latest are kept")),
    messageList.view(["Time", "From and to", "Message", "Delay"], rows, log.open?.id, store.rowCount ? "Nothing fits the search and the filters." : "Nothing has passed yet.")),
    log.open && card("Fields", [h("span.faint", `${clock(log.open.t, 2)}  ${parties(log.open)}`), h("button.close", { type: "button", "aria-label": "Close the fields", onclick: () => redraw((log.open = null)) }, "✕")],
      h("div.tree", { tabindex: 0 }, isRejected(log.open) && h("p.state.bad", (log.open.arrival ?? log.open).text), fieldTree(log.tree), log.open.hex && h("p.hex", log.open.hex))));
}

function fieldTree(text) {
  return text.split("\n").map((line) => {
    const [, indent, name, value, meaning] = line.match(/^( *)([A-Z][A-Z\d_]+) +(-?\d+)(?:  (.*))?$/) ?? [];
    if (name) return h("p.variable", h("span", indent + name), h("span", value), h("span.faint", meaning));
    return h("p", { class: /^ *((Message|Packet|RBC message) \d|\w+ telegram|Telegram)/.test(line) && "title" }, line.replace(/(\S) {3,}/, "$1  "));
  });
}

function findingsView() {
  const check = things("check").get("check") ?? {}, findings = store.findings.filter((each) => !each.is_limit);
  const limits = [...new Set(store.findings.filter((each) => each.is_limit).map((each) => each.sentence))];
  const [tone, verdict] = check.violations ? ["bad", plural(check.violations, "violation")] : check.problem ? ["warn", "The check has stopped"]
    : check.messages ? ["good", check.done ? "No violation" : "No violation so far"] : ["plain", "Nothing has been judged"];
  const finding = (each) => h("li", { key: each.id },
    h("div", badge(each.severity === "violation" ? "bad" : "warn", each.severity), h("strong", capital(each.party)), h("span.faint", `${clock(each.t)}, frame ${each.frame}`)),
    h("p", capital(each.text)),
    h("small", `${each.clause}: ${each.sentence} `, each.engine != null && h("button.link", { type: "button", onclick: () => showMessagesOf(each.engine) }, "Show its messages")));
  return h("div.page", { key: "findings" }, card("Findings", h("span.faint", "The rules of railemu check, on the traffic as it passes"),
    h("div.panel",
      h(`p.state.${tone}`, h("span", verdict), h("small", `${plural(check.messages ?? 0, "message")} judged, ${plural(check.remarks ?? 0, "remark")}`)),
      check.problem && h("p.state.warn", `Later traffic is not judged: ${check.problem}. Run railemu check on the folder.`),
      h("ol.findings", findings.slice(-200).toReversed().map(finding)),
      findings.length > 200 && h("p.note", "The latest 200 are listed. railemu check on the folder gives them all."),
      check.messages > 0 && h("div.group", h("h3", "Not checked"),
        h("p.faint", `The traffic has given no occasion for ${check.rules - check.rules_tried} of the ${check.rules} rules.`), limits.map((sentence) => h("p.faint", sentence))),
      h("p.note", "A missing answer takes time to prove, so a finding may come well after its frame. Only what passed this run or service is judged."))));
}
