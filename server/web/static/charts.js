// Draws estimates with their intervals: over time as a line in a band, and by key as bars.

import { html, show, svg } from "./dom.js";
import * as format from "./format.js";

const MARGIN = { left: 48, right: 10, top: 10, bottom: 24 };
const LEAST_SPAN_MS = 20000;
const DAY_MS = 86400000;

// Round values that enclose the range, far enough apart to differ in three digits.
function ticksAround(least, most) {
  const rough = Math.max((most - least) / 4, most / 50, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(least / step);
  const steps = Math.max(1, Math.ceil(most / step) - first);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step);
}

function valueAxis(ticks, y, width) {
  return ticks.flatMap((tick) => [
    svg("line", { class: "grid", x1: MARGIN.left, x2: width - MARGIN.right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: MARGIN.left - 8, y: y(tick) + 4, "text-anchor": "end" }, format.brief(tick)),
  ]);
}

function timeAxis(start, end, x, height) {
  const label = end - start > 2 * DAY_MS ? format.date : format.clock;
  return ["start", "middle", "end"].map((anchor, i) => {
    const time = start + ((end - start) * i) / 2;
    return svg("text", { x: x(time), y: height - 4, "text-anchor": anchor }, label(time));
  });
}

// `points` are {time, estimate, low, high}, oldest first. An open end reaches the top of the plot.
export function plot(node, points) {
  const { width, height } = node.getBoundingClientRect();
  if (points.length === 0 || width === 0) return show(node);

  const last = points.at(-1);
  const start = Math.min(points[0].time, last.time - LEAST_SPAN_MS);
  const ends = points.flatMap((point) => [point.low, point.high ?? point.estimate].map(Number));
  const ticks = ticksAround(Math.min(...ends), Math.max(...ends));
  const [floor, ceiling] = [ticks[0], ticks.at(-1)];
  const across = width - MARGIN.left - MARGIN.right;
  const up = height - MARGIN.top - MARGIN.bottom;
  const x = (time) => MARGIN.left + (across * (time - start)) / (last.time - start);
  const y = (value) => MARGIN.top + (up * (ceiling - (value ?? ceiling))) / (ceiling - floor);
  const trace = (field) => points.map((point) => `${x(point.time)},${y(point[field])}`);

  show(
    node,
    svg("g", {}, ...valueAxis(ticks, y, width), ...timeAxis(start, last.time, x, height)),
    svg("polygon", { class: "band", points: [...trace("high"), ...trace("low").reverse()].join(" ") }),
    svg("polyline", { class: "line", points: trace("estimate").join(" ") }),
    svg("circle", { class: "latest", cx: x(last.time), cy: y(last.estimate), r: 4 }),
  );
}

// A bar as long as the count's size, with its interval as a whisker.
function bar(count, largest) {
  const sign = count.estimate < 0 ? -1 : 1;
  const at = (value) => `${100 * Math.min(1, Math.max(0, (sign * value) / largest))}%`;
  const whisker = { x1: at(count.low ?? -Infinity), x2: at(count.high ?? Infinity) };
  return svg(
    "svg",
    { class: sign < 0 ? "bar negative" : "bar", "aria-hidden": true },
    svg("rect", { width: at(count.estimate), height: "100%", rx: 3 }),
    svg("line", { ...whisker, y1: "50%", y2: "50%" }),
  );
}

// `counts` are {key, estimate, low, high}. Returns one row for each.
export function bars(counts) {
  const sizes = counts.flatMap(({ estimate, low, high }) => [estimate, low, high].map(Math.abs));
  const largest = Math.max(1, ...sizes);
  return counts.map((count) =>
    html(
      "div",
      { title: `${format.key(count.key)}: ${format.interval(count)}` },
      html("bdi", { class: "key" }, format.key(count.key)),
      bar(count, largest),
      html("span", { class: "number" }, format.full(count.estimate)),
    ),
  );
}
