// The driver's display. Its areas and colours follow the ETCS DMI, but its symbols are our own and it takes no input.

const DIAL = { x: 204, y: 150, sweep: 144 };
const DIALS_KMH = [140, 180, 250, 400, 600];
const PLAN = { left: 366, width: 186, top: 16, bottom: 286, reachM: 8000 };
const MONITORING = { CSM: "ceiling speed monitoring", TSM: "target speed monitoring", RSM: "release speed monitoring" };

function cabDisplay(train, cab) {
  const topKmh = DIALS_KMH.find((kmh) => kmh >= Math.max(train.max_kmh ?? 160, train.speed_kmh ?? 0, cab.permitted_kmh ?? 0)) ?? 600;
  const speed = Math.round(train.speed_kmh ?? 0), limit = cab.permitted_kmh == null ? "" : `, permitted ${Math.round(cab.permitted_kmh)}`;
  const texts = [...(cab.prompts ?? []).map((what) => h("li.prompt", `Acknowledge: ${what}`)), ...(cab.texts ?? []).toReversed().map((text) => h("li", text))];
  const lamp = (tone, words) => h("span", { class: tone }, words);
  return h("div.cab",
    h("svg", { viewBox: "0 0 560 300", role: "img", "aria-label": `Speed ${speed} km/h${limit}` }, targetBar(cab), dial(train, cab, topKmh), planning(cab, topKmh)),
    h("div.cab-lamps",
      lamp("lit", train.level ? `Level ${train.level}` : "No level"),
      lamp(["TR", "SF"].includes(train.mode) ? "red" : "lit", MODES[train.mode] ?? train.mode ?? "No mode"),
      lamp(cab.brake && cab.brake !== "none" && "red", cab.brake && cab.brake !== "none" ? `${capital(cab.brake)} brake` : "No brake"),
      lamp(cab.radio_in_trouble ? "red" : train.radio === "connected" && "lit", cab.radio_in_trouble ? "Radio lost" : `Radio ${train.radio ?? "unknown"}`)),
    h("ul.cab-texts", { "aria-label": "Texts shown to the driver" }, cab.emergency_stop && h("li.prompt", "Emergency stop"), texts));
}

function dial(train, cab, topKmh) {
  const angle = (kmh) => DIAL.sweep * (2 * clamp(kmh / topKmh, 0, 1) - 1), speed = train.speed_kmh ?? 0;
  const at = (degrees, radius) => [DIAL.x + radius * Math.sin((degrees * Math.PI) / 180), DIAL.y - radius * Math.cos((degrees * Math.PI) / 180)].map((n) => n.toFixed(1));
  const arc = (tone, from, to, width = 9) => {
    const radius = 137 - width / 2;
    return to > from && h(`path.arc.${tone}`, { "stroke-width": width, d: `M${at(from, radius)}A${radius} ${radius} 0 ${+(to - from > 180)} 1 ${at(to, radius)}` });
  };
  const marks = [], labelEvery = topKmh > 400 ? 100 : topKmh > 250 ? 50 : 20;
  for (let kmh = 0; kmh <= topKmh; kmh += 10) {
    const isLong = kmh % labelEvery === 0, [x, y] = at(angle(kmh), 85);
    marks.push(h("path.tick", { d: `M${at(angle(kmh), 124)}L${at(angle(kmh), isLong ? 102 : 112)}` }), isLong && h("text.figure", { x, y }, kmh));
  }
  const permitted = cab.permitted_kmh, hasTarget = cab.target_kmh != null, isOver = ["overspeed", "warning", "intervention"].includes(cab.status);
  const toTarget = cab.monitoring === "CSM" ? "white" : "yellow", over = cab.status === "intervention" ? "red" : "orange";
  const needle = isOver && (speed > permitted || cab.monitoring === "RSM") ? over : hasTarget && speed >= cab.target_kmh && speed > 0 ? toTarget : "grey";
  const gauge = permitted != null && [
    arc("dark", -149, angle(hasTarget ? Math.min(cab.target_kmh, permitted) : permitted)),
    hasTarget && arc(toTarget, angle(cab.target_kmh), angle(permitted)),
    cab.release_kmh != null && arc("release", angle(0), angle(cab.release_kmh), 5),
    arc(hasTarget ? toTarget : "dark", angle(permitted) - 2.7, angle(permitted), 20),
    isOver && arc(over, angle(permitted), angle(cab.intervention_kmh ?? speed), 20),
  ];
  return [
    h("g", marks), h("g", gauge),
    h(`g.${needle}`,
      h("path.needle", { d: "M199.5 130V72l3-8V44h3v20l3 8v58z", style: `transform:rotate(${angle(speed).toFixed(1)}deg)` }),
      h("circle.hub", { cx: DIAL.x, cy: DIAL.y, r: 25 })),
    h("text.speed", { x: DIAL.x, y: DIAL.y + 1 }, Math.round(speed)),
    h("text.small", { x: DIAL.x, y: 196 }, "km/h"),
    h("text.figure", { x: DIAL.x, y: 268 }, permitted != null && `${Math.round(permitted)} permitted`),
    h("text.small", { x: DIAL.x, y: 289 }, cab.release_kmh != null ? `release speed ${Math.round(cab.release_kmh)}` : MONITORING[cab.monitoring]),
  ];
}

