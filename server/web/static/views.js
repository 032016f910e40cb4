// Shows the daemon's answers. Nothing here asks for anything or remembers anything.

import { bars, columns, plot } from "./charts.js";
import { byId, html, show } from "./dom.js";
import * as format from "./format.js";

const perSecond = (rate) => (rate === undefined ? "" : `${format.brief(Math.round(rate))}/s`);

export const note = (text) => html("p", { class: "note" }, text);
export const error = (problem) => html("p", { class: "error" }, problem.message);

export function status(text, healthy) {
  byId("status").className = `state ${healthy ? "good" : "bad"}`;
  show(byId("status"), text);
}

// A link cannot carry a token, and the command for a first update has to.
export function access(byToken) {
  const header = byToken ? ' -H "Authorization: Bearer $TOKEN"' : "";
  const url = new URL("v2/sketches/clicks/updates", location);
  show(byId("first-update"), `curl${header} -d alice ${url}`);
  for (const link of document.querySelectorAll("header a")) link.hidden = byToken;
}

export function list(sketches, rates, chosen) {
  const item = ({ name }) =>
    html(
      "a",
      { href: `#/${name}`, title: name, "aria-current": name === chosen },
      html("span", {}, name),
      html("small", {}, perSecond(rates.get(name))),
    );
  show(byId("sketches"), ...sketches.map((sketch) => html("li", {}, item(sketch))));
  show(byId("sketches-note"), ...(sketches.length ? [] : ["No such names."]));
}

export function pages(hasPrevious, hasNext) {
  byId("pages").hidden = !hasPrevious && !hasNext;
  byId("previous").disabled = !hasPrevious;
  byId("next").disabled = !hasNext;
}

export function description(sketch, rate) {
  const parameters = [`${sketch.width} × ${sketch.depth}`, sketch.field];
  if (sketch.window) parameters.push(`last ${sketch.window} in ${sketch.slots} slots`);
  parameters.push(`${format.full(sketch.parts)} ${sketch.parts === 1 ? "part" : "parts"}`);

  document.title = `${sketch.name} · sketchd`;
  show(byId("name"), sketch.name);
  show(byId("parameters"), ...parameters.map((text) => html("li", {}, text)));
  show(byId("updates"), format.full(sketch.updates));
  show(byId("rate"), rate === undefined ? "" : `${format.full(Math.round(rate))} a second`);
  show(byId("memory"), format.bytes(sketch.memory_bytes));
  show(byId("reserved"), `${format.bytes(sketch.reserved_bytes)} reserved`);
  byId("history-card").hidden = !sketch.window;
  for (const scale of document.querySelectorAll(".scale")) {
    show(scale, sketch.window ? "of each slot; click one to see its keys" : "live");
  }
}

const TRENDS = { total: "total-plot", effective_keys: "effective-plot" };

// A sketch with no slots has its total and effective keys plotted live, as F2 always is.
export function skew(samples, allLive) {
  const latest = samples.at(-1);
  show(byId("total"), latest ? format.full(latest.total) : "");
  show(byId("effective"), latest ? format.full(latest.effective_keys) : "");
  show(byId("f2"), latest ? format.full(latest.estimate) : "");
  show(byId("f2-interval"), latest ? format.interval(latest) : "");
  plot(byId("live"), samples);
  for (const [field, id] of allLive ? Object.entries(TRENDS) : []) {
    const point = ({ time, [field]: value }) => ({ time, estimate: value, low: value, high: value });
    plot(byId(id), samples.filter((sample) => sample[field] !== null).map(point));
  }
}

export function history(name, slots, chosen) {
  for (const [field, id] of Object.entries(TRENDS)) {
    const column = (slot) => {
      const href = slot === chosen ? `#/${name}` : `#/${name}/${slot.from}`;
      return { ...slot, value: slot[field], href, chosen: slot === chosen };
    };
    columns(byId(id), slots.map(column));
  }
  const steps = slots.flatMap(({ from, to, f2 }) => [from, to].map((time) => ({ ...f2, time })));
  plot(byId("history"), steps);
}

export function period({ name }, slot) {
  const filling = slot?.to > Date.now() ? ", still filling" : "";
  show(byId("period"), slot ? format.period(slot.from, slot.to) + filling : "");
  byId("whole").href = `#/${name}`;
  byId("whole").hidden = byId("changes-card").hidden = !slot;
}

// A list of keys, and what it may miss.
function ranking(counts, { complete, others_at_most: most, total }, ifEmpty) {
  const limit = most === null ? "" : `: a key that is not in it could reach ${format.full(most)}`;
  const caveat = complete ? [] : [note(`This list may be incomplete${limit}.`)];
  return complete && counts.length === 0 ? [note(ifEmpty)] : [bars(counts, total), ...caveat];
}

export const top = (answer) => ranking(answer.top, answer, "No keys yet.");

function figure(label, value, range) {
  return html("div", {}, html("dt", {}, label), html("dd", {}, value), html("dd", {}, range));
}

export function count({ counts: [found] }) {
  const key = html("bdi", { class: "key" }, format.key(found.key));
  const value = format.full(found.estimate);
  return [html("dl", { class: "figures" }, figure(key, value, format.interval(found)))];
}

export function changes(answer, slot, before) {
  const change = (label, field) =>
    figure(label, format.full(slot[field]), `from ${format.full(before[field])}`);
  const figures = [change("Total", "total"), change("Effective keys", "effective_keys")];
  return [
    html("dl", { class: "figures" }, ...figures),
    ...ranking(answer.changes, answer, "No key changed."),
  ];
}

export function comparison(answer) {
  const measure = (label, { estimate, low, high, bound }, write) => {
    const end = (value, open) => (value === null ? open : write(value));
    if (estimate === null) return figure(label, "undefined", "");
    const range = bound === "exact" ? bound : `${end(low, "−∞")} to ${end(high, "∞")}`;
    return figure(label, write(estimate), range);
  };
  const figures = html(
    "dl",
    { class: "figures" },
    measure("Cosine", answer.cosine, (value) => value.toFixed(3).replace("-0.000", "0.000")),
    measure("Distance", answer.distance, format.brief),
    measure("Inner product", answer.inner_product, format.brief),
  );
  const caption = note(`Largest changes, ${answer.a.sketch} minus ${answer.b.sketch}`);
  return [figures, caption, ...ranking(answer.changes, answer, "None.")];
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
