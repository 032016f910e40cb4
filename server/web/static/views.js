// Shows the daemon's answers. Nothing here asks for anything or remembers anything.

import { bars, plot } from "./charts.js";
import { byId, html, show } from "./dom.js";
import * as format from "./format.js";

const MOST_LISTED = 200;

const note = (text) => html("p", { class: "note" }, text);
const perSecond = (rate) => (rate === undefined ? "" : `${format.brief(Math.round(rate))}/s`);

export const error = (problem) => html("p", { class: "error" }, problem.message);

export function status(text, healthy) {
  byId("status").className = `state ${healthy ? "good" : "bad"}`;
  show(byId("status"), text);
}

// A link cannot carry a token, and the command for a first update has to.
export function access(byToken) {
  const header = byToken ? ' -H "Authorization: Bearer $TOKEN"' : "";
  const url = new URL("v1/sketches/clicks/updates", location);
  show(byId("first-update"), `curl${header} -d alice ${url}`);
  for (const link of document.querySelectorAll("header a")) link.hidden = byToken;
}

// Lists the sketches that pass the filter, and returns them.
export function list(sketches, rates, chosen) {
  const filter = byId("filter").value.toLowerCase();
  const matching = sketches.filter(({ name }) => name.toLowerCase().includes(filter));
  const listed = matching.slice(0, MOST_LISTED);
  const item = ({ name }) =>
    html(
      "a",
      { href: `#/${name}`, title: name, "aria-current": name === chosen },
      html("span", {}, name),
      html("small", {}, perSecond(rates.get(name))),
    );
  const rest = matching.length - listed.length;

  show(byId("sketch-count"), format.full(sketches.length));
  show(byId("sketches"), ...listed.map((sketch) => html("li", {}, item(sketch))));
  show(byId("sketches-note"), rest ? `and ${format.full(rest)} more: narrow the filter` : "");
  return listed;
}

export function description(sketch, rate) {
  const parameters = [`${sketch.width} × ${sketch.depth}`, sketch.field];
  if (sketch.window) parameters.push(`last ${sketch.window} in ${sketch.slots} slots`);

  document.title = `${sketch.name} · sketchd`;
  show(byId("name"), sketch.name);
  show(byId("parameters"), ...parameters.map((text) => html("li", {}, text)));
  show(byId("updates"), format.full(sketch.updates));
  show(byId("rate"), rate === undefined ? "" : `${format.full(Math.round(rate))} a second`);
  show(byId("memory"), format.bytes(sketch.memory_bytes));
  show(byId("parts"), `${format.full(sketch.parts)} ${sketch.parts === 1 ? "part" : "parts"}`);
  byId("history-card").hidden = !sketch.window;
}

export function f2(samples) {
  const latest = samples.at(-1);
  show(byId("f2"), latest ? format.full(latest.estimate) : "");
  show(byId("f2-interval"), latest ? format.interval(latest) : "");
  show(byId("band"), latest ? `with its ${100 * latest.confidence}% interval` : "");
  plot(byId("live"), samples);
}

export function history({ slots }) {
  const steps = slots.flatMap(({ from, to, f2 }) => [from, to].map((time) => ({ ...f2, time })));
  plot(byId("history"), steps);
}

export function top(answer) {
  return answer.top.length ? bars(answer.top) : [note("No keys yet.")];
}

function figure(label, value, range) {
  return html("div", {}, html("dt", {}, label), html("dd", {}, value), html("dd", {}, range));
}

export function count({ counts: [found] }) {
  const key = html("bdi", { class: "key" }, format.key(found.key));
  const value = format.full(found.estimate);
  return [html("dl", { class: "figures" }, figure(key, value, format.interval(found)))];
}

export function comparison(answer) {
  const measure = (label, { estimate, low, high }, write) => {
    const end = (value, open) => (value === null ? open : write(value));
    if (estimate === null) return figure(label, "undefined", "");
    return figure(label, write(estimate), `${end(low, "−∞")} to ${end(high, "∞")}`);
  };
  const figures = html(
    "dl",
    { class: "figures" },
    measure("Cosine", answer.cosine ?? { estimate: null }, (value) => value.toFixed(3)),
    measure("Distance", answer.distance, format.brief),
    measure("Inner product", answer.inner_product, format.brief),
  );
  if (answer.changes.length === 0) return [figures];
  const caption = note(`Largest changes, ${answer.a.sketch} minus ${answer.b.sketch}`);
  return [figures, caption, html("div", { class: "bars" }, ...bars(answer.changes))];
}

// Offers `names` for comparison, and returns the one that is picked.
export function others(names) {
  const select = byId("other");
  const picked = names.includes(select.value) ? select.value : names[0];
  show(select, ...names.map((name) => html("option", {}, name)));
  if (picked && select.value !== picked) select.value = picked;
  byId("compare-card").hidden = !picked;
  return picked;
}

function unsentRow({ unsent_updates, doubtful_updates, lost_batches }) {
  const facts = [`Unsent updates: ${format.full(unsent_updates)}`];
  if (doubtful_updates) facts.push(`updates in doubt: ${format.full(doubtful_updates)}`);
  if (lost_batches) facts.push(`batches that the receiver lost: ${format.full(lost_batches)}`);
  const style = facts.length > 1 ? "error" : "note";
  return html("tr", {}, html("td", { class: `unsent ${style}`, colspan: 6 }, facts.join("; ")));
}

function peerRows(peer) {
  const number = (text) => html("td", { class: "number" }, text);
  const [style, state] = peer.connected ? ["good", "connected"] : ["bad", "away"];
  const problem = ({ sketch, message }) =>
    html("tr", {}, html("td", { class: "error", colspan: 6 }, sketch ? `${sketch}: ` : "", message));
  const row = html(
    "tr",
    {},
    html("td", { class: "key" }, peer.address),
    html("td", {}, peer.role),
    html("td", {}, html("span", { class: `state ${style}` }, state)),
    number(peer.lag_ms === null ? "" : format.duration(peer.lag_ms)),
    number(format.bytes(peer.sent_bytes)),
    number(format.bytes(peer.received_bytes)),
  );
  return [row, ...(peer.role === "forward" ? [unsentRow(peer)] : []), ...peer.problems.map(problem)];
}

export function peers(answer) {
  byId("peers-card").hidden = answer.peers.length === 0;
  show(byId("peers"), ...answer.peers.flatMap(peerRows));
}
