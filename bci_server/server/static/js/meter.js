// A bar from 0 to 1, with a mark at its threshold if it has one.

import { html, setText } from "./dom.js";
import { percent } from "./words.js";

export function meter(kind, threshold) {
  const fill = html("div", { class: "fill" });
  const track = html("div", { class: "track" }, fill);
  const figure = html("span");
  if (threshold !== undefined) {
    const label = `Threshold ${percent(threshold)}`;
    const mark = html("div", {
      class: "threshold",
      role: "img",
      "aria-label": label,
      title: label,
    });
    mark.style.left = percent(threshold);
    track.append(mark);
  }
  const node = html("div", { class: `meter ${kind}` }, track, figure);
  const set = (level) => {
    fill.style.width = percent(level ?? 0);
    setText(figure, level === undefined ? "–" : percent(level));
  };
  return { node, set };
}
