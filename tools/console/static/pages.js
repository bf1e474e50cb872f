// The views "Equipment" and "Commands".

const ROWS_LISTED = 200;

function listed(title, headings, items, cells) {
  const more = items.length > ROWS_LISTED && h("p.note", `The first ${ROWS_LISTED} of ${whole(items.length)} are listed.`);
  return items.length > 0 && card(title, null, table(headings, items.slice(0, ROWS_LISTED).map(cells)), more);
}

function equipmentView() {
  const nodes = [...things("node")].filter(([, state]) => state.role !== "train").sort(([a], [b]) => naturally(a, b));
  const brief = ({ role, ...state }) => Object.entries(state).filter(([, value]) => typeof value !== "object" && value !== "")
    .map(([key, value]) => `${heading(key)} ${valueText(value)}`).slice(0, 4).join(" · ");
  const cells = [...things("cell").values()].sort((a, b) => a.number - b.number), faults = inForce();
  return h("div.page", { key: "equipment" },
    faults && card("In force", null, faults),
    listed("Nodes", ["Node", "State", ""], nodes, ([node, state]) =>
      [link(node, "node", node), state.killed ? badge("bad", "killed") : brief(state) || "running", action("restart-node", { node })]),
    listed("Addresses", ["Service", "Address"], Object.entries(theRun().addresses ?? {}), ([service, url]) => [service, h("code", url)]),
    listed("Cells", ["Cell", "Reach", "In use", ""], cells, (cell) => [
      link(cell.name, "cell", cell.name), cellReach(cell), [meter(cell.used / cell.channels, cellTone(cell)), " ", cellUse(cell)],
      !cell.failed && action("cell-failure", { cell: cell.name }, { tone: "danger" }),
    ]),
    listed("Tracks", ["Track", "Extent", "Levels", "Balise groups"], store.line.tracks, (track) =>
      [link(track.name, "track", track.name), `${whole(track.from_m)} to ${metres(track.to_m)}`, [...new Set(track.levels.map(([, level]) => level))].join(", "), track.groups.length]),
    !store.line.tracks.length && card("Story", null, storyList(store.story.slice(-STORY_SHOWN))));
}

function commandsView() {
  const recorded = [...things("command")].sort(([a], [b]) => a - b), taken = recorded.filter(([, given]) => given.taken);
  const history = [...recorded.map(([, given]) => given), ...refusedHere].sort((a, b) => b.t - a.t);
  const lacks = recorded[0]?.[0] > 1 ? `# The first ${recorded[0][0] - 1} commands were not kept; events.jsonl has them.\n` : "";
  const save = () => download("commands.toml", `\n# Add these to the scenario, and it gives the same commands at the same times.\n${lacks}${taken.map(([, given]) => `\n${given.toml}`).join("")}`);
  const rows = history.slice(0, ROWS_LISTED).map((given) =>
    [clock(given.t), h("code", commandText(given.command)), given.origin, given.taken ? badge("good", "taken") : [badge("bad", "refused"), h("small", given.reason)]]);
  return h("div.page", { key: "commands" },
    card("Give a command", null, h("div.panel", Object.entries(ROLES).map(([role, title]) => buttons(title, formsFor((form) => form.role === role, {}))))),
    card("Given by hand", h("button.primary.last", { type: "button", disabled: !taken.length, onclick: save }, "Save as [[event]] tables"),
      rows.length ? table(["Time", "Command", "From", "Answer"], rows) : empty("Commands from this page, railemu send and MQTT appear here, and can be saved to repeat them.")),
    card("Keyboard", null, h("div.panel", pairs([
      ["Views", "1 to 6"], ["Search", "/"], ["Pause messages", "P"], ["In a list", "↑ ↓, Enter opens"], ["In the diagram", "← → + − 0"], ["Close a panel", "Esc"],
    ]))));
}
