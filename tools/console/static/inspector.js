// The panel for the thing that is selected: what it is doing, and the commands that concern it.

const FIRST_FOR_A_TRAIN = ["emergency-stop", "revoke-emergency-stop", "text", "shorten-authority", "release-authority", "outage"];

function inspector() {
  const { kind, id } = ui.selected;
  const [title, note, ...body] = { train: trainPanel, node: nodePanel, cell: cellPanel, track: trackPanel }[kind](id) ?? [`${capital(kind)} ${id}`, null, empty("It is not here now.")];
  return [
    h("div.card-head", h("h2", title), note, h("button.close", { type: "button", "aria-label": "Close", title: "Close (Esc)", onclick: () => select(null) }, "✕")),
    h("div.panel", { key: `${kind} ${id}` }, body),
  ];
}

function selectedNode() {
  const { kind, id } = ui.selected ?? {};
  return kind === "train" ? store.trains.get(Number(id))?.node : kind === "node" ? id : undefined;
}

const link = (words, ...selection) => h("button.link", { type: "button", onclick: () => select(...selection) }, words);
const powerButtons = (node) => buttons("Power", action("restart-node", { node }), action("kill-node", { node }, { tone: "danger" }));
const latest = (test) => h("div.group", h("h3", "Latest"), storyList(store.story.filter(test).slice(-8)));

function trainPanel(id) {
  const train = store.trains.get(Number(id));
  if (!train) return null;
  const { engine } = train, cab = things("details").get(train.node), way = train.direction === "falling" ? -1 : 1;
  const ahead = (m) => (train.front_m == null ? undefined : Math.max(Math.round((train.front_m + way * m) / 100) * 100, 0));
  const track = store.line.tracks.length > 1 && train.track ? { track: train.track } : {};
  const [fromM, toM] = [ahead(600), ahead(1600)].sort((a, b) => a - b), hasRadio = train.bearer !== "direct";
  const rest = (role) => formsFor((form, name) => form.role === role && hasKey(form, "engine") && !FIRST_FOR_A_TRAIN.includes(name), { engine });
  const since = train.speed_kmh === 0 && train.since_s != null && train.finished == null && h("small", `since ${clock(train.since_s)}`);
  return [
    `Train ${engine}`, radioLamp(train),
    h(`p.state.${train.tone}`, h("span", train.status), since),
    cab?.brake && !train.absent && train.equipped !== false && cabDisplay(train, cab),
    train.fromWire && h("p.note", "This is what the RBC knows from the train's reports, and what it has granted."),
    buttons("Signaller",
      action("emergency-stop", { engine }, { tone: "danger solid" }), action("revoke-emergency-stop", { engine }),
      action("emergency-stop", { engine, ...track, stop_at_m: ahead(1000) }, { label: "Stop at", ask: true }),
      action("shorten-authority", { engine, ...track, to_m: ahead(1000) }, { ask: true }), action("release-authority", { engine }),
      action("speed-restriction", { ...track, from_m: fromM, to_m: toM, id: freeRestriction() }), action("text", { engine }), rest("rbc")),
    hasRadio && buttons("Radio", action("outage", { engine }, { tone: "danger" }), rest("network")),
    inForce((each) => each.engine === engine),
    pairs([
      ["Front", placeText(train.track, train.front_m)], ["Authority to", placeText(train.eoa_track ?? train.track, train.eoa_m)],
      ["Route held at", train.hold && placeText(...train.hold)], ["Length", train.length_m > 0 && metres(train.length_m)],
      ["Confidence", cab?.doubt_m != null && `± ${metres(cab.doubt_m)}`], ["Cell", train.cell && link(train.cell, "cell", train.cell)],
      ["Bearer", train.bearer?.toUpperCase().replace("DIRECT", "direct")], ["Mode", train.fromWire && MODES[train.mode]], ["Level", train.fromWire && train.level],
      ["Speed", train.fromWire && train.speed_kmh != null && `${train.speed_kmh} km/h`], ["Last balise group", train.lrbg],
      ["Last report", train.reported_s != null && clock(train.reported_s)],
    ]),
    sessions(train),
    h("div.buttons", h("button", { type: "button", onclick: () => showMessagesOf(engine) }, "Show its messages")),
    buttons(ROLES.train, rest("train")), buttons(ROLES.interlocking, rest("interlocking")),
    train.node && powerButtons(train.node),
    latest((row) => row.engine === engine),
  ];
}

function sessions(train) {
  const rows = Object.entries(train.sessions ?? {}).map(([rbc, session]) => [
    things("node").has(`rbc-${rbc}`) ? link(rbc, "node", `rbc-${rbc}`) : rbc, session.version,
    [badge({ open: "good", ended: "plain" }[session.state] ?? "bad", session.state), session.why && h("small", session.why)], clock(session.since_s),
  ]);
  return !train.fromWire && !train.unit && h("div.group", h("h3", "Sessions"), rows.length ? table(["RBC", "Version", "State", "Since"], rows) : empty("It has had no session."));
}

