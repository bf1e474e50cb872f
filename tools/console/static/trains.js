// One record for each train, from its own node or else from what an RBC knows of it.

function currentTrains() {
  const trains = new Map(), facts = (engine) => things("train").get(String(engine)) ?? {};
  for (const [node, state] of nodesOf("train")) {
    const engine = state.engine ?? [...store.trains.values()].find((train) => train.node === node)?.engine ?? Number(node.replace("train-", ""));
    if (Number.isNaN(engine)) continue;
    const fixed = store.line.trains[engine] ?? {}, told = facts(engine), before = state.killed && store.trains.get(engine);
    const place = before && { track: before.track, front_m: before.front_m, direction: before.direction };
    const absent = told.cleared || (fixed.enters_s != null && !told.entered);
    trains.set(engine, { ...fixed, ...told, ...place, ...state, engine, node, absent, course: fixed.courses?.[told.leg ?? 0] });
  }
  for (const known of things("known").values()) {
    const own = trains.get(known.engine), { radio, mode, level, eoa_m, eoa_track } = known;
    if (!own || (own.fromWire && known.supervised)) trains.set(known.engine, { ...facts(known.engine), ...known, fromWire: true });
    // The vehicle of an outside unit knows where it is, and the RBC knows the rest.
    else if (own.unit && known.supervised) Object.assign(own, { radio, eoa_m, eoa_track, mode: own.mode ?? mode, level: own.level ?? level });
  }
  for (const train of trains.values()) {
    [train.radioTone, train.radioText] = radioState(train);
    [train.tone, train.status] = train.fromWire ? statusByWire(train) : status(train);
  }
  return new Map([...trains].sort(([a], [b]) => a - b));
}

function radioState(train) {
  const isLost = train.radio === "lost" || Object.values(train.sessions ?? {}).some((session) => session.state === "connection lost");
  if (train.unit && !train.radio) return ["plain", "unknown"];
  if (train.killed || train.finished != null || !train.radio) return ["plain", "off"];
  if (train.no_coverage) return ["bad", "no coverage"];
  if (train.radio === "connected") return ["good", "connected"];
  if (isLost) return ["bad", "lost"];
  if (train.radio === "calling") return ["warn", train.blocked ? "blocked" : "calling"];
  return ["plain", train.radio];
}

function status(train) {
  if (train.killed) return ["bad", "Killed, as by a power cut"];
  if (train.finished != null) return ["plain", capital(train.finished.replace(/^Train \d+ /, "").replace(/\.$/, "")) || "Finished"];
  if (train.absent) return ["plain", train.waits_for?.length ? `Cannot enter for train ${train.waits_for.join(", ")}` : `Due at ${clock(train.enters_s, 0)}`];
  if (train.unit === "off") return ["warn", "No on-board unit is connected"];
  if (train.tripped) return ["bad", `Tripped: ${train.tripped}`];
  if (train.speed_kmh > 0 && train.brake) return ["bad", `Braked by its EVC (${train.brake})`];
  if (train.speed_kmh > 0) return train.stop ? ["bad", `Ordered to stop ${train.stop}`] : ["moving", "Running"];
  if (train.stop) return ["bad", "Held by an emergency stop"];
  return [train.cause === "radio" ? "bad" : train.cause && train.cause !== "scheduled" ? "warn" : "plain", `Stands: ${whyStanding(train)}`];
}

function whyStanding(train) {
  if (train.blocked && train.radio !== "connected") return `its call is blocked in ${train.cell ?? "its cell"}`;
  if (train.cause === "authority" || train.cause === "signal") {
    if (train.hold) return `the signaller holds it at ${metres(train.hold[1])}`;
    if (train.waits_for?.length) return `its route waits for train ${train.waits_for.join(", ")}`;
    if (train.withheld && train.eoa_m == null) return `the RBC withholds its authority: ${train.withheld}`;
  }
  if (train.why) return train.why.replace(/\.$/, "");
  return train.cause === "authority" ? "it has no authority to go further" : train.since_s ? "it waits for its time" : train.unit ? "its unit has not moved it" : "it has yet to start";
}

function statusByWire(train) {
  if (train.mode === "TR" || train.mode === "PT") return ["bad", train.stop ? "Tripped: emergency stop" : "Tripped"];
  if (train.stop) return ["bad", `Ordered to stop ${train.stop}`];
  if (train.radio !== "connected") return ["warn", train.radio === "lost" ? "Connection lost; the session is kept" : "No session"];
  if (train.unplaced) return ["warn", `Not placed: ${train.unplaced}`];
  if (train.speed_kmh > 0) return ["moving", "Running"];
  if (train.withheld && train.eoa_m == null) return ["warn", `No authority: ${train.withheld}`];
  if (train.hold) return ["warn", `Stands; held at ${metres(train.hold[1])}`];
  return ["plain", train.mode ? (train.front_m == null ? "Stands at an unknown place" : "Stands") : "Has not reported"];
}

function placeText(track, atM) {
  return atM == null ? null : store.line.tracks.length > 1 && track ? `${metres(atM)}, ${track}` : metres(atM);
}

const modeText = (train) => (train.mode ? `${train.mode} ${levelName(train.level) ?? ""}` : train.equipped === false ? "no ETCS" : "");
const radioLamp = (train) => h(`span.lamp.${train.radioTone}`, train.radioText);
