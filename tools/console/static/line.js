// The view "Line": the diagram, the trains and the story.

const STORY_SHOWN = 60;
let trainSearch = "";

const trainList = new LongList("trains", "Trains", {
  keyOf: (train) => String(train.engine),
  open(train) {
    select("train", train.engine);
    diagram.reveal(train);
  },
  toneOf: (train) => (train.absent ? "absent" : ""),
  cells: (train) => [
    h("strong", train.engine),
    modeText(train),
    !train.absent && train.speed_kmh != null && [h("span.speed-words", Math.round(train.speed_kmh)), meter(train.speed_kmh / (train.max_kmh ?? 160), "moving")],
    !train.absent && placeText(train.track, train.front_m),
    !train.absent && placeText(train.eoa_track, train.eoa_m),
    radioLamp(train),
    h("span", { class: train.tone !== "moving" && train.tone, title: train.status }, train.status),
    !train.absent && train.finished == null && train.equipped !== false && stopButton(train, { tabindex: -1 }),
  ],
});

function stopButton(train, options) {
  const keys = { engine: train.engine };
  return train.stop ? action("revoke-emergency-stop", keys, { label: "Revoke", ...options }) : action("emergency-stop", keys, { label: "Stop", tone: "danger", ...options });
}

function lineView() {
  const all = [...store.trains.values()], terms = trainSearch.toLowerCase().split(/\s+/);
  const trains = trainSearch ? all.filter((train) => {
    const words = `${train.engine} ${modeText(train)} ${train.track} ${train.radioText} ${train.status} ${train.tone === "bad" ? "trouble" : ""}`.toLowerCase();
    return terms.every((term) => words.includes(term));
  }) : all;
  const zoomButton = (sign, name, factor) => h("button", { type: "button", "aria-label": name, title: name, onclick: () => diagram.zoom(factor) }, sign);
  const key = (tone, words) => h(`span.key.${tone}`, words);
  const inTrouble = all.filter((train) => train.tone === "bad").length;
  const nothing = all.length ? "No train fits the search." : nodesOf("rbc").length ? "No train has called yet." : "This service knows of no trains.";
  return h("div.line-view", { key: "line" },
    store.line.tracks.length > 0 && card("Line", [
      h("div.legend", key("moving", "Running"), key("warn", "Held"), key("bad", "In trouble"), key("good", "Authority"), key("balise", "Balise group")),
      h("div.buttons", zoomButton("−", "Zoom out", 2), zoomButton("+", "Zoom in", 0.5), zoomButton("Fit", "Show the whole line", Infinity),
        action("emergency-stop", {}, { label: "Stop all", tone: "danger", ask: true })),
    ], diagram.view(),
    // The row is always there, so that no Stop button moves under the pointer.
    h("div.in-force", inForce() || h("span.faint", "No restriction or fault is in force"), all.filter((train) => train.stop).length > 1 && action("revoke-emergency-stop", {}, { label: "Revoke all stops" })),
    store.line.left_out.length > 0 && h("p.note", `Not drawn: ${store.line.left_out.join("; ")}.`)),
    h("div.lower",
      card("Trains", [
        h("span.faint", all.length > 0 && `${whole(all.filter((train) => train.speed_kmh > 0).length)} of ${whole(all.length)} running`, all[0]?.fromWire && ", as last reported"),
        inTrouble > 0 && h("button.badge.bad", { type: "button", title: "List only these", onclick: () => redraw((trainSearch = trainSearch === "trouble" ? "" : "trouble")) }, `${inTrouble} in trouble`),
        h("input.search", { type: "search", placeholder: "Find", "aria-label": "Find a train", value: trainSearch, oninput: (e) => redraw((trainSearch = e.target.value)) }),
      ], trainList.view(["Train", "Mode", "km/h", "Front", "Authority", "Radio", "State", ""], trains, ui.selected?.kind === "train" ? ui.selected.id : null, nothing)),
      card("Story", null, storyList(store.story.slice(-STORY_SHOWN)))));
}

function storyList(rows) {
  if (!rows.length) return empty("Nothing has happened yet.");
  return h("ol.story", { tabindex: 0, "aria-label": "Newest first" }, rows.toReversed().map((row) =>
    h("li", { key: row.id, class: row.warning && "warning" }, h("time", clock(row.t)), h("span", row.text))));
}
