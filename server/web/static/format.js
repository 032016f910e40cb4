// Turns values into text. A number may arrive as a string of digits: see parseExactly in api.js.

const INVISIBLE = /[\p{Cc}\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;
export const DAY_MS = 86400000;
const PREFIXES = ["", "k", "M", "G", "T", "P", "E"];

// Every digit before the point, in groups of three.
export function full(value) {
  if (value === null) return "–";
  const text = typeof value === "string" ? value : String(Math.round(value * 10) / 10);
  return text.replace(/\d+/, (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ","));
}

// Three significant digits: 278G.
export function brief(value) {
  const rounded = Number(Number(value).toPrecision(3));
  const power = Math.max(0, Math.floor(Math.log10(Math.abs(rounded)) / 3));
  if (power >= PREFIXES.length) return rounded.toExponential().replace("+", "");
  return Number((rounded / 1000 ** power).toPrecision(3)) + PREFIXES[power];
}

export function bytes(count) {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log2(count) / 10)));
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${Number((count / 1024 ** power).toFixed(1))} ${unit}`;
}

export function duration(ms) {
  return ms < 1000 ? `${ms} ms` : `${full(ms / 1000)} s`;
}

export function clock(unixMs) {
  return new Date(unixMs).toLocaleTimeString([], { hourCycle: "h23" });
}

export function date(unixMs) {
  return new Date(unixMs).toLocaleDateString([], { month: "short", day: "numeric" });
}

export function period(from, to) {
  const day = date(from) === date(Date.now()) ? "" : `${date(from)}, `;
  return `${day}${clock(from)} to ${to - from < DAY_MS ? "" : `${date(to)}, `}${clock(to)}`;
}

// Where deltas cancel, a count may pass the total, and is then no share of it.
export function share(count, total) {
  return total > 0 && Math.abs(count) <= total ? `${((100 * count) / total).toFixed(1)}%` : "";
}

// How far the truth may be from the estimate.
export function margin({ estimate, low, high, bound }) {
  if (bound === "exact") return bound;
  if (low === null || high === null) return "±∞";
  return `±${full(Math.ceil(Math.max(estimate - low, high - estimate)))}`;
}

// Whole numbers, rounded outward so that the interval still holds.
export function interval({ low, high, bound }) {
  if (bound === "exact") return bound;
  const end = (value, round) => full(typeof value === "string" ? value : round(value));
  const from = low === null ? "−∞" : end(low, Math.floor);
  const to = high === null ? "∞" : end(high, Math.ceil);
  return `${from} to ${to}, ${bound === "certain" ? bound : "99% sure"}`;
}

// A key with its invisible characters spelled out, so that it cannot pose as another.
export function key(text) {
  const spell = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(INVISIBLE, (character) => (character === "\t" ? "\\t" : spell(character)));
}
