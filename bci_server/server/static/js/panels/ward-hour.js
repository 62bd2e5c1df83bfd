// The probability of a seizure over the last hour, and the sensitivity, for a station that watches.

import { act } from "../actions.js";
import { drawChart } from "../alarm-chart.js";
import { forStation, poller } from "../api.js";
import { byId, setAttribute, setText, show } from "../dom.js";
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

export function wardHourPanel(page) {
  const poll = poller(EVERY_MS, draw, () => setText(byId("hour-note"), "It cannot be read now"));
  const levels = byId("sensitivity").querySelectorAll("button");
  let shown = null;

  async function choose({ target }) {
    const { station } = page;
    const path = forStation("/v1/watch/sensitivity", station.name);
    const summary = await act("change the sensitivity", path, { sensitivity: target.value });
    if (summary) station.summary = summary;
  }
  for (const level of levels) level.addEventListener("click", choose);

  return ({ station, online, now }) => {
    const watched = Boolean(station.summary?.watch);
    show(byId("hour"), watched);
    for (const level of levels)
      setAttribute(level, "aria-pressed", level.value === station.summary?.sensitivity);
    if (station.name !== shown) {
      // Another patient's hour must not stand in for this one's.
      byId("hour-chart").replaceChildren();
      setText(byId("hour-note"), "");
      shown = station.name;
    }
    if (watched && online && page.views.current === "watch")
      poll(forStation("/dashboard/hour", station.name), now);
  };
}
