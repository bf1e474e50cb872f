// Views describe elements with h(), and patch() changes only what differs, so that focus and scrolling stay.
// Text only ever becomes a text node: nothing here parses markup.

const SVG_TAGS = new Set(["svg", "g", "path", "rect", "circle", "line", "text", "polyline"]);
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// `name` is a tag with classes, as "button.danger". Attributes are optional.
function h(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const given = rest[0]?.constructor === Object && !rest[0].isElement ? rest.shift() : {};
  const { key, ...attributes } = given;
  attributes.class = [...classes, given.class].filter(Boolean).join(" ") || null;
  return { isElement: true, tag, key, attributes, children: rest };
}

function patch(parent, ...children) {
  const old = new Map([...parent.childNodes].map((node) => [node.identity, node]));
  let place = 0;
  const nodes = children.flat(Infinity).map((child) => {
    const identity = `${child?.tag} ${child?.key === undefined ? place++ : `key ${child.key}`}`;
    let node = old.get(identity);
    old.delete(identity);
    node = child?.isElement ? patchElement(node, child) : patchText(node, child);
    node.identity = identity;
    return node;
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patchText(node, value) {
  const text = value == null || value === false ? "" : String(value);
  if (!node) return document.createTextNode(text);
  if (node.data !== text) node.data = text;
  return node;
}

function patchElement(node, { tag, attributes, children }) {
  node ??= SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  const before = node.given ?? {};
  for (const name in { ...before, ...attributes }) {
    const value = attributes[name];
    if (value === before[name]) continue;
    if (name.startsWith("on") || name === "value" || name === "checked") node[name] = value ?? "";
    else if (name === "style") node.style.cssText = value ?? "";
    else if (value == null || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  node.given = attributes;
  patch(node, children);
  return node;
}

const badge = (tone, text) => h(`span.badge.${tone}`, text);
const empty = (text) => h("p.empty", text);
const card = (title, tools, ...body) => h("section.card", { "aria-label": title }, h("div.card-head", h("h2", title), tools), body);

// Pairs without a value are left out.
function pairs(rows) {
  const shown = rows.filter(([, value]) => value != null && value !== false && value !== "");
  return h("dl", shown.map(([name, value]) => h("div", { key: name }, h("dt", name), h("dd", value))));
}

function table(headings, rows) {
  const head = h("thead", h("tr", headings.map((heading) => h("th", { scope: "col" }, heading))));
  return h("div.scrolls", h("table", head, h("tbody", rows.map((cells) => h("tr", cells.map((cell) => h("td", cell)))))));
}

function meter(share, tone = "") {
  return h("span.meter", { "aria-hidden": true }, h("span", { class: tone, style: `width:${clamp(share || 0, 0, 1) * 100}%` }));
}

function download(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}
