// Electrodes on a head seen from above, nose up.

import { svg } from "./dom.js";

const HEAD_RADIUS = 100;
const LARGEST_RADIUS = 10.5;
const NUDGES = 20;

/** Nudges points apart. Bipolar pairs can share a spot, where one would hide the other's fault. */
function separate(points, apart) {
  for (let round = 0; round < NUDGES; round++) {
    for (const [index, one] of points.entries()) {
      for (const other of points.slice(index + 1)) {
        const [dx, dy] = [other.x - one.x, other.y - one.y];
        const push = (apart - Math.hypot(dx, dy)) / 2;
        if (push <= 0) continue;
        const [x, y] = [push * Math.cos(Math.atan2(dy, dx)), push * Math.sin(Math.atan2(dy, dx))];
        [one.x, one.y, other.x, other.y] = [one.x - x, one.y - y, other.x + x, other.y + y];
      }
    }
  }
}

/** Gives each electrode `x`, `y` and `radius` from its `position`, so that none hides another. */
export function place(electrodes) {
  const radius = Math.min(LARGEST_RADIUS, (0.6 * HEAD_RADIUS) / Math.sqrt(electrodes.length));
  const placed = electrodes.map((electrode) => {
    const [right, front] = electrode.position;
    return { ...electrode, radius, x: HEAD_RADIUS * right, y: -HEAD_RADIUS * front };
  });
  separate(placed, 2.1 * radius);
  return placed;
}

export function marker({ name, site, x, y, radius }) {
  const lines = site.split("-");
  const size = radius * (lines.length > 1 ? 0.62 : Math.min(0.8, 2.5 / site.length));
  const label = (line, index) =>
    svg("text", { "font-size": size, y: (index - (lines.length - 1) / 2) * size * 1.1 }, line);
  return svg(
    "g",
    { class: "site", transform: `translate(${x} ${y})` },
    svg("title", {}, name),
    svg("circle", { r: radius }),
    svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: 1 }),
    ...lines.map(label),
  );
}
