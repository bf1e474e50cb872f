// The line on a canvas. Only what is in sight is drawn, so the number of trains and tracks costs little.

const RULER_PX = 26, BAND_PX = 24, MOST_BANDS = 3, RAMP_PX = 56, SHORTEST_TRAIN_PX = 18, NARROWEST_VIEW_M = 200;
const GLIDE_MS = 280;
// No more frames than the eye needs: the nodes may share the machine with this page.
const LEAST_FRAME_GAP_MS = 25, GLIDE_STEP_PX = 3;
const LESS_MOTION = matchMedia("(prefers-reduced-motion)");
const FONT = '11px system-ui, "Liberation Sans", sans-serif';

const diagram = {
  range: null, // [from, to] in the line's metres; null shows it all
  glides: new Map(),
  hits: [],
  isAnimating: false,

  view() {
    this.bands = [...stacked(rbcAreas(), "RBC"), ...stacked(cellAreas(), "Cells")];
    const lanes = store.geometry.laneCount;
    this.lanePx = lanes <= 1 ? 150 : lanes <= 3 ? 92 : lanes <= 6 ? 60 : 40;
    this.headPx = RULER_PX + this.bands.length * BAND_PX + 4;
    const height = this.headPx + lanes * this.lanePx + 8;
    const canvas = h("canvas", {
      id: "canvas", onpointerdown: (e) => this.grab(e), onpointermove: (e) => this.point(e), onpointerup: (e) => this.drop(e),
      onpointercancel: () => (this.drag = null), onwheel: (e) => this.wheel(e), ondblclick: (e) => this.zoom(0.5, e.offsetX),
    });
    const label = "Diagram of the line. Left and right arrows pan, plus and minus zoom, 0 shows it all.";
    return h("div.diagram", { id: "diagram", tabindex: 0, role: "img", "aria-label": label, style: `height:${height}px`, onkeydown: (e) => this.press(e), onscroll: () => this.animate() },
      h("div", { style: `height:${height}px` }, canvas));
  },

  animateSoon(afterMs) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.animate(), afterMs);
  },

  animate() {
    if (this.isAnimating) return;
    this.isAnimating = true;
    requestAnimationFrame(() => {
      this.isAnimating = false;
      this.draw();
    });
  },

  draw() {
    const box = byId("diagram"), canvas = byId("canvas");
    if (!box?.clientWidth) return;
    const width = (this.width = box.clientWidth), height = (this.height = box.clientHeight), ratio = devicePixelRatio;
    if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
      Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
      canvas.style.cssText = `width:${width}px;height:${height}px`;
    }
    const style = getComputedStyle(box), pen = (this.pen = canvas.getContext("2d"));
    const tones = ["card", "panel", "rule", "ink", "faint", "good", "bad", "warn", "plain", "moving", "rail", "balise", "area"];
    this.colours = Object.fromEntries(tones.map((tone) => [tone, style.getPropertyValue(`--${tone}`)]));
    [this.left, this.right, this.scrolled, this.hits] = [width < 560 ? 52 : 92, width - 20, box.scrollTop, []];
    [this.fromM, this.toM] = this.range ?? [store.geometry.fromM, store.geometry.toM];
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { font: FONT, textBaseline: "middle", lineJoin: "round" });
    const tracks = [...store.geometry.tracks.values()].filter((track) => this.isInSight(track));
    const ticks = this.ticks();
    this.clipped(this.left - 10, this.headPx, () => {
      for (const m of ticks) this.line([[this.x(m), this.headPx], [this.x(m), height]], "rule", 1, 0.55);
      for (const track of tracks) this.drawTrack(track);
      this.drawTrains();
    });
    this.clipped(0, this.headPx, () => {
      for (const track of tracks.filter((each) => each.name === each.root)) {
        const y = this.laneY(track.lane);
        this.text(this.fitted(track.name, this.left - 22), 10, y, this.isSelected("track", track.name) ? "moving" : "faint");
        this.hits.push({ box: [0, y - 12, this.left - 10, y + 12], select: ["track", track.name], tip: track.name });
      }
    });
    this.drawHead(ticks);
  },

  x(lineM) {
    return this.left + ((lineM - this.fromM) / (this.toM - this.fromM)) * (this.right - this.left);
  },

  metresAt(x) {
    return this.fromM + ((x - this.left) / (this.right - this.left)) * (this.toM - this.fromM);
  },

  laneY(lane) {
    return Math.round(this.headPx + (lane + (this.lanePx > 40 ? 0.6 : 0.72)) * this.lanePx - this.scrolled);
  },

  isInSight(track) {
    const ys = [track, track.before, track.after].filter(Boolean).map((each) => this.laneY(each.lane));
    return Math.max(...ys) > this.headPx - this.lanePx && Math.min(...ys) < this.height + this.lanePx;
  },

  isSelected: (kind, id) => ui.selected?.kind === kind && ui.selected.id === String(id),

  // A track's corners on the screen. It bends towards the tracks that it leaves and joins.
  corners(track) {
    const [x0, x1, y] = [this.x(track.x0), this.x(track.x1), this.laneY(track.lane)];
    const [y0, y1] = [track.before, track.after].map((other) => (other ? this.laneY(other.lane) : y));
    const ramp = Math.min(RAMP_PX, (x1 - x0) / 3);
    return track.isCrossover ? [[x0, y0], [x1, y1]] : [[x0, y0], [x0 + ramp, y], [x1 - ramp, y], [x1, y1]];
  },

  place(track, atM) {
    const x = this.x(store.geometry.lineM(track, atM)), corners = this.corners(track);
    const next = clamp(corners.findLastIndex(([cornerX]) => cornerX <= x) + 1, 1, corners.length - 1);
    const [[xa, ya], [xb, yb]] = corners.slice(next - 1);
    return [x, ya + (yb - ya) * clamp((x - xa) / (xb - xa || 1), 0, 1)];
  },

  trace(spans) {
    return spans.flatMap(([name, fromM, toM]) => {
      const track = store.geometry.tracks.get(name);
      if (!track) return [];
      const [a, b] = [this.place(track, fromM), this.place(track, toM)];
      const inner = this.corners(track).filter(([x]) => (x - a[0]) * (x - b[0]) < 0);
      return [a, ...(a[0] < b[0] ? inner : inner.reverse()), b];
    });
  },

  drawTrack(track) {
    const { pen } = this, isRoomy = this.lanePx > 40, y = this.laneY(track.lane), corners = this.corners(track);
    const isSeen = ([x]) => x > this.left - 60 && x < this.width + 10;
    const spacing = (count) => (corners.at(-1)[0] - corners[0][0]) / count;
    this.drawStretches(track);
    this.line(corners, this.isSelected("track", track.name) ? "moving" : "rail", 3);
    this.hits.push({ box: [corners[0][0], y - 9, corners.at(-1)[0], y + 9], track });
    if (track.name !== track.root && !track.isCrossover) this.text(track.name, Math.max(corners[1][0] + 4, this.left), y - 12, "faint");
    for (const [end, [x, endY], verb] of [[track.leaves, corners[0], "leaves"], [track.joins, corners.at(-1), "joins"]]) {
      if (end) this.drawPoints(`${track.name} ${verb} ${end.track}`, x, endY);
      else this.line([[x, endY - 7], [x, endY + 7]], "rail", 3);
    }
    if (spacing(track.markers_m.length) > 6) {
      for (const [x, at] of track.markers_m.map((m) => this.place(track, m)).filter(isSeen)) this.line([[x, at - 5], [x, at + 5]], "rail", 1.25);
    }
    pen.fillStyle = this.colours.balise;
    for (const [atM, country, number] of spacing(track.groups.length) > (isRoomy ? 7 : 16) ? track.groups : []) {
      const [x, at] = this.place(track, atM);
      if (!isSeen([x])) continue;
      this.shape([[x, at + 5], [x + 3.5, at + 11], [x - 3.5, at + 11]], "balise");
      if (isRoomy && spacing(track.groups.length) > 90) this.text(number, x + 6, at + 11, "faint");
      this.hits.push({ box: [x - 5, at + 4, x + 5, at + 13], tip: `Balise group ${country}/${number} at ${metres(atM)}` });
    }
    if (isRoomy && (track.name === track.root || track.levels.length > 1 || track.speeds.length > 1)) this.drawSigns(track, y);
    for (const [atM, rbc] of track.rbcs.slice(1)) {
      const [x, at] = this.place(track, atM);
      pen.setLineDash([4, 3]);
      this.line([[x, y - this.lanePx * 0.6], [x, y + this.lanePx * 0.4]], "area", 1.5);
      pen.setLineDash([]);
      this.hits.push({ box: [x - 4, at - 30, x + 4, at - 10], tip: `Border of ${rbc == null ? "the RBC's area" : `RBC ${rbc}`} at ${metres(atM)}` });
    }
  },

  drawPoints(name, x, y) {
    const set = things("points").get(name), { pen } = this;
    pen.beginPath();
    pen.arc(x, y, 4, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: this.colours[set?.lie === "diverging" ? "ink" : "card"], strokeStyle: this.colours.ink, lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
    this.hits.push({ box: [x - 6, y - 6, x + 6, y + 6], tip: `Points: ${name}${set ? `, last set ${set.lie} for train ${set.engine}` : ""}` });
  },

  // The level and the line speed, wherever one changes.
  drawSigns(track, y) {
    const changes = [...track.levels.map(([m, level]) => [m, levelName(level)]), ...track.speeds.map(([m, kmh]) => [m, `${kmh} km/h`])];
    let freeFrom = -Infinity;
    for (const atM of [...new Set(changes.map(([m]) => m))].sort((a, b) => a - b)) {
      const [x] = this.place(track, atM), words = changes.filter(([m]) => m === atM).map(([, sign]) => sign).join(" · ");
      if (x < freeFrom) continue;
      this.line([[x, y + 16], [x, y + 29]], "faint", 1);
      this.text(words, x + 4, y + 23, "faint");
      freeFrom = x + this.pen.measureText(words).width + 10;
    }
  },

  drawStretches(track) {
    const isHere = (each) => !each.track || each.track === track.name || each.track === track.name.replace(/-[^-]*$/, "");
    const own = (each, m, otherwise) => (m == null ? otherwise : clamp(each.track ? m : m - track.offset_m, track.from_m, track.to_m));
    const span = (each) => [own(each, each.from_m, track.from_m), own(each, each.to_m, track.to_m)];
    const stretches = [
      ...track.radio_holes.map((hole) => [hole, "plain", "radio hole"]),
      ...[...things("fault").values()].filter((each) => isHere(each) && (each.from_m ?? each.to_m ?? each.track) != null).map((each) => [span(each), "bad", each.fault]),
      ...[...things("restriction").values()].filter(isHere).map((each) => [span(each), "warn", `${each.kmh} km/h`]),
    ];
    for (const [[fromM, toM], tone, words] of stretches.filter(([[a, b]]) => a < b)) {
      const path = this.trace([[track.name, fromM, toM]]);
      this.line(path, tone, 22, 0.22);
      if (this.lanePx > 60) this.text(words, Math.max(path[0][0], this.left), this.laneY(track.lane) + (this.lanePx > 92 ? 40 : 34), tone, "left", true);
    }
  },

  drawTrains() {
    const now = performance.now(), glides = new Map(), drawn = [];
    this.furthestPx = 0;
    for (const train of store.trains.values()) {
      const course = !train.absent && store.geometry.courseOf(train);
      if (!course || !(course.length > 1 || this.isInSight(store.geometry.tracks.get(train.track)))) continue;
      const trueM = along(course, train.track, train.front_m);
      if (trueM == null) continue;
      const frontM = this.glide(train, course, trueM, now, glides);
      const endM = train.eoa_m == null ? null : along(course, train.eoa_track ?? train.track, train.eoa_m);
      const authority = endM > frontM ? this.trace(between(course, frontM, endM)) : [];
      if (authority.length) {
        const [x, y] = authority.at(-1);
        this.line(authority, "good", 5);
        this.line([[x, y - 9], [x, y + 9]], "good", 3);
      }
      const leastM = this.metresAt(this.left + SHORTEST_TRAIN_PX) - this.fromM;
      const body = this.trace(between(course, frontM - Math.max(train.length_m ?? 0, leastM), frontM));
      if (body.length && body.some(([x, y]) => x > 0 && x < this.width + 40 && y > 0 && y < this.height + 30)) drawn.push([train, body]);
    }
    this.glides = glides;
    if (this.furthestPx) this.animateSoon(Math.max((GLIDE_MS * GLIDE_STEP_PX) / this.furthestPx, LEAST_FRAME_GAP_MS));
    // Labels that would cover one another go to the selected train, and then to those in trouble.
    const rank = ([train]) => (this.isSelected("train", train.engine) ? 0 : train.tone === "bad" ? 1 : 2);
    const labels = [];
    for (const [train, body] of drawn) this.drawBody(train, body);
    for (const [train, body] of drawn.sort((a, b) => rank(a) - rank(b))) this.drawLabel(train, body, labels);
  },

  // States come four times a second, and a train moves evenly from each to the next.
  glide(train, course, trueM, now, glides) {
    const shown = (glide) => glide.fromM + (glide.toM - glide.fromM) * Math.min((now - glide.at) / GLIDE_MS, 1);
    const way = `${course[0]} ${course.length}`;
    let glide = this.glides.get(train.engine);
    if (glide?.way !== way || LESS_MOTION.matches) glide = { way, fromM: trueM, toM: trueM, at: 0 };
    else if (glide.toM !== trueM) glide = { way, fromM: shown(glide), toM: trueM, at: now };
    glides.set(train.engine, glide);
    const px = Math.abs(this.x(glide.toM) - this.x(glide.fromM));
    if (now - glide.at >= GLIDE_MS || px < GLIDE_STEP_PX) return trueM;
    this.furthestPx = Math.max(this.furthestPx, px);
    return shown(glide);
  },

  drawBody(train, body) {
    const [x, y] = body.at(-1), way = train.direction === "falling" ? -1 : 1, neck = x - 6 * way;
    const trunk = [...body.filter(([bodyX]) => (neck - bodyX) * way > 0), [neck, y]];
    this.line(trunk, "card", 15);
    this.line(trunk, train.tone, 11);
    this.shape([[neck - way, y - 5.5], [neck, y - 5.5], [x, y], [neck, y + 5.5], [neck - way, y + 5.5]], train.tone);
    const xs = body.map(([bodyX]) => bodyX);
    this.hits.push({ box: [Math.min(...xs) - 3, y - 9, Math.max(...xs) + 3, y + 9], select: ["train", train.engine], tip: `Train ${train.engine}: ${train.status}` });
  },

  drawLabel(train, body, labels) {
    const { pen } = this, isTall = this.lanePx > 60, isSelected = this.isSelected("train", train.engine);
    const [middle, y] = [(body[0][0] + body.at(-1)[0]) / 2, Math.min(body[0][1], body.at(-1)[1])];
    const speed = train.speed_kmh == null ? "" : `${Math.round(train.speed_kmh)} km/h`;
    const [top, under] = isTall ? [String(train.engine), [modeText(train), speed].filter(Boolean).join(" · ")] : [`${train.engine}  ${modeText(train)}`, ""];
    const width = isTall ? 112 : 30 + 1.12 * pen.measureText(top).width, height = isTall ? 32 : 17;
    const left = clamp(middle - width / 2, this.left - 8, this.width - width - 2);
    const isFree = (at) => !labels.some(([x0, y0, x1, y1]) => left < x1 + 2 && x0 < left + width + 2 && at < y1 && y0 < at + height);
    const at = [y - height - (isTall ? 13 : 8), ...(this.lanePx > 92 ? [y - 2 * height - 17] : [])].find(isFree);
    if (at === undefined || middle < this.left - 10 || middle > this.width) return;
    labels.push([left, at, left + width, at + height]);
    pen.globalCompositeOperation = "destination-over";
    this.line([[middle, at + height], [middle, y]], train.tone, 1);
    pen.globalCompositeOperation = "source-over";
    pen.beginPath();
    pen.roundRect(left, at, width, height, 4);
    Object.assign(pen, { fillStyle: this.colours.card, strokeStyle: this.colours[isSelected ? "ink" : train.tone], lineWidth: isSelected ? 2 : 1 });
    pen.fill();
    pen.stroke();
    this.text(top, left + 6, at + (isTall ? 10 : 9), "ink", "left", true);
    this.text(under, left + 6, at + 23, "faint");
    for (const bar of [0, 1, 2]) {
      const x = left + width - 14 + 3.5 * bar, isLit = train.radioTone === "good" || train.radioTone === "bad" || bar === 0;
      this.line([[x, at + 13], [x, at + 10 - 3 * bar]], train.radioTone, 2.2, isLit ? 1 : 0.3);
    }
    if (train.radioTone === "bad") this.line([[left + width - 17, at + 3], [left + width - 4, at + 14]], "bad", 1.2);
    this.hits.push({ box: labels.at(-1), select: ["train", train.engine], tip: `${train.status}. Radio: ${train.radioText}` });
  },

  ticks() {
    const roughM = this.metresAt(this.left + 70) - this.fromM, decade = 10 ** Math.floor(Math.log10(roughM));
    const stepM = [1, 2, 5, 10].map((factor) => factor * decade).find((m) => m >= roughM), ticks = [];
    for (let m = Math.ceil(this.fromM / stepM) * stepM; m <= this.toM; m += stepM) ticks.push(m);
    return ticks;
  },

  drawHead(ticks) {
    const { pen } = this;
    this.hits.push({ box: [0, 0, this.width, this.headPx] });
    for (const m of ticks) this.text(`${+(m / 1000).toFixed(3)} km`, Math.min(this.x(m), this.width - 22), 14, "faint", "center");
    this.bands.forEach(({ title, areas }, row) => {
      const y = RULER_PX + row * BAND_PX;
      this.text(title, 10, y + 10, "faint");
      for (const area of areas) {
        const [x0, x1] = [Math.max(this.x(area.fromM), this.left) + 1, Math.min(this.x(area.toM), this.right) - 1];
        if (x1 < x0) continue;
        pen.beginPath();
        pen.roundRect(x0, y, x1 - x0, BAND_PX - 4, 4);
        Object.assign(pen, { fillStyle: this.colours[area.tone], strokeStyle: this.colours.ink, lineWidth: 1.5, globalAlpha: 0.15 });
        pen.fill();
        pen.globalAlpha = 1;
        if (area.select && this.isSelected(...area.select)) pen.stroke();
        if (x1 - x0 > 40) this.text(this.fitted(area.words, x1 - x0 - 12), x0 + 7, y + 10.5, area.tone === "bad" ? "bad" : "ink");
        this.hits.push({ box: [x0, y, x1, y + BAND_PX - 4], select: area.select, tip: area.words });
      }
    });
  },

  clipped(left, top, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, this.width, this.height);
    this.pen.clip();
    draw();
    this.pen.restore();
  },

  line(path, tone, lineWidth, globalAlpha = 1) {
    this.pen.beginPath();
    for (const [x, y] of path) this.pen.lineTo(x, y);
    Object.assign(this.pen, { strokeStyle: this.colours[tone], lineWidth, globalAlpha }).stroke();
    this.pen.globalAlpha = 1;
  },

  shape(path, tone) {
    this.pen.beginPath();
    for (const [x, y] of path) this.pen.lineTo(x, y);
    Object.assign(this.pen, { fillStyle: this.colours[tone] }).fill();
  },

  text(words, x, y, tone, textAlign = "left", isBold = false) {
    if (isBold) this.pen.font = `bold ${FONT}`;
    Object.assign(this.pen, { fillStyle: this.colours[tone], textAlign }).fillText(words, x, y);
    if (isBold) this.pen.font = FONT;
  },

  fitted(words, room) {
    const share = room / this.pen.measureText(words).width;
    return share >= 1 ? words : `${words.slice(0, Math.max(Math.floor(words.length * share) - 1, 1))}…`;
  },

  show(fromM, spanM) {
    const { fromM: firstM, toM: lastM } = store.geometry;
    fromM = clamp(fromM, firstM, lastM - spanM);
    this.range = spanM >= lastM - firstM ? null : [fromM, fromM + spanM];
    [this.fromM, this.toM] = this.range ?? [firstM, lastM];
    this.animate();
  },

  zoom(factor, x = (this.left + this.right) / 2) {
    const spanM = Math.max((this.toM - this.fromM) * factor, NARROWEST_VIEW_M);
    this.show(this.metresAt(x) - (spanM * (x - this.left)) / (this.right - this.left), spanM);
  },

  pan(px) {
    this.show(this.metresAt(this.left + px), this.toM - this.fromM);
  },

  // Brings a train into sight.
  reveal(train) {
    const track = store.geometry.tracks.get(train.track), box = byId("diagram");
    if (!track || !box || train.front_m == null) return;
    const [x, y] = this.place(track, train.front_m);
    if (x < this.left || x > this.right) this.pan(x - (this.left + this.right) / 2);
    if (y < this.headPx + 30 || y > this.height - 12) box.scrollTop += y - (this.headPx + this.height) / 2;
  },

  hitAt({ offsetX: x, offsetY: y }) {
    const hit = this.hits.findLast(({ box: [x0, y0, x1, y1] }) => x >= x0 && x <= x1 && y >= y0 && y <= y1);
    if (!hit?.track) return hit;
    const atM = Math.round(store.geometry.trackM(hit.track, this.metresAt(x)) / 10) * 10;
    return { select: ["track", hit.track.name, atM], tip: `${hit.track.name}, ${metres(atM)}` };
  },

  grab(event) {
    this.drag = { x: event.clientX, moved: false };
    event.target.setPointerCapture(event.pointerId);
  },

  point(event) {
    if (this.drag && (this.drag.moved || Math.abs(event.clientX - this.drag.x) > 4)) {
      this.pan(this.drag.x - event.clientX);
      this.drag = { x: event.clientX, moved: true };
    }
    const hit = this.hitAt(event);
    event.target.title = hit?.tip ?? "";
    event.target.style.cursor = hit?.select ? "pointer" : this.range ? "grab" : "";
  },

  drop(event) {
    const chosen = this.drag && !this.drag.moved && this.hitAt(event)?.select;
    this.drag = null;
    if (chosen) select(...chosen);
  },

  // The wheel scrolls where there is something to scroll, and with Ctrl always zooms.
  wheel(event) {
    const scrolls = [byId("diagram"), byId("view")].some((box) => box.scrollHeight > box.clientHeight + 1);
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX);
    else if (event.ctrlKey || !scrolls) this.zoom(event.deltaY > 0 ? 1.2 : 1 / 1.2, event.offsetX);
    else return;
    event.preventDefault();
  },

  press(event) {
    const act = {
      ArrowLeft: () => this.pan(-80), ArrowRight: () => this.pan(80), "+": () => this.zoom(0.5), "=": () => this.zoom(0.5),
      "-": () => this.zoom(2), 0: () => this.zoom(Infinity),
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey) return;
    act();
    event.preventDefault();
  },
};

