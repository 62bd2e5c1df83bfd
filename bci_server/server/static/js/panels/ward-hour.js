// The probability of a seizure over the last hour, for a station that watches.

import { drawChart } from "../alarm-chart.js";
import { forStation, poller } from "../api.js";
import { byId, setText, show } from "../dom.js";
import { percent } from "../words.js";

const EVERY_MS = 2000;
const TIMES = ["1 h ago", "45 min", "30 min", "15 min", "now"];

function draw({ step, threshold, levels }) {
  const points = levels
    .map((level, index) => [(index + 1) * step, level])
    .filter(([, level]) => level !== null);
  const highest = `Highest ${percent(Math.max(0, ...levels))}`;
  const now = levels.at(-1) === null ? "Not judged now" : `Now ${percent(levels.at(-1))}`;
  const note = points.length ? `${now} · ${highest} · grey: not watched` : "Nothing judged yet";
  const label = `The probability of a seizure in the last hour. ${points.length ? highest : note}`;
  const seconds = levels.length * step;
  drawChart(byId("hour-chart"), { points, step, seconds, threshold, times: TIMES, label });
  setText(byId("hour-note"), note);
}

export function wardHourPanel({ views }) {
  const poll = poller(EVERY_MS, draw, () => setText(byId("hour-note"), "It cannot be read now"));
  let shown = null;

  return ({ station, online, now }) => {
    const watched = Boolean(station.summary?.watch);
    show(byId("hour"), watched);
    if (station.name !== shown) {
      // Another patient's hour must not stand in for this one's.
      byId("hour-chart").replaceChildren();
      setText(byId("hour-note"), "");
      shown = station.name;
    }
    if (watched && online && views.current === "watch")
      poll(forStation("/dashboard/hour", station.name), now);
  };
}
