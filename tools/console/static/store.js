// What the server has told, and the connection that keeps it current.

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
const ROWS_KEPT = { messages: 6000, story: 2000, findings: 1000 };
const SILENCE_MS = 6000;
const RETRY_MS = 1000;

const store = { link: "connecting", refusal: "", t: 0 };
const ui = { view: null, selected: null };

function resetStore(opening) {
  Object.assign(store, opening, { kinds: new Map(), messages: [], story: [], findings: [], missed: {}, rowCount: 0, trains: new Map() });
  store.geometry = new Geometry(opening.line.tracks);
  store.unpaired = new Map();
  store.watched = undefined;
}

function things(kind) {
  if (!store.kinds.has(kind)) store.kinds.set(kind, new Map());
  return store.kinds.get(kind);
}

const theRun = () => things("run").get("run") ?? {};
const nodesOf = (role) => [...things("node")].filter(([, state]) => state.role === role);
const isLive = () => store.link === "live" && !theRun().ended;

function takeFrame(frame) {
  if (frame.page) return resetStore({ page: frame.page, ...frame.opening });
  const split = (key) => [things(key.slice(0, key.indexOf("/"))), key.slice(key.indexOf("/") + 1)];
  for (const [facts, name] of frame.gone.map(split)) facts.delete(name);
  for (const [key, thing] of Object.entries(frame.changed)) {
    const [facts, name] = split(key);
    facts.set(name, thing);
  }
  for (const [name, most] of Object.entries(ROWS_KEPT)) {
    if (!frame[name]) continue;
    const rows = name === "messages" ? frame[name].rows.filter(isNewMessage) : frame[name].rows;
    for (const row of rows) row.id = store.rowCount++;
    store[name] = [...store[name], ...rows].slice(-most);
    store.missed[name] = (store.missed[name] ?? 0) + frame[name].missed;
  }
  Object.assign(store, { t: frame.t, link: "live", trains: currentTrains() });
}

// A run reports both ends of a message, on a busy machine in either order. It is listed once, with its delay.
function isNewMessage(row) {
  const isSent = (each) => each.event.endsWith(".sent"), key = `${row.engine} ${row.hex}`, alike = store.unpaired.get(key) ?? [];
  if (row.kind !== "radio" && row.kind !== "rbc") return true;
  const other = alike.findLast((each) => each.node !== row.node && isSent(each) !== isSent(row) && !each.arrival);
  if (other) {
    Object.assign(other, isSent(row) ? { ...row, arrival: { ...other } } : { arrival: row }, { words: null });
    return false;
  }
  store.unpaired.set(key, [...alike.slice(-3), row]);
  if (store.unpaired.size > ROWS_KEPT.messages) store.unpaired.delete(store.unpaired.keys().next().value);
  return true;
}

function request(path, query = {}, options = {}) {
  return fetch(`${path}?${new URLSearchParams(query)}`, { ...options, headers: { Authorization: `Bearer ${TOKEN}` } });
}

// EventSource would hide a refusal's reason, and would not notice a server that hangs.
async function readFeed() {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), SILENCE_MS), text = "";
  try {
    const response = await request("/page/feed", {}, { signal: abort.signal });
    store.refusal = response.ok ? "" : response.status === 401
      ? "Another run has this address now. Open the address that it printed."
      : `${capital((await response.json()).error)}.`;
    if (!response.ok) return;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      clearTimeout(timer);
      timer = setTimeout(() => abort.abort(), SILENCE_MS);
      const frames = (text + part.value).split("\n\n");
      text = frames.pop();
      for (const frame of frames) takeFrame(JSON.parse(frame.slice("data:".length)));
      if (store.link === "live") redraw();
    }
  } finally {
    clearTimeout(timer);
    abort.abort();
  }
}

async function followServer() {
  for (;;) {
    await readFeed().catch(() => {});
    store.link = "lost";
    redraw();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

// The server works out a node's details only while a page shows them.
function watchNode(node) {
  if (node === store.watched || !isLive()) return;
  store.watched = node;
  request("/page/watch", { page: store.page, node: node ?? "" }, { method: "POST" }).catch(() => {});
}
