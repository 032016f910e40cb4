// The dashboard: once a second, asks the daemon about the sketch named in the address, and shows it.

import { ApiError, get, token } from "./api.js";
import { byId, show } from "./dom.js";
import { measureRates } from "./rates.js";
import * as views from "./views.js";

const REFRESH_MS = 1000;
const REST_FACTOR = 4; // slow answers are asked for less often, to spare the daemon
const MOST_SAMPLES = 300;
const PAGE_SIZE = 25;
const TOP_KEYS = 15;
const CHANGES = 6;

let watched = { name: null, samples: [], key: null };
let pages = { passed: [], next: null }; // each is the name that a page of the list comes after
let timer;
let running = Promise.resolve();
let queued = false;

// Fills one panel from one request, and returns the answer. A refusal shows in that panel and
// leaves the others working.
async function panel(id, request, render = () => []) {
  try {
    const answer = await request;
    show(byId(id), ...render(answer));
    return answer;
  } catch (problem) {
    if (!(problem instanceof ApiError)) throw problem;
    show(byId(id), views.error(problem));
  }
}

// The address is #/NAME, or #/NAME/TIME for the slot that starts then.
function address() {
  const [, name, time] = location.hash.split("/");
  return { name, from: Number(time) };
}

const ask = ({ name }, question, parameters) => get(`sketches/${name}/${question}`, parameters);

// A sketch refuses to list more keys than it keeps.
const atMost = (k, sketch) => (sketch.top ? { k: Math.min(k, sketch.top) } : {});

async function refreshSkew(sketch) {
  const answer = await panel("sketch-error", ask(sketch, "f2"));
  if (!answer) return;
  watched.samples = [...watched.samples, { ...answer, time: Date.now() }].slice(-MOST_SAMPLES);
  views.skew(watched.samples, !sketch.window);
}

// Returns the slot that is chosen and the one before it, as far as they are still in the window.
async function refreshSlots(sketch) {
  const { slots } = (await panel("history-error", sketch.window && ask(sketch, "history"))) ?? {};
  const at = slots?.findIndex(({ from }) => from === address().from) ?? -1;
  if (slots) views.history(sketch.name, slots, slots[at]);
  views.period(sketch, slots?.[at]);
  return at < 0 ? [] : [slots[at], slots[at - 1]];
}

function refreshChanges(sketch, slot, before) {
  if (!before) return show(byId("changes"), views.note("The slot before has left the window."));
  const sides = { a: sketch.name, a_from: slot.from, a_to: slot.to };
  Object.assign(sides, { b: sketch.name, b_from: before.from, b_to: before.to });
  const request = get("compare", { ...sides, ...atMost(CHANGES, sketch) });
  return panel("changes", request, (answer) => views.changes(answer, slot, before));
}

async function refreshKeys(sketch) {
  const [slot, before] = await refreshSlots(sketch);
  const period = slot ? { from: slot.from, to: slot.to } : {};
  const { key } = watched;
  return Promise.all([
    panel("top", ask(sketch, "top", { ...period, ...atMost(TOP_KEYS, sketch) }), views.top),
    key && panel("count", ask(sketch, "count", { ...period, key }), views.count),
    slot && refreshChanges(sketch, slot, before),
  ]);
}

function refreshSketch(sketch, rate, listed) {
  const { name } = sketch;
  if (name !== watched.name) {
    watched = { name, samples: [], key: watched.key };
    views.skew([], true);
  }
  views.description(sketch, rate);

  const other = views.others(listed.map((each) => each.name).filter((each) => each !== name));
  const compare = () => get("compare", { a: name, b: other, ...atMost(CHANGES, sketch) });
  return Promise.all([
    refreshSkew(sketch),
    refreshKeys(sketch),
    other && panel("comparison", compare(), views.comparison),
  ]);
}

// The sketch of that name, if there is one. It need not be on the page that is listed.
async function find(name, listed) {
  if (!name) return undefined;
  try {
    const path = `sketches/${encodeURIComponent(name)}`;
    return listed.find((sketch) => sketch.name === name) ?? (await get(path));
  } catch (problem) {
    if (!problem.noSuchSketch) throw problem;
  }
}

async function refreshBoard() {
  const asked = pages;
  const page = { prefix: byId("filter").value.trim(), after: asked.passed.at(-1) ?? "" };
  const [{ sketches, next }, peers] = await Promise.all([
    get("sketches", { ...page, limit: PAGE_SIZE }),
    get("peers"),
  ]);
  const sketch =
    (await find(address().name, sketches)) ?? (await find(watched.name, sketches)) ?? sketches[0];
  const empty = !sketch && !page.prefix && !page.after;
  asked.next = next;

  byId("login").hidden = true;
  byId("board").hidden = false;
  byId("welcome").hidden = !empty;
  byId("sidebar").hidden = empty;
  byId("sketch").hidden = !sketch;
  views.access(Boolean(token.get()));
  views.peers(peers);
  const rates = measureRates(sketch ? [sketch, ...sketches] : []);
  views.list(sketches, rates, sketch?.name);
  views.pages(Boolean(page.after), Boolean(next));
  if (sketch) await refreshSketch(sketch, rates.get(sketch.name), sketches);
}

function askForToken(problem) {
  views.status("locked", false);
  byId("board").hidden = true;
  byId("login").hidden = false;
  show(byId("login-error"), token.get() ? problem.message : "");
  byId("token").focus();
}

async function refresh() {
  queued = false;
  clearTimeout(timer);
  if (document.hidden) return;
  let rest = REFRESH_MS;
  try {
    const start = performance.now();
    await refreshBoard();
    rest = Math.max(rest, REST_FACTOR * (performance.now() - start));
    views.status("live", true);
  } catch (problem) {
    if (problem.needsToken) return askForToken(problem);
    views.status(problem instanceof ApiError ? problem.message : "no answer, retrying", false);
  }
  timer = setTimeout(requestRefresh, rest);
}

// One refresh runs at a time and at most one waits, so a late answer never overwrites a newer one.
function requestRefresh() {
  if (!queued) running = running.then(refresh);
  queued = true;
}

function turnTo(passed) {
  pages = { passed, next: null };
  requestRefresh();
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
    requestRefresh();
  });
}

onSubmit("login", () => {
  token.set(byId("token").value.trim());
  byId("login").reset();
});
onSubmit("lookup", () => (watched.key = byId("key").value));
byId("filter").addEventListener("input", () => turnTo([]));
byId("previous").addEventListener("click", () => turnTo(pages.passed.slice(0, -1)));
byId("next").addEventListener("click", () => pages.next && turnTo([...pages.passed, pages.next]));
byId("other").addEventListener("change", requestRefresh);
document.addEventListener("visibilitychange", requestRefresh);
addEventListener("hashchange", requestRefresh);
addEventListener("resize", requestRefresh);

requestRefresh();