// Linear to 100 m and logarithmic from there to 1,000 m.
function targetBar(cab) {
  const y = (m) => 270 - 200 * (m < 100 ? (0.18 * m) / 100 : 0.18 + 0.82 * Math.log10(Math.min(m, 1000) / 100));
  const isShown = cab.target_m != null, m = Math.max(cab.target_m ?? 0, 0);
  return h("g", { class: !isShown && "idle" },
    h("text.small", { x: 32, y: 22 }, "target"),
    h("text.figure", { x: 32, y: 46 }, isShown ? `${Math.round(m / 10) * 10} m` : "–"),
    Array.from({ length: 11 }, (_, n) => h("path.tick", { d: `M${n % 5 ? 18 : 12} ${y(100 * n)}H28` })),
    h("rect.bar", { x: 33, width: 11, y: y(m), height: 270 - y(m) }));
}

// The track ahead, upwards: the width is the speed, which narrows at each fall.
function planning(cab, topKmh) {
  const { left, width, top, bottom, reachM } = PLAN, start = left + 44, room = width - 44;
  const y = (m) => bottom - ((bottom - top) * Math.log1p(clamp(m, 0, reachM) / 250)) / Math.log1p(reachM / 250);
  const limits = (cab.limits ?? []).filter(([m]) => m <= reachM), endsAt = limits.findIndex(([, kmh]) => !kmh);
  const ahead = endsAt < 0 ? limits : limits.slice(0, endsAt + 1), x = (kmh) => start + room * Math.min(kmh / topKmh, 1);
  let kmh = topKmh, labelledAt = Infinity;
  const outline = ahead.map(([m, limit]) => `V${y(m)}H${x((kmh = Math.min(kmh, limit)))}`).join("");
  const labels = ahead.map(([m, limit], n) => {
    const isLast = n === ahead.length - 1, at = Math.min(y(m) - 10, bottom - 12);
    if (!isLast && (labelledAt - at < 16 || at - (y(ahead.at(-1)[0]) - 10) < 16)) return null;
    labelledAt = at;
    return h("g", { class: cab.monitoring !== "CSM" && limit === cab.target_kmh ? "yellow" : "grey" },
      h("path.limit", { d: `M${start} ${y(m)}h${room}` }),
      h("text.limit-words", { x: left + width - 4, y: Math.max(at, 8) }, `▼ ${Math.round(limit)} in ${metres(Math.max(m, 0))}`));
  });
  return h("g",
    h("rect.plan", { x: start, y: top, width: room, height: bottom - top }),
    cab.limits && cab.permitted_kmh != null && h("path.profile", { d: `M${start} ${bottom}H${x(topKmh)}${outline}V${top}H${start}z` }),
    [0, 250, 500, 1000, 2000, 4000, 8000].map((m) => h("g", h("path.grid", { d: `M${start} ${y(m)}h${room}` }), h("text.scale", { x: start - 5, y: y(m) }, m))),
    labels);
}
