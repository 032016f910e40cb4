// The dashboard: once a second, asks the daemon about the sketch named in the address, and shows it.

import { ApiError, get, token } from "./api.js";
import { byId, show } from "./dom.js";
import { measureRates } from "./rates.js";
import * as views from "./views.js";

const REFRESH_MS = 1000;
const MOST_SAMPLES = 300;
const TOP_KEYS = 17;
const CHANGES = 6;

let watched = { name: null, samples: [], key: null };
let timer;
let running = Promise.resolve();
let queued = false;

// Fills one panel from one request. A refusal shows in that panel and leaves the others working.
async function panel(id, request, render) {
  try {
    show(byId(id), ...(render(await request) ?? []));
  } catch (problem) {
    if (!(problem instanceof ApiError)) throw problem;
    show(byId(id), views.error(problem));
  }
}

function addSample(answer) {
  watched.samples = [...watched.samples, { ...answer, time: Date.now() }].slice(-MOST_SAMPLES);
  views.f2(watched.samples);
}

function refreshSketch(sketch, rate, listed) {
  const { name } = sketch;
  if (name !== watched.name) {
    watched = { name, samples: [], key: watched.key };
    views.f2([]);
  }
  views.description(sketch, rate);

  const { key } = watched;
  const other = views.others(listed.map((each) => each.name).filter((each) => each !== name));
  const ask = (question, parameters) => get(`sketches/${name}/${question}`, parameters);
  const compare = () => get("compare", { a: name, b: other, k: CHANGES });
  return Promise.all([
    panel("sketch-error", ask("f2"), addSample),
    panel("top", ask("top", { k: TOP_KEYS }), views.top),
    sketch.window && panel("history-error", ask("history"), views.history),
    key && panel("count", ask("count", { key }), views.count),
    other && panel("comparison", compare(), views.comparison),
  ]);
}

async function refreshBoard() {
  const [{ sketches }, peers] = await Promise.all([get("sketches"), get("peers")]);
  const named = (wanted) => sketches.find(({ name }) => name === wanted);
  const sketch = named(location.hash.slice("#/".length)) ?? named(watched.name) ?? sketches[0];

  byId("login").hidden = true;
  byId("board").hidden = false;
  byId("welcome").hidden = Boolean(sketch);
  byId("sidebar").hidden = byId("sketch").hidden = !sketch;
  views.access(Boolean(token.get()));
  views.peers(peers);
  const rates = measureRates(sketches);
  const listed = views.list(sketches, rates, sketch?.name);
  if (sketch) await refreshSketch(sketch, rates.get(sketch.name), listed);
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
  try {
    await refreshBoard();
    views.status("live", true);
  } catch (problem) {
    if (problem.needsToken) return askForToken(problem);
    views.status(problem instanceof ApiError ? problem.message : "no answer, retrying", false);
  }
  timer = setTimeout(requestRefresh, REFRESH_MS);
}

// One refresh runs at a time and at most one waits, so a late answer never overwrites a newer one.
function requestRefresh() {
  if (!queued) running = running.then(refresh);
  queued = true;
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
byId("filter").addEventListener("input", requestRefresh);
byId("other").addEventListener("change", requestRefresh);
document.addEventListener("visibilitychange", requestRefresh);
addEventListener("hashchange", requestRefresh);
addEventListener("resize", () => views.f2(watched.samples));

requestRefresh();
