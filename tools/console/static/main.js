// The frame around the views, and the keys that work everywhere.

const VIEWS = {
  line: { title: "Line", draw: lineView, isOffered: () => nodesOf("train").length + nodesOf("rbc").length > 0 || (store.line.tracks.length > 0 && things("cell").size > 0) },
  power: { title: "Distributed power", short: "Power", draw: powerView, isOffered: () => nodesOf("dps").length > 0 },
  messages: { title: "Messages", draw: messagesView },
  findings: { title: "Findings", draw: findingsView, isOffered: () => things("check").size > 0 },
  equipment: { title: "Equipment", draw: equipmentView },
  commands: { title: "Commands", draw: commandsView },
};
const SELECTABLE = ["train", "node", "cell", "track"];

let isDrawDue = false, focusBeforeSelection = null;

const offeredViews = () => Object.keys(VIEWS).filter((name) => VIEWS[name].isOffered?.() ?? true);

function currentView() {
  const offered = offeredViews();
  if (offered.includes(ui.view)) return ui.view;
  if (offered.includes("power") && !store.trains.size) return "power";
  return offered.includes("line") ? "line" : "equipment";
}

// The address keeps the view and the selection, so that a reload comes back to them.
function remember() {
  const place = [ui.view ?? "", ...(ui.selected ? [ui.selected.kind, ui.selected.id] : [])];
  history.replaceState(null, "", `#${place.map(encodeURIComponent).join("/")}`);
  redraw();
}

function recall() {
  const [view, kind, id] = location.hash.slice(1).split("/").map((part) => new URLSearchParams(`part=${part}`).get("part"));
  Object.assign(ui, { view, selected: SELECTABLE.includes(kind) && id ? { kind, id } : null });
  redraw();
}

function showView(name) {
  ui.view = name;
  // In a narrow window the panel covers the view.
  if (getComputedStyle(byId("inspector")).position === "absolute") ui.selected = null;
  remember();
}

function select(kind, id, atM) {
  if (!byId("inspector").contains(document.activeElement)) focusBeforeSelection = document.activeElement;
  ui.selected = kind && { kind, id: String(id), atM };
  remember();
  draw();
  (kind ? byId("inspector") : focusBeforeSelection)?.focus({ preventScroll: true });
}

function redraw() {
  if (!isDrawDue) requestAnimationFrame(draw);
  isDrawDue = true;
}

function draw() {
  isDrawDue = false;
  const hasData = Boolean(store.kinds?.get("node")?.size);
  patch(byId("top"), header(hasData));
  patch(byId("banner"), banner(hasData));
  document.body.classList.toggle("stale", store.link === "lost" && !(hasData && theRun().ended));
  if (!hasData) return;
  document.title = `${store.name} · railemu`;
  patch(byId("view"), VIEWS[currentView()].draw());
  byId("inspector").hidden = !ui.selected;
  patch(byId("inspector"), ui.selected && inspector());
  watchNode(selectedNode());
  diagram.draw();
}

function header(hasData) {
  const run = hasData ? theRun() : {}, violations = hasData && things("check").get("check")?.violations;
  const [tone, words] = run.ended ? ["plain", "Ended"] : { live: ["good", "Live"], lost: ["bad", "Offline"], connecting: ["warn", "Connecting"] }[store.link];
  const tab = (name, n) => h("button", { key: name, type: "button", title: `Key ${n + 1}`, "aria-current": name === currentView() ? "page" : null, onclick: () => showView(name) },
    (innerWidth < 520 && VIEWS[name].short) || VIEWS[name].title, name === "findings" && violations > 0 && h("span.count", violations));
  return [
    h("div.brand", h("span", "railemu"), h("h1", { title: run.description }, store.name)),
    h("nav", { "aria-label": "Views" }, hasData && offeredViews().map(tab)),
    h("div.clock", h("time", { title: "Scenario time" }, clock(store.t, 0)), run.speed && run.speed !== 1 && h("span.faint", `${run.speed}× speed`), h(`span.lamp.${tone}`, { id: "link" }, words)),
  ];
}

function banner(hasData) {
  const run = hasData ? theRun() : {}, next = store.link === "lost" && store.refusal;
  if (run.ended && !run.service) {
    const cause = run.failures?.[0] ?? run.expectations?.find((each) => !each.passed)?.that;
    const verdict = run.passed ? `It passed${run.expectations.length ? `, and ${run.expectations.length === 1 ? "its expectation" : `all ${run.expectations.length} expectations`} held` : ""}.`
      : run.failures?.length ? cause : `It failed. Not met: ${cause}.`;
    return h("p", { class: run.passed ? "good" : "bad" }, h("strong", "The run has ended. "), verdict, " ", next);
  }
  if (run.ended) return h("p.plain", h("strong", "The service has ended. "), next || "This is its last state.");
  return store.link === "lost" && h("p.bad", h("strong", "The connection is lost. "), next || `Trying again${hasData ? `; this is the state at ${clock(store.t, 0)}` : ""}.`);
}

function pressAnywhere(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || isTyping || byId("form").open || !store.kinds) return;
  const view = /^\d$/.test(event.key) && offeredViews()[event.key - 1];
  if (view) showView(view);
  else if (event.key === "/") document.querySelector(".search")?.focus();
  else if (event.key.toLowerCase() === "p" && currentView() === "messages") pauseLog(!log.paused);
  else if (event.key === "Escape" && ui.selected) select(null);
  else if (event.key === "Escape") redraw((log.open = null));
  else return;
  event.preventDefault();
}

addEventListener("keydown", pressAnywhere);
addEventListener("resize", redraw);
addEventListener("hashchange", recall);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
recall();
followServer();
