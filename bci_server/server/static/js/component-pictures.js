// One ICA component's scalp map, spectrum and time course.

import { html, svg } from "./dom.js";

const PIXELS = 48;
/** How far from an electrode the scalp is coloured, in radii of the head. */
const REACH = 0.45;
const [BLUE, WHITE, RED] = [[33, 102, 172], [247, 247, 247], [178, 24, 43]];
const [WIDTH, HEIGHT] = [200, 40];

/** Near electrodes count most, and the colour fades where there is none. */
function colourAt(x, y, sites, peak) {
  const distances = sites.map(({ position }) => Math.hypot(position[0] - x, position[1] - y));
  const weights = distances.map((distance) => (distance ** 2 + 0.08) ** -4);
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const level = sites.reduce((sum, { value }, i) => sum + value * weights[i], 0) / total / peak;
  const end = level > 0 ? RED : BLUE;
  const opacity = (255 * (REACH - Math.min(...distances))) / 0.15;
  return [...WHITE.map((part, i) => part + Math.abs(level) * (end[i] - part)), opacity];
}

export function scalpMap(values, positions) {
  const sites = values.map((value, i) => ({ value, position: positions[i] })).filter((site) => site.position);
  const peak = Math.max(...sites.map(({ value }) => Math.abs(value)));
  const canvas = html("canvas", { width: PIXELS, height: PIXELS });
  const picture = new ImageData(PIXELS, PIXELS);
  const along = (pixel) => (2 * pixel + 1) / PIXELS - 1;
  for (let i = 0; peak > 0 && i < PIXELS ** 2; i++)
    picture.data.set(colourAt(along(i % PIXELS), -along(Math.floor(i / PIXELS)), sites, peak), 4 * i);
  canvas.getContext("2d").putImageData(picture, 0, 0);
  const outline = svg("svg", { viewBox: "-120 -120 240 240" }, svg("use", { href: "#head-outline" }));
  return html("div", { class: "scalp", role: "img", "aria-label": "Scalp map" }, canvas, outline);
}

function chart(label, xs, ys, marks, captions) {
  const [low, high] = [Math.min(...ys), Math.max(...ys)];
  const toX = (x) => (WIDTH * x) / xs.at(-1);
  const points = ys.map((y, i) => `${toX(xs[i]).toFixed(1)},${(1 + (HEIGHT * (high - y)) / (high - low || 1)).toFixed(1)}`);
  const caption = ([x, words, anchor]) => svg("text", { x: toX(x), y: HEIGHT + 12, "text-anchor": anchor }, words);
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT + 15}`, role: "img", "aria-label": label },
    ...marks.map((x) => svg("line", { x1: toX(x), x2: toX(x), y1: 0, y2: HEIGHT + 2 })),
    svg("polyline", { points: points.join(" ") }),
    ...captions.map(caption),
  );
}

export function spectrumChart({ hertz, db }, highest) {
  const shown = hertz.filter((value) => value <= highest);
  const marks = [10, 20, 30, 40, 50].filter((value) => value < 0.93 * shown.at(-1));
  const captions = marks.map((value) => [value, `${value} Hz`, "middle"]);
  return chart("Spectrum", shown, db.slice(0, shown.length), marks, captions);
}

/** The windows do not follow one another, so a line parts them. */
export function timeCourseChart(windows, rate) {
  const values = windows.flat();
  const times = values.map((_, i) => i / rate);
  const range = Math.round(Math.max(...values) - Math.min(...values));
  const captions = [[0, `${range} µV`, "start"], [times.at(-1), `${Math.round(times.at(-1))} s`, "end"]];
  const edges = windows.map((window, i) => (i * window.length) / rate);
  return chart("Time course", times, values, edges.slice(1), captions);
}
