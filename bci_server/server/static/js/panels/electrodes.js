// The head map. A faulty electrode changes shape as well as colour, and is named with its fix.

import { byId, html, listOf, setText, show, svg, whenChanged } from "../dom.js";
import { nameList } from "../words.js";

const HEAD_RADIUS = 100;
const LARGEST = 10.5;
const SMALLEST = 4;

/** As large as the markers can be without touching. */
function markerRadius(positions) {
  let nearest = Infinity;
  for (const [index, [x, y]] of positions.entries()) {
    for (const [u, v] of positions.slice(index + 1)) {
      nearest = Math.min(nearest, Math.hypot(x - u, y - v) || Infinity);
    }
  }
  return Math.max(SMALLEST, Math.min(LARGEST, 0.48 * HEAD_RADIUS * nearest));
}

function site({ name, site: label, position: [x, y] }, radius) {
  const size = radius * Math.min(0.72, 2.6 / label.length);
  return svg(
    "g",
    { class: "site", transform: `translate(${HEAD_RADIUS * x} ${-HEAD_RADIUS * y})` },
    svg("title", {}, name),
    svg("circle", { r: radius }),
    svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: 1 }),
    svg("text", { "font-size": size }, label),
  );
}

function sentences(faults, channels) {
  const rows = new Map();
  for (const { row, fault, fix } of faults) {
    const words = `${fault}; ${fix}.`;
    rows.set(words, [...(rows.get(words) ?? []), channels[row].name]);
  }
  return [...rows].map(([words, names]) => `${nameList(names)}: ${words}`);
}

export function electrodesPanel({ feed }) {
  const listFaults = listOf(byId("faults"));
  let markers = new Map();
  let mark = () => {};

  function markFaults(faults) {
    const faulty = new Set(faults?.map(({ row }) => row));
    for (const [row, marker] of markers) marker.classList.toggle("faulty", faulty.has(row));
    byId("electrodes").classList.toggle("unknown", !faults);
    listFaults(faults ? sentences(faults, feed.layout.channels) : []);
    const tally = `${markers.size - faulty.size} of ${markers.size} good`;
    setText(byId("quality"), faults ? tally : "No signal");
  }

  feed.addEventListener("layout", () => {
    const judged = [...(feed.layout?.channels ?? []).entries()].filter(([, { judged }]) => judged);
    const positions = judged.map(([, { position }]) => position).filter(Boolean);
    const radius = markerRadius(positions);
    byId("sites").replaceChildren();
    byId("unplaced").replaceChildren();
    markers = new Map();
    for (const [row, channel] of judged) {
      const marker = channel.position ? site(channel, radius) : html("li", {}, channel.name);
      markers.set(row, byId(channel.position ? "sites" : "unplaced").appendChild(marker));
    }
    show(byId("head"), positions.length || !judged.length);
    mark = whenChanged(markFaults);
  });

  return ({ station, now }) => mark(station.hasSignal ? feed.faults(now) : null);
}
