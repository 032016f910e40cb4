// Draws answers: over time as a line in a band, by slot as columns, and by key as bars.

import { html, show, svg } from "./dom.js";
import * as format from "./format.js";

const MARGIN = { left: 48, right: 10, top: 10, bottom: 24 };
const LEAST_SPAN_MS = 20000;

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
  const label = end - start > 2 * format.DAY_MS ? format.date : format.clock;
  return ["start", "middle", "end"].map((anchor, i) => {
    const time = start + ((end - start) * i) / 2;
    return svg("text", { x: x(time), y: height - 4, "text-anchor": anchor }, label(time));
  });
}

// The axes of a plot that fills `node`, and the functions that place a time and a value in it.
function frame(node, start, end, values) {
  const { width, height } = node.getBoundingClientRect();
  const ticks = ticksAround(Math.min(...values), Math.max(...values));
  const [floor, ceiling] = [ticks[0], ticks.at(-1)];
  const across = Math.max(1, width - MARGIN.left - MARGIN.right);
  const up = Math.max(1, height - MARGIN.top - MARGIN.bottom);
  const x = (time) => MARGIN.left + (across * (time - start)) / (end - start);
  const y = (value) => MARGIN.top + (up * (ceiling - (value ?? ceiling))) / (ceiling - floor);
  const axes = svg("g", {}, ...valueAxis(ticks, y, width), ...timeAxis(start, end, x, height));
  return { axes, x, y, up };
}

// `points` are {time, estimate, low, high}, oldest first. An open end reaches the top of the plot.
export function plot(node, points) {
  if (points.length === 0) return show(node);
  const last = points.at(-1);
  const start = Math.min(points[0].time, last.time - LEAST_SPAN_MS);
  const ends = points.flatMap((point) => [point.low, point.high ?? point.estimate].map(Number));
  const { axes, x, y } = frame(node, start, last.time, ends);
  const trace = (field) => points.map((point) => `${x(point.time)},${y(point[field])}`);

  show(
    node,
    axes,
    svg("polygon", { class: "band", points: [...trace("high"), ...trace("low").reverse()].join(" ") }),
    svg("polyline", { class: "line", points: trace("estimate").join(" ") }),
    svg("circle", { class: "latest", cx: x(last.time), cy: y(last.estimate), r: 4 }),
  );
}

// `slots` are {from, to, value, href, chosen}, oldest first. Each is a link as high as the plot.
export function columns(node, slots) {
  const values = slots.map(({ value }) => Number(value));
  const { axes, x, y, up } = frame(node, slots[0].from, slots.at(-1).to, [0, ...values]);
  const column = ({ from, to, value, href, chosen }, i) => {
    const room = x(to) - x(from);
    const gap = Math.min(1, room / 8);
    const height = Math.max(Math.abs(y(values[i]) - y(0)), value ? 1 : 0);
    const top = values[i] > 0 ? y(0) - height : y(0);
    return svg(
      "a",
      { href, "aria-current": chosen },
      svg("title", {}, `${format.period(from, to)}: ${format.full(value)}`),
      svg("rect", { class: "slot", x: x(from), y: MARGIN.top, width: room, height: up }),
      svg("rect", { class: "column", x: x(from) + gap, y: top, width: room - 2 * gap, height }),
    );
  };
  show(node, axes, ...slots.map(column));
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

// `counts` are {key, estimate, low, high, bound}. Given their total, each shows its share of it.
export function bars(counts, total) {
  const sizes = counts.flatMap(({ estimate, low, high }) => [estimate, low, high].map(Math.abs));
  const largest = Math.max(1, ...sizes);
  const row = (count) =>
    html(
      "div",
      { title: `${format.key(count.key)}: ${format.interval(count)}` },
      html("bdi", { class: "key" }, format.key(count.key)),
      bar(count, largest),
      html("span", { class: "number" }, format.full(count.estimate)),
      html("small", { class: `bound ${count.bound}` }, format.margin(count)),
      html("small", { class: "share" }, format.share(count.estimate, total)),
    );
  return html("div", { class: "bars" }, ...counts.map(row));
}