function freeRestriction() {
  let id = 1;
  while (things("restriction").has(String(id)) && id < 126) id++;
  return id;
}

function stateSummary({ role, killed, ...state }) {
  const isTable = (value) => Array.isArray(value) && value[0]?.constructor === Object;
  const entries = Object.entries(state);
  return [
    pairs(entries.filter(([, value]) => !isTable(value)).map(([key, value]) => [heading(key), valueText(value)])),
    entries.filter(([key, value]) => isTable(value) && key !== "cells").map(([, rows]) => table(Object.keys(rows[0]).map(heading), rows.map((row) => Object.values(row).map(valueText)))),
  ];
}

function nodePanel(node) {
  const state = things("node").get(node), unit = things("unit").get(node);
  if (!state) return null;
  const known = [...things("known")].filter(([key]) => key.startsWith(`${node}/`)).map(([, train]) => train);
  const more = (things("details").get(node)?.known ?? 0) - Math.min(known.length, 50);
  const rows = known.slice(0, 50).map((train) => [link(train.engine, "train", train.engine), modeText(train), placeText(train.track, train.front_m), train.radio]);
  const keys = { rbc: state.rbc, train_number: unit?.train_number, position: unit?.position };
  return [
    node, state.killed ? badge("bad", "killed") : badge("good", "running"),
    stateSummary(state),
    state.role === "network" && inForce((each) => each.fault),
    node !== "repeater" && buttons(ROLES[state.role] ?? "Commands", formsFor((form) => form.role === state.role, keys)),
    powerButtons(node),
    rows.length > 0 && h("div.group", h("h3", "Trains that it knows"), table(["Train", "Mode", "Front", "Radio"], rows), more > 0 && h("p.note", `and ${whole(more)} more`)),
    latest((row) => row.node === node),
  ];
}

const cellReach = (cell) => `${cell.from_m == null ? "start" : metres(cell.from_m)} to ${cell.to_m == null ? "end" : metres(cell.to_m)}`;

function cellPanel(name) {
  const cell = things("cell").get(name);
  if (!cell) return null;
  return [
    `Cell ${name}`, cell.failed ? badge("bad", "failed") : badge("good", "on the air"),
    h(`p.state.${cellTone(cell)}`, h("span", capital(cellUse(cell)))),
    buttons("Radio", action("cell-failure", { cell: name }, { tone: "danger solid" }), formsFor((form, command) => hasKey(form, "cell") && command !== "cell-failure", { cell: name })),
    inForce((each) => each.cell === name),
    pairs([
      ["Reach", cellReach(cell)], ["Tracks", valueText(store.line.cells[name]?.tracks)], ["Technology", cell.technology?.toUpperCase()], ["Operator", cell.operator],
      ["Channels", cell.channels], ["ETCS calls", cell.etcs], ["Voice calls", cell.voice], ["Packet users", cell.packet_users],
      ["Voice calls blocked", cell.voice_offered > 0 && `${cell.voice_blocked} of ${cell.voice_offered}`],
    ]),
    latest((row) => row.cell === name),
  ];
}

function trackPanel(name) {
  const track = store.geometry.tracks.get(name);
  if (!track) return null;
  const fromM = clamp(ui.selected.atM ?? track.from_m, track.from_m, track.to_m - 10), toM = Math.min(fromM + 1000, track.to_m);
  const steps = (list, words) => list.map(([m, value], n) => `${words(value)}${n ? ` from ${metres(m)}` : ""}`).join(", ");
  const onLine = { track: name, from_m: fromM + track.offset_m, to_m: toM + track.offset_m };
  return [
    `Track ${name}`, ui.selected.atM != null && h("span.faint", `at ${metres(fromM)}`),
    buttons("Signaller", action("speed-restriction", { track: name, from_m: fromM, to_m: toM, id: freeRestriction() })),
    buttons("Radio", formsFor((form) => form.role === "network" && hasKey(form, "from_m"), onLine)),
    inForce((each) => each.track === name),
    pairs([
      ["Extent", `${whole(track.from_m)} to ${metres(track.to_m)}`], ["Balise groups", track.groups.length],
      ["Leaves", track.leaves && `${track.leaves.track} at ${metres(track.leaves.at_m)}`], ["Joins", track.joins && `${track.joins.track} at ${metres(track.joins.at_m)}`],
      ["Level", steps(track.levels, String)], ["Speed", steps(track.speeds, (kmh) => `${kmh} km/h`)], ["RBC", steps(track.rbcs, (id) => id ?? "none")],
    ]),
  ];
}
