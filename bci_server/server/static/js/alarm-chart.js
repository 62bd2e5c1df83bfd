// The probability of a seizure over time.

import { html, svg } from "./dom.js";

const HEIGHT = 100;
const toY = (level) => (HEIGHT - 2) * (1 - level) + 1;

/** Stretches of points `[time, level]` that follow each other by at most `step`. */
function stretches(points, step) {
  const all = [];
  for (const point of points) {
    if (!all.length || point[0] - all.at(-1).at(-1)[0] > step) all.push([]);
    all.at(-1).push(point);
  }
  return all;
}

function area(points, from) {
  const line = points.map(([time, level]) => `L${time} ${toY(level).toFixed(1)}`).join("");
  return `M${from} ${HEIGHT + 2}V${toY(points[0][1])}${line}V${HEIGHT + 2}`;
}

const box = (kind, [from, to]) =>
  svg("rect", { class: kind, x: from, width: Math.max(0, to - from), height: HEIGHT });

/**
 * Each of `points` is the level in the `step` seconds up to its time. Where there is none, nothing
 * was judged, and that is grey. `boxes` are `[class, [from, to]]`; `marks` are times.
 */
export function drawChart(node, chart) {
  const { points, step, seconds, threshold, times, label, boxes = [], marks = [] } = chart;
  const [unjudged, areas] = [[], []];
  let reached = 0;
  for (const stretch of stretches(points, 1.5 * step)) {
    unjudged.push([reached, stretch[0][0] - step]);
    areas.push(area(stretch, stretch[0][0] - step));
    reached = stretch.at(-1)[0];
  }
  const picture = svg(
    "svg",
    {
      viewBox: `0 0 ${seconds} ${HEIGHT}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": label,
    },
    ...[...unjudged, [reached, seconds]].map((span) => box("unjudged", span)),
    svg("path", { class: "limit", d: `M0 ${toY(threshold)}H${seconds}` }),
    svg("path", { class: "area", d: areas.join("") }),
    svg("path", { class: "mark", d: marks.map((time) => `M${time} 0V${HEIGHT}`).join("") }),
    ...boxes.map(([kind, span]) => box(kind, span)),
  );
  const axis = (kind, texts) =>
    html("div", { class: kind, "aria-hidden": true }, ...texts.map((t) => html("span", {}, t)));
  node.replaceChildren(axis("levels", ["100%", "0%"]), picture, axis("times", times));
}
