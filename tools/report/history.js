// Each entry of the browser's history keeps the page's controls, so that Back restores them with what they show.

function remember() {
  const state = { figures: Figure.all.map((figure) => figure.state), log: log?.state };
  history.replaceState(state, "");
}

function restore() {
  const { state } = history;
  if (!state) return remember();
  Figure.all.forEach((figure, index) => (figure.state = state.figures[index]));
  if (log) log.state = state.log;
}

function showMoment(t, engine) {
  if (!log) return;
  remember();
  history.pushState(null, "", "#messages");
  log.show(t, engine);
  remember();
}

for (const link of document.querySelectorAll("a.moment")) {
  link.onclick = (event) => {
    event.preventDefault();
    showMoment(Number(link.dataset.t), link.dataset.engine);
  };
}

// These come after the handlers of the controls themselves.
for (const name of ["input", "change", "click", "pointerup"]) addEventListener(name, remember);
log?.list.addEventListener("scrollend", remember);
addEventListener("popstate", restore);
addEventListener("pageshow", restore);
