"use strict";
// Draws the charts that chart.py describes. Text reaches the page through text nodes only.

const MARGIN = { left: 78, right: 14, top: 10, bottom: 38 };
const LANE_HEIGHT = 20;
const COLOURS = 10;
const MOST_LINES_READ = 8;
const DOT_REACH_PX = 8;
const DAY_S = 86400;
// The second of the day at time 0, on a page that goes by the time of day.
const DAY_START_S = JSON.parse(document.querySelector("main").dataset.dayS ?? "null");
const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, DAY_S];
const SHAPES = {
  square: "m-4.5,-4.5h9v9h-9z",
  diamond: "m0,-7l7,7l-7,7l-7,-7z",
  cross: "m-4,-4l8,8m0,-8l-8,8",
  left: "m0,0l10,-6v12z",
  right: "m0,0l-10,-6v12z",
};

function html(name, className, ...children) {
  const element = document.createElement(name);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function svg(parent, name, attributes, colour, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (colour !== undefined) tint(element, colour);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function tint(element, colour) {
  element.style.color = `var(--${typeof colour === "number" ? `c${colour % COLOURS}` : colour})`;
  return element;
}

function dataOf(element) {
  return JSON.parse(element.querySelector("script").textContent);
}

function clock(t, decimals) {
  const total = Number(Math.max(t + (DAY_START_S ?? 0), 0).toFixed(decimals));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const seconds = (total % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  const [minutes, hours, days] = [Math.floor(total / 60) % 60, Math.floor(total / 3600), Math.floor(total / DAY_S)];
  if (DAY_START_S !== null) return `${two(hours % 24)}:${two(minutes)}:${seconds}${days ? ` +${days} d` : ""}`;
  return hours ? `${hours}:${two(minutes)}:${seconds}` : `${minutes}:${seconds}`;
}

function amount(value, unit) {
  return `${value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1 ? 3 : Math.abs(value) < 100 ? 1 : 0 })} ${unit}`;
}

function ticks([low, high], most, steps = []) {
  const least = (high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = [...steps, decade, 2 * decade, 5 * decade, 10 * decade].find((each) => each >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}

function valueAt(line, x) {
  const after = line.points.findIndex((point) => point[0] > x);
  if (after < 1 || line.style === "dots") return null;
  const [[x0, y0], [x1, y1]] = line.points.slice(after - 1, after + 1);
  return line.steps || y0 === null || y1 === null ? y0 : y0 + ((y1 - y0) * (x - x0)) / (x1 - x0);
}

class Figure {
  static all = [];

  constructor(element) {
    this.element = element;
    this.charts = dataOf(element);
    this.chart = this.charts[0];
    this.zoom = null;
    this.id = Figure.all.push(this);
    this.title = html("strong", "", this.chart.title);
    if (this.charts.length > 1) {
      this.title = html("select", "", ...this.charts.map((chart) => new Option(chart.title)));
      this.title.ariaLabel = "Chart";
      this.title.setAttribute("autocomplete", "off");
      this.title.onchange = () => this.choose(this.title.selectedIndex);
    }
    this.legend = html("span", "legend");
    this.reset = html("button", "", "Show all");
    this.reset.onclick = () => this.zoomTo(null);
    this.tip = html("div", "tip");
    element.append(html("figcaption", "", this.title, this.legend, this.reset), this.tip);
    this.plot = svg(element, "svg", { class: "plot", role: "img" });
    this.plot.onpointerdown = (event) => this.press(event);
    this.plot.onpointermove = (event) => this.hover(event);
    this.plot.onpointerup = (event) => this.release(event);
    this.plot.onpointerleave = this.plot.onpointercancel = () => this.leave();
    new ResizeObserver(() => element.clientWidth !== this.width && this.draw()).observe(element);
  }

  get timed() {
    return this.chart.end_s !== null;
  }

  get state() {
    return { index: this.charts.indexOf(this.chart), zoom: this.zoom };
  }

  set state({ index, zoom }) {
    this.zoom = zoom;
    this.title.selectedIndex = index;
    this.choose(index);
  }

  choose(index) {
    this.chart = this.charts[index];
    this.draw();
  }

  zoomTo(range) {
    for (const figure of this.timed ? Figure.all.filter((each) => each.timed) : [this]) {
      figure.zoom = range;
      figure.draw();
    }
  }

  // Scales

  xRange() {
    if (this.zoom) return this.zoom;
    if (this.timed) return [this.chart.start_s, this.chart.end_s || 1];
    const ends = this.chart.lines.map((line) => line.points.at(-1)[0]);
    return [0, 1.05 * Math.max(...ends, ...this.chart.marks.map((mark) => mark.x), 0) || 1];
  }

  yRange([from, to]) {
    if (!this.timed) return [0, 105];
    const { lines, rules, from_zero } = this.chart;
    const seen = lines.flatMap((line) => [
      ...[from, to].map((x) => valueAt(line, x)),
      ...line.points.filter(([x]) => from <= x && x <= to).map(([, y]) => y),
    ]);
    if (from_zero) seen.push(0, ...rules.map((rule) => rule.y));
    const values = seen.filter((y) => y !== null).sort((a, b) => a - b);
    const [low, high] = [values[0] ?? 0, values.at(-1) ?? 0];
    const spare = 0.08 * (high - low) || Math.max(1, Math.abs(high) / 100);
    return [from_zero ? low : low - spare / 3, high + spare];
  }

  px(x) {
    return MARGIN.left + ((x - this.x[0]) / (this.x[1] - this.x[0])) * (this.right - MARGIN.left);
  }

  py(y) {
    return this.bottom - ((y - this.y[0]) / (this.y[1] - this.y[0])) * (this.bottom - MARGIN.top);
  }

  xAt(px) {
    return this.x[0] + ((px - MARGIN.left) / (this.right - MARGIN.left)) * (this.x[1] - this.x[0]);
  }

  // Drawing

  draw() {
    const { chart, plot } = this;
    this.width = this.element.clientWidth;
    this.right = Math.max(this.width - MARGIN.right, 2 * MARGIN.left);
    this.bottom = MARGIN.top + chart.height;
    this.floor = this.bottom + (chart.lanes.length ? 6 + LANE_HEIGHT * chart.lanes.length : 0);
    this.x = this.xRange();
    this.y = this.yRange(this.x);
    this.reset.hidden = !this.zoom;
    plot.replaceChildren();
    plot.setAttribute("viewBox", `0 0 ${this.right + MARGIN.right} ${this.floor + MARGIN.bottom}`);
    plot.setAttribute("aria-label", `${chart.title}: ${chart.y_label}`);
    this.drawAxes();
    const clip = svg(plot, "clipPath", { id: `area-${this.id}` });
    svg(clip, "rect", { x: MARGIN.left, y: 0, width: this.right - MARGIN.left, height: this.bottom + 2 });
    const area = svg(plot, "g", { "clip-path": `url(#area-${this.id})` });
    for (const span of chart.spans) this.drawSpan(area, span, MARGIN.top, chart.height, "shade");
    chart.lines.forEach((line, index) => this.drawLine(area, line, index));
    for (const { y, text, colour } of chart.rules) {
      svg(area, "path", { class: "level", d: `M${MARGIN.left},${this.py(y)}H${this.right}` }, colour);
      svg(area, "text", { class: "tinted", x: MARGIN.left + 6, y: this.py(y) - 5 }, colour, text);
    }
    for (const { x, y, shape, colour } of chart.marks) {
      svg(area, "path", { class: shape, d: `M${this.px(x)},${this.py(y)}${SHAPES[shape]}` }, colour);
    }
    chart.lanes.forEach(([name, spans], index) => {
      const top = this.bottom + 6 + index * LANE_HEIGHT;
      svg(plot, "text", { x: MARGIN.left - 8, y: top + 14, "text-anchor": "end" }, undefined, name);
      for (const span of spans) this.drawSpan(plot, span, top, LANE_HEIGHT, "phase");
    });
    this.cursor = svg(plot, "rect", { class: "cursor", y: MARGIN.top, height: this.floor - MARGIN.top });
    this.drawLegend();
    this.leave();
  }

  drawAxes() {
    const { chart, plot } = this;
    const label = (x, y, anchor, text) => svg(plot, "text", { x, y, "text-anchor": anchor }, undefined, text);
    const plain = (value) => value.toLocaleString("en", { maximumFractionDigits: 4 });
    for (const y of ticks(this.y, chart.height / 32)) {
      if (!chart.y_unit && !Number.isInteger(y)) continue;
      svg(plot, "path", { class: "gridline", d: `M${MARGIN.left},${this.py(y)}H${this.right}` });
      label(MARGIN.left - 8, this.py(y) + 4, "end", plain(y));
    }
    const shift = this.timed ? (DAY_START_S ?? 0) : 0;
    const range = this.x.map((x) => x + shift);
    const places = ticks(range, this.width / (this.timed ? 90 : 60), this.timed ? TIME_STEPS_S : []);
    const decimals = places.every(Number.isInteger) ? 0 : 1;
    for (const x of places.map((place) => place - shift)) {
      svg(plot, "path", { class: "gridline", d: `M${this.px(x)},${MARGIN.top}V${this.bottom}` });
      label(this.px(x), this.floor + 16, "middle", this.timed ? clock(x, decimals) : plain(x));
    }
    const timeLabel = DAY_START_S !== null ? "Time of day" : this.x[1] < 3600 ? "Time (min:s)" : "Time (h:min:s)";
    label((MARGIN.left + this.right) / 2, this.floor + 33, "middle", this.timed ? timeLabel : `At most (${chart.x_unit})`);
    const upright = chart.y_unit ? `${chart.y_label} (${chart.y_unit})` : chart.y_label;
    label(-MARGIN.top - chart.height / 2, 12, "middle", upright).setAttribute("transform", "rotate(-90)");
  }

  drawSpan(parent, span, y, height, kind) {
    if (span.end < this.x[0] || span.start > this.x[1]) return;
    const x = this.px(Math.max(span.start, this.x[0]));
    const width = Math.max(this.px(Math.min(span.end, this.x[1])) - x, 1);
    svg(parent, "rect", { class: kind, x, y, width, height }, span.colour);
    if (width > 7 * span.text.length + 6) {
      const inLane = kind === "phase";
      svg(parent, "text", { class: inLane ? "inked" : "tinted", x: x + 5, y: y + 14 }, span.colour, span.text);
    }
  }

  // One path for each stretch between gaps, closed along the height `base` if that is given.
  path(line, base) {
    const stretches = [[]];
    for (const [x, y] of line.points) {
      const stretch = stretches.at(-1);
      if (line.steps && stretch.length) stretch.push([this.px(x), stretch.at(-1)[1]]);
      if (y === null) stretches.push([]);
      else stretch.push([this.px(x), this.py(y)]);
    }
    return stretches
      .filter((stretch) => stretch.length)
      .map((stretch) => {
        if (line.style === "dots") return `M${stretch.join("h0M")}h0`;
        return `M${stretch.join("L")}${base === undefined ? "" : `V${base}H${stretch[0][0]}z`}`;
      })
      .join("");
  }

  drawLine(area, line, index) {
    if (line.above !== null) {
      // The authority lies above a rising train, and below a falling one.
      for (const [from, to] of [[0, this.bottom], [this.bottom, 0]]) {
        const id = `above-${this.id}-${index}-${from}`;
        svg(svg(area, "clipPath", { id }), "path", { d: this.path(this.chart.lines[line.above], from) });
        svg(area, "path", { class: "shade", d: this.path(line, to), "clip-path": `url(#${id})` }, line.colour);
      }
    }
    if (line.style === "area") svg(area, "path", { class: "area", d: this.path(line, this.bottom) }, line.colour);
    svg(area, "path", { class: line.style === "area" ? "outline" : line.style, d: this.path(line) }, line.colour);
  }

  drawLegend() {
    const keys = new Map();
    const solidFirst = [...this.chart.lines.filter((line) => line.style === "solid"), ...this.chart.lines];
    for (const item of [...solidFirst, ...this.chart.marks]) {
      if (item.legend && !keys.has(item.legend)) keys.set(item.legend, item);
    }
    const samples = { area: "M2,2h18v10h-18z", dots: "M6,7h0M16,7h0", halo: "M6,7h10" };
    const entries = [...keys].map(([text, { shape, style, colour }]) => {
      const entry = html("span");
      const d = shape ? `M11,7${SHAPES[shape]}` : (samples[style] ?? "M2,7h18");
      svg(svg(entry, "svg", { width: 22, height: 14 }), "path", { class: shape ?? style, d }, colour);
      entry.append(text);
      return entry;
    });
    this.legend.replaceChildren(...entries);
  }

  // The pointer

  place(event) {
    const box = this.plot.getBoundingClientRect();
    return [Math.min(Math.max(event.clientX - box.left, MARGIN.left), this.right), event.clientY - box.top];
  }

  // Between two dots there is no value, so only a dot beside the pointer is read, and never from within an outage.
  dotAt(line, px) {
    const x = this.xAt(px);
    const spans = this.chart.spans.filter((span) => span.start <= x && x < span.end);
    const away = ([t]) => Math.abs(this.px(t) - px);
    const near = line.points.filter((point) => away(point) <= DOT_REACH_PX);
    const alike = near.filter(([t]) => spans.every((span) => span.start <= t && t < span.end));
    return alike.sort((a, b) => away(a) - away(b))[0]?.[1] ?? null;
  }

  // Every line's value under the pointer, the nearest line first.
  readings(px, py) {
    return this.chart.lines
      .map((line) => ({ line, y: line.style === "dots" ? this.dotAt(line, px) : valueAt(line, this.xAt(px)) }))
      .filter(({ line, y }) => line.name && y !== null)
      .sort((a, b) => Math.abs(this.py(a.y) - py) - Math.abs(this.py(b.y) - py));
  }

  hover(event) {
    const { chart, tip } = this;
    const [px, py] = this.place(event);
    const x = this.xAt(px);
    const from = this.pressed ?? px;
    this.cursor.setAttribute("x", Math.min(from, px));
    this.cursor.setAttribute("width", Math.abs(px - from) + 1);
    const now = (span) => span.start <= x && x < span.end;
    const entry = (text, colour) => html("div", "", tint(html("span", "", "■ "), colour), text);
    const near = chart.marks.filter((mark) => Math.hypot(this.px(mark.x) - px, this.py(mark.y) - py) < 12);
    const readings = this.readings(px, py).slice(0, chart.lines.length > MOST_LINES_READ ? 2 : undefined);
    tip.replaceChildren(
      html("strong", "", this.timed ? clock(x, 1) : amount(x, chart.x_unit)),
      ...[...near.slice(0, 3), ...chart.spans.filter(now)].map((item) => entry(item.text, item.colour)),
      ...readings.map(({ line, y }) => entry(`${line.name}: ${amount(y, chart.y_unit)}`, line.colour)),
      ...chart.lanes.flatMap(([name, spans]) => spans.filter(now).map((s) => entry(name ? `${name}: ${s.text}` : s.text, s.colour))),
    );
    tip.hidden = false;
    tip.style.left = `${px < this.width / 2 ? px + 14 : px - 14 - tip.offsetWidth}px`;
    tip.style.top = `${py + 40}px`;
  }

  press(event) {
    if (event.button !== 0) return;
    this.plot.setPointerCapture(event.pointerId);
    [this.pressed] = this.place(event);
  }

  release(event) {
    const [px, py] = this.place(event);
    const from = this.pressed;
    this.pressed = null;
    if (from === null) return;
    if (Math.abs(px - from) > 5) {
      const start = this.xAt(Math.min(from, px));
      this.zoomTo([start, Math.max(this.xAt(Math.max(from, px)), start + (this.timed ? 1 : 0.01))]);
    } else if (this.timed && event.pointerType === "mouse") {
      showMoment(this.xAt(px), this.readings(px, py)[0]?.line.engine);
    }
  }

  leave() {
    this.pressed = null;
    this.tip.hidden = true;
    this.cursor.setAttribute("width", 0);
  }
}

for (const element of document.querySelectorAll("figure.chart")) new Figure(element).draw();
