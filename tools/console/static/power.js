// The view "Distributed power": each long train's locomotives, their connections and their latency.

function consists() {
  const trains = new Map();
  for (const [node, state] of nodesOf("dps").filter(([name]) => name !== "repeater")) {
    const unit = things("unit").get(node) ?? {}, number = unit.train_number ?? "", position = unit.position ?? "";
    if (!trains.has(number)) trains.set(number, new Map());
    const part = node.startsWith("ccuo") ? "ccuo" : "rcdps";
    trains.get(number).set(position, { position, ...trains.get(number).get(position), [part]: { node, ...unit, ...state } });
  }
  return [...trains].map(([number, units]) => [number, [...units.values()].sort((a, b) => a.position - b.position)]);
}

const spaced = (name) => name?.replaceAll("_", " ");
const connectionTone = (rcdps) => (rcdps?.killed ? "bad" : rcdps?.slots?.includes("interrupted") ? "bad" : rcdps?.connection === "connected" ? "good" : "warn");

function powerView() {
  const repeater = things("node").get("repeater");
  return h("div.page", { key: "power" },
    consists().map(([number, units]) => {
      const keys = number === "" ? {} : { train_number: number }, bearer = (units[0].ccuo ?? units[0].rcdps).bearer;
      const orders = store.forms["dps-order"].keys.find((key) => key.name === "order").choices;
      return card(number === "" ? "Vehicle" : `Train number ${number}`, h("span.faint", plural(units.length, "locomotive"), bearer && ` over ${bearer === "direct" ? "a direct link" : bearer.toUpperCase()}`),
        h("div.panel",
          units.some((unit) => unit.ccuo) && buttons("Driver's orders",
            orders.map((order) => action("dps-order", { ...keys, order }, { label: heading(order), tone: order === "emergency-brake" ? "danger" : "" })),
            action("dps-order", keys, { label: "With values" })),
          h("div.units", units.map((unit) => locomotive(unit, keys)))));
    }),
    repeater && card("Repeater", link("Commands", "node", "repeater"), h("div.panel", repeater.killed ? h("p.state.bad", "Killed") : stateSummary(repeater))),
    card("Story", null, storyList(store.story.slice(-STORY_SHOWN))));
}

function locomotive({ position, ccuo, rcdps }, train) {
  const keys = position === "" ? train : { ...train, position }, samples = ccuo?.latency_ms ?? [], isAlone = spaced(ccuo?.mode) === "on its own";
  const gauge = (name, value, unit, most, tone) => value != null && h("div.gauge", h("span.faint", name), meter(value / most, tone), h("span", `${unit === "bar" ? value.toFixed(1) : value} ${unit}`));
  const slots = rcdps?.slots?.map((slot, n) => h("span", { title: `Slot ${n + 1}` }, badge(slot === "connected" ? "good" : slot === "interrupted" ? "bad" : "plain", slot === "unknown" ? "free" : slot), " "));
  return h("article.unit", { key: position },
    h("div.unit-head",
      h(`svg.engine.${isAlone ? "bad" : rcdps ? connectionTone(rcdps) : "plain"}`, { viewBox: "0 0 64 30", "aria-hidden": true },
        h("path.body", { d: "M2 23v-7l7-8h46l7 8v7z" }), h("path.window", { d: "M7 15l4-4h6v4zM57 15l-4-4h-6v4z" }),
        h("path.pantograph", { d: ccuo?.pantograph === "down" ? "M24 6h16" : "M36 8l-7-3 6-4h-5 10" }),
        [12, 20, 44, 52].map((cx) => h("circle.body", { cx, cy: 26, r: 3 }))),
      h("div", h("strong", position === "" ? "Locomotive" : `Locomotive ${position}`), h("small", [spaced(ccuo?.mode), ccuo?.vehicle].filter(Boolean).join(" · "))),
      rcdps && badge(connectionTone(rcdps), rcdps.killed ? "killed" : spaced(rcdps.connection))),
    isAlone && h("p.state.bad", h("span", "It no longer hears the leader")),
    ccuo?.killed && h("p.state.bad", "Its CCUO is killed"),
    gauge("Traction", ccuo?.traction_percent, "%", 100, "moving"), gauge("ED brake", ccuo?.ed_brake_percent, "%", 100, "warn"),
    gauge("Brake pipe", ccuo?.pipe_bar, "bar", 5, ccuo?.pipe_bar < 4.8 ? "bad" : "good"),
    pairs([
      ["Operation", spaced(rcdps?.operation)], ["Radio", spaced(rcdps?.radio)],
      ["Sent / received", rcdps?.rates_bps && `${rcdps.rates_bps.map((bps) => (bps / 1000).toFixed(1)).join(" / ")} kbit/s`],
      ["Order confirmed in", ccuo?.confirmed_ms != null && `${whole(ccuo.confirmed_ms)} ms`],
    ]),
    slots && h("div.gauge.slots", h("span.faint", "Slots"), h("span", slots)),
    samples.length > 0 && latencyChart(samples, ccuo.worst_ms),
    h("div.buttons",
      rcdps && action("dps-fault", { ...keys, device: "antenna", duration_s: 10 }, { label: "Cut antenna", ask: true }),
      ccuo && action("dps-fault", { ...keys, device: "ccuo", duration_s: 10 }, { label: "Silence CCUO", ask: true }),
      ccuo && [true, false].map((connect) => action("dps-pairing", { ...keys, connect }, { label: connect ? "Connect" : "Disconnect" }))),
    h("div.buttons", [ccuo, rcdps].map((part) => part && link(part.node, "node", part.node))));
}

function latencyChart(samples, worstMs) {
  const topMs = 1.15 * Math.max(...samples, 1), meanMs = samples.reduce((sum, ms) => sum + ms) / samples.length;
  const bars = samples.map((ms, n) => `M${5 * n + 2.5} 48v${(-48 * ms) / topMs}`).join("");
  return h("figure.latency",
    h("figcaption", h("span.faint", "Latency to here"), h("strong", `${whole(samples.at(-1))} ms`), h("small", `mean ${whole(meanMs)} ms over the last ${samples.length}, worst ever ${whole(worstMs)} ms`)),
    h("svg", { viewBox: "0 0 300 48", preserveAspectRatio: "none", "aria-hidden": true }, h("path", { d: bars })));
}
