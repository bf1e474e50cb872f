// Values as people read them.

const MODES = {
  FS: "Full Supervision", OS: "On Sight", SR: "Staff Responsible", SH: "Shunting", UN: "Unfitted", SL: "Sleeping",
  SB: "Stand By", TR: "Trip", PT: "Post Trip", SF: "System Failure", IS: "Isolation", NL: "Non Leading",
  LS: "Limited Supervision", SN: "National System", RV: "Reversing", PS: "Passive Shunting", NP: "No Power",
  AD: "Automatic Driving", SM: "Supervised Manoeuvre",
};
const UNITS = { m: "m", s: "s", ms: "ms", kmh: "km/h", mps: "m/s", bar: "bar", percent: "%" };
const ABBREVIATIONS = new Set(["rbc", "etcs", "evc", "dps", "lte", "rtt", "ntc", "nid", "ed", "ccuo", "rcdps"]);

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const whole = (value) => WHOLE.format(value);
const metres = (value) => `${whole(value)} m`;
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const levelName = (level) => (/^\d$/.test(level) ? `L${level}` : level);
const naturally = new Intl.Collator("en", { numeric: true }).compare;

function clock(t, decimals = 1) {
  const scale = 10 ** decimals, ticks = Math.floor(Math.max(t, 0) * scale), minutes = Math.floor(ticks / 60 / scale);
  const seconds = ((ticks % (60 * scale)) / scale).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return minutes < 60 ? `${minutes}:${seconds}` : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${seconds}`;
}

// `revoke_after_s` gives "Revoke after (s)".
function heading(key) {
  if (key === "kmh") return "Speed (km/h)";
  const words = key.split(/[_-]/);
  const unit = words.length > 1 && Object.hasOwn(UNITS, words.at(-1)) ? ` (${UNITS[words.pop()]})` : "";
  return capital(words.map((word) => (ABBREVIATIONS.has(word) ? word.toUpperCase() : word)).join(" ")) + unit;
}

function valueText(value) {
  if (value == null) return "";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return String(Math.round(value * 100) / 100);
  if (Array.isArray(value)) return value.map(valueText).join(", ");
  if (typeof value === "object") return Object.entries(value).map(([key, item]) => `${key} ${valueText(item)}`).join(", ");
  return value;
}

function commandText({ do: name, ...keys }) {
  return [name, ...Object.entries(keys).map(([key, value]) => `${key}=${/\s/.test(value) ? JSON.stringify(value) : value}`)].join(" ");
}
