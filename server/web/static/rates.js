// Works out each sketch's updates a second from successive listings.

const LEAST_GAP_MS = 500;
const SHORT_SLOT_MS = 5000;
const UNIT_MS = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

let last = { time: -Infinity, updates: new Map(), rates: new Map() };

function slotMs({ window, slots }) {
  if (!window) return Infinity;
  const [, count, unit] = window.match(/(\d+)(\D+)/);
  return (count * UNIT_MS[unit]) / slots;
}

// An expiry or a reset lowers the count, and hides what was added meanwhile. Where that is rare the
// last rate stands. Where slots are short it is the rule, so the rate is the window's mean, in which
// the newest slot is half full.
function rateOf(sketch, elapsedMs) {
  const { name, updates, slots } = sketch;
  const slot = slotMs(sketch);
  if (slot < SHORT_SLOT_MS) return (1000 * updates) / (slot * (slots + 0.5));
  if (!last.updates.has(name)) return undefined;
  const added = Number(BigInt(updates) - BigInt(last.updates.get(name)));
  return added < 0 ? last.rates.get(name) : (1000 * added) / elapsedMs;
}

// Returns the rates by name.
export function measureRates(sketches) {
  const time = performance.now();
  const byName = (value) => new Map(sketches.map((sketch) => [sketch.name, value(sketch)]));
  if (time - last.time >= LEAST_GAP_MS) {
    const rates = byName((sketch) => rateOf(sketch, time - last.time));
    last = { time, rates, updates: byName(({ updates }) => updates) };
  }
  return last.rates;
}
