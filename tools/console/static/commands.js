// Giving commands: buttons, the form for a command's keys, and the answers.

const LABELS = {
  "revoke-emergency-stop": "Revoke stop", "speed-restriction": "Restrict speed", "revoke-speed-restriction": "Lift restriction",
  text: "Send text", "shorten-authority": "Hold route", "release-authority": "Release route", outage: "Cut radio",
  "cell-failure": "Fail cell", restore: "Restore radio", "kill-node": "Kill", "restart-node": "Restart",
  "rbc-sends": "Inject to train", "train-sends": "Inject to RBC", "dps-order": "Driver's order", "dps-pairing": "Pairing",
  "dps-fault": "Fault", degrade: "Degrade link",
};
const ROLES = { rbc: "Signaller", interlocking: "Interlocking", network: "Radio", train: "Driver and on-board unit", dps: "Distributed power", node: "Power" };
const ANSWER_SHOWN_MS = { good: 4000, bad: 12_000 };

let answers = [];
const refusedHere = [];

const labelOf = (name) => LABELS[name] ?? heading(name);
const hasKey = (form, name) => form.keys.some((key) => key.name === name);

// Gives null if the command was taken, or else why not.
async function give(command) {
  // Only a fault with a name can be ended alone.
  if (command.do !== "restore" && store.forms[command.do].role === "network" && hasKey(store.forms[command.do], "name")) {
    command = { ...command, name: command.name ?? `${command.do}-${Math.round(store.t * 10)}` };
  }
  let reply;
  try {
    reply = await (await request("/command", {}, { method: "POST", body: JSON.stringify(command) })).json();
  } catch {
    reply = { error: "the console did not answer, so it may not have been given" };
  }
  const why = reply.taken ? null : reply.error ?? reply.reason ?? "no node took it";
  // A run records what it refuses; a service records only what it takes.
  if (why && theRun().service && !reply.error) refusedHere.push({ t: store.t, origin: "web", command, reason: why });
  return { command, why };
}

function showAnswer({ command, why }) {
  const answer = { key: performance.now(), tone: why ? "bad" : "good", command, why };
  const show = () => patch(byId("answers"), answers.map(({ key, tone, command, why }) =>
    h(`div.answer.${tone}`, { key }, h("strong", why ? `Refused: ${why}` : "Taken"), h("code", commandText(command)))));
  answers = [...answers.slice(-2), answer];
  show();
  setTimeout(() => {
    answers = answers.filter((each) => each !== answer);
    show();
  }, ANSWER_SHOWN_MS[answer.tone]);
}

// A button that gives the command at once, or opens its form. Nothing, if no node here takes it.
function action(name, keys = {}, { label = labelOf(name), ask = false, tone = "", title, tabindex } = {}) {
  const form = store.forms[name];
  if (!form) return null;
  ask ||= form.keys.some((key) => key.required && !(key.name in keys));
  const onclick = (event) => {
    event.stopPropagation();
    if (ask) openForm(name, keys);
    else give({ do: name, ...keys }).then(showAnswer);
  };
  return h("button", { type: "button", class: tone, title: title ?? form.purpose, disabled: !isLive(), tabindex, onclick }, ask ? `${label}…` : label);
}

// A button with a form for each command that passes the test.
function formsFor(test, keys) {
  return Object.entries(store.forms).filter(([name, form]) => test(form, name)).map(([name, form]) => {
    const own = Object.fromEntries(Object.entries(keys).filter(([key, value]) => hasKey(form, key) && value != null));
    return action(name, own, { ask: form.keys.some((key) => !(key.name in own)) || !Object.keys(own).length });
  });
}

function buttons(title, ...list) {
  return list.flat().some(Boolean) && h("div.group", { role: "group", "aria-label": title }, h("h3", title), h("div.buttons", list));
}

function openForm(name, keys) {
  const dialog = byId("form"), form = store.forms[name];
  const rank = (key) => (key.name in keys ? 0 : key.required ? 1 : 2);
  const ordered = form.keys.toSorted((a, b) => rank(a) - rank(b));
  const onsubmit = async (event) => {
    event.preventDefault();
    const answer = await give({ do: name, ...enteredKeys(form, event.target.elements) });
    if (answer.why) return patch(dialog.querySelector("output"), `Refused: ${answer.why}`);
    dialog.close();
    showAnswer(answer);
  };
  patch(dialog);
  patch(dialog, h("form", { onsubmit },
    h("h2", { id: "form-title" }, labelOf(name)),
    h("p.faint", form.purpose),
    h("div.fields", ordered.map((key) => field(key, keys[key.name]))),
    h("output.bad", { role: "alert" }),
    h("div.buttons.end",
      h("code.faint", name),
      h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      h("button.primary", { type: "submit" }, "Give command"))));
  dialog.showModal();
  const inputs = [...dialog.querySelectorAll("input, select")];
  (inputs.find((input) => input.required && !input.value) ?? inputs.find((input) => !input.value))?.focus();
}

function field(key, value) {
  const { name, kind, required } = key, id = `key-${name}`, label = heading(name);
  if (kind === "flag") return h("label.flag", h("input", { id, type: "checkbox", checked: Boolean(value ?? key.default) }), label);
  const known = { engine: store.trains, cell: things("cell"), node: things("node"), track: store.geometry.tracks }[name];
  const input = kind === "choice"
    ? h("select", { id }, [...(required || key.default != null ? [] : [""]), ...key.choices].map((choice) => h("option", { selected: choice === (value ?? key.default) }, choice)))
    : h("input", {
      id, required, type: kind, step: kind === "number" && "any", value: String(value ?? ""), autocomplete: "off",
      placeholder: required ? "" : String(key.default ?? "optional"), list: known && `${id}-known`,
    });
  const suggestions = known && h("datalist", { id: `${id}-known` }, [...known.keys()].slice(0, 500).map((each) => h("option", each)));
  return h("div.field", { class: (name === "text" || name === "hex") && "wide" }, h("label", { for: id }, label), input, suggestions, key.hint && h("small", key.hint));
}

function enteredKeys(form, inputs) {
  const keys = {};
  for (const key of form.keys) {
    const input = inputs[`key-${key.name}`];
    const value = key.kind === "flag" ? input.checked : key.kind === "choice" ? key.choices.find((choice) => String(choice) === input.value)
      : input.value === "" ? undefined : key.kind === "number" ? Number(input.value) : input.value;
    if (value !== undefined && value !== key.default) keys[key.name] = value;
  }
  return keys;
}

// Restrictions and faults in force, each with the button that ends it.
function inForce(test = () => true) {
  const chip = (key, tone, text, button) => h(`li.chip.${tone}`, { key }, h("span", text), button);
  const stretch = (each) => `${each.track ? `${each.track} ` : ""}${whole(each.from_m)}–${metres(each.to_m)}`;
  const restrictions = [...things("restriction").values()].filter(test).map((each) =>
    chip(`r${each.id}`, "warn", `${each.kmh} km/h, ${stretch(each)}`, action("revoke-speed-restriction", { id: each.id }, { label: "Lift" })));
  const faults = [...things("fault")].filter(([, each]) => test(each)).map(([key, each]) =>
    chip(key, "bad", capital(each.text.replace(/^Radio fault: |\.$/g, "")),
      action("restore", each.name ? { name: each.name } : {}, { label: each.name ? "Restore" : "Restore all" })));
  const chips = [...restrictions, ...faults], more = chips.length - 12;
  return chips.length > 0 && h("ul.chips", { "aria-label": "In force" }, chips.slice(-12), more > 0 && h("li.faint", `and ${more} more`));
}
