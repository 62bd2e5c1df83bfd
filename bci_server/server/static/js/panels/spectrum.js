// The spectrum of the unfiltered signal. Alpha on closing the eyes is the proof that it is EEG.

import { byId, html, setAttribute, setText, show, svg, whenChanged } from "../dom.js";
import { welch } from "../signal/welch.js";

const SECONDS = 5;
const USUAL_SECONDS = 60;
const EVERY_MS = 400;
const HIGHEST = 45;
const ALPHA = [8, 13];
const FLANKS = [
  [5, 7],
  [14, 17],
];
const PEAK_STANDS_OUT = 4;
const MOST_AVERAGED = 8;
const BEHIND = -0.3;
const DECADES = 4;
const PLOT = { left: 34, right: 350, top: 16, bottom: 152 };

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const toX = (hertz) => PLOT.left + ((PLOT.right - PLOT.left) * hertz) / HIGHEST;
const toY = (level, top) =>
  PLOT.top + (PLOT.bottom - PLOT.top) * Math.max(0, Math.min(1, (top - level) / DECADES));

/** Alpha is strongest at the back of the head, so that comes first. */
function choices({ channels, traced }) {
  const rows = [...Array(traced).keys()].filter((row) => channels[row].judged);
  const depth = (row) => channels[row].position?.[1] ?? 0;
  const back = rows.filter((row) => depth(row) < BEHIND).sort((a, b) => depth(a) - depth(b));
  return [
    back.length ? { name: "Back of the head", rows: back } : { name: "Together", rows },
    ...rows.map((row) => ({ name: channels[row].site.slice(0, 20), rows: [row] })),
  ];
}

const drawAxes = whenChanged((top) => {
  const { left, right, bottom } = PLOT;
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  const [from, to] = ALPHA.map(toX);
  const levels = Array.from({ length: DECADES + 1 }, (_, index) => top - index);
  const figure = (level) => (Math.abs(level) > 3 ? `1e${level}` : `${+(10 ** level).toFixed(3)}`);
  byId("spectrum-axes").replaceChildren(
    svg("rect", { x: from, y: PLOT.top, width: to - from, height: bottom - PLOT.top }),
    text((from + to) / 2, 10, "middle", "alpha"),
    text(0, 8, "start", "µV²/Hz"),
    ...levels.flatMap((level) => [
      svg("line", { x1: left, x2: right, y1: toY(level, top), y2: toY(level, top) }),
      text(left - 4, toY(level, top) + 4, "end", figure(level)),
    ]),
    ...[10, 20, 30, 40].map((hertz) => text(toX(hertz), bottom + 14, "middle", `${hertz} Hz`)),
  );
});

/** `levels` are logarithms of power. A peak is measured from the bands on either side of it. */
function alphaInWords(frequencies, levels) {
  const within = ([from, to]) => levels.filter((_, i) => frequencies[i] >= from && frequencies[i] <= to);
  const peak = Math.max(...within(ALPHA));
  const times = 10 ** (peak - mean(FLANKS.map((flank) => mean(within(flank)))));
  if (!(times >= PEAK_STANDS_OUT)) return "No clear alpha";
  return `Alpha at ${frequencies[levels.indexOf(peak)]} Hz, ${Math.round(times)} times its surroundings`;
}

export function spectrumPanel({ feed, recent }) {
  const [card, select] = [byId("spectrum"), byId("spectrum-of")];
  let groups = [];
  let usual = null;
  let top = 3;
  let drawnAt = 0;
  let written = 0;

  function forget() {
    [usual, written] = [null, 0];
    for (const line of card.querySelectorAll("polyline")) setAttribute(line, "points", "");
    setText(byId("alpha"), "Too little signal");
  }

  function draw(faulty) {
    const { rows } = groups[select.selectedIndex];
    const good = rows.filter((row) => !faulty.includes(row));
    const traces = (good.length ? good : rows)
      .slice(0, MOST_AVERAGED)
      .map((row) => recent.raw(row, Math.round(SECONDS * recent.rate)));
    const frequencies = Array.from({ length: 2 * HIGHEST - 1 }, (_, i) => 1 + i / 2).filter(
      (hertz) => hertz < recent.rate / 2,
    );
    const power = welch(traces, recent.rate, frequencies);
    if (!power) return forget();
    const levels = power.map((value) => Math.log10(value + 1e-6));
    const share = Math.min(1, (recent.written - written) / recent.rate / USUAL_SECONDS);
    usual = levels.map((level, i) => (usual ? usual[i] + share * (level - usual[i]) : level));
    written = recent.written;
    // The axis moves only when it must: a peak that rises should be seen to rise.
    const highest = Math.max(...levels.slice(4));
    if (highest > top || highest < top - 2.5) top = Math.ceil(highest + 0.3);
    drawAxes(top);
    for (const [name, line] of Object.entries({ now: levels, usual })) {
      const points = line.map((level, i) => `${toX(frequencies[i])},${toY(level, top)}`);
      setAttribute(byId(`spectrum-${name}`), "points", points.join(" "));
    }
    setText(byId("alpha"), alphaInWords(frequencies, levels));
  }

  drawAxes(top);
  select.addEventListener("change", forget);
  feed.addEventListener("layout", () => {
    groups = feed.layout ? choices(feed.layout) : [];
    select.replaceChildren(...groups.map(({ name }) => html("option", {}, name)));
    show(select, groups.length);
    forget();
  });

  return ({ now }) => {
    if (now - drawnAt < EVERY_MS || !card.clientWidth) return;
    drawnAt = now;
    const stale = !feed.hasSignal(now) && !recent.frozen;
    card.classList.toggle("stale", stale);
    if (recent.written !== written) draw((feed.faults(now) ?? []).map(({ row }) => row));
    if (stale) setText(byId("alpha"), "No signal");
  };
}