// Rows of areas that do not overlap. What finds no row is listed under Equipment.
function stacked(areas, title) {
  const rows = [];
  for (const area of areas.sort((a, b) => a.fromM - b.fromM)) {
    const row = rows.find((each) => each.at(-1).toM <= area.fromM);
    if (row) row.push(area);
    else if (rows.length < MOST_BANDS) rows.push([area]);
  }
  return rows.map((row, number) => ({ title: number ? "" : title, areas: row }));
}

function rbcAreas() {
  const { geometry } = store;
  if (!geometry.rbcExtents) {
    geometry.rbcExtents = new Map();
    const tracks = [...geometry.tracks.values()];
    // A loop has its borders near those of the track beside it, which would make the areas overlap.
    for (const track of [...tracks.filter((each) => !(each.before && each.after)), ...tracks]) {
      track.rbcs.forEach(([atM, id], n) => {
        const before = geometry.rbcExtents.get(id) ?? [];
        if (id == null || (before.length && track.before && track.after)) return;
        const ends = [...before, ...[atM, track.rbcs[n + 1]?.[0] ?? track.to_m].map((m) => geometry.lineM(track, m))];
        geometry.rbcExtents.set(id, [Math.min(...ends), Math.max(...ends)]);
      });
    }
  }
  return [...geometry.rbcExtents].map(([id, [fromM, toM]]) => {
    const node = `rbc-${id}`, state = things("node").get(node);
    const words = `RBC ${id}${state?.killed ? " · killed" : state?.sessions != null ? ` · ${plural(state.sessions, "session")}` : ""}`;
    return { fromM, toM, words, tone: state?.killed ? "bad" : "area", select: state && ["node", node] };
  });
}

function cellUse(cell) {
  if (cell.failed) return "failed";
  const channels = cell.technology !== "lte" && cell.channels > 0 && (cell.used > 0 || !cell.packet_users) && `${cell.used ?? 0} of ${cell.channels} channels`;
  return [cell.emergency > 0 && "emergency call", channels, cell.packet_users > 0 && plural(cell.packet_users, "packet user")].filter(Boolean).join(", ") || "idle";
}

const cellTone = (cell) => (cell.failed ? "bad" : cell.emergency || (cell.channels && cell.used >= cell.channels) ? "warn" : "moving");

function cellAreas() {
  return [...things("cell").values()].map((cell) => ({
    fromM: cell.from_m ?? store.geometry.fromM, toM: cell.to_m ?? store.geometry.toM, tone: cellTone(cell),
    words: `${cell.name} · ${cellUse(cell)}`, select: ["cell", cell.name],
  }));
}
