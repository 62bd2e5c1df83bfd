// The last seconds of each channel, scrolling, and saying so when they are not.

import { byId, html, setAttribute, setText, show } from "../dom.js";
import { pagesOf } from "../signal/pages.js";
import { paint } from "../signal/paper.js";
import { automaticScale } from "../signal/scale.js";
import { counted, duration, hertz } from "../words.js";

const SECONDS = { wide: 10, narrow: 4 };
const NARROW_BELOW = 560;
const FRAME_MS = 30;
const STILL_FRAME_MS = 300;
const CATCH_UP_MS = 120;
const SCALE_EVERY_MS = 1000;
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
const darkness = matchMedia("(prefers-color-scheme: dark)");

const numbers = (select) => select.value.split(" ").filter(Boolean).map(Number);
const label = ({ name, site, off }) => (off ? name : site);

function whyStopped({ station, online, frame }, silence) {
  if (!online) return "Stopped: no contact with the server";
  if (frame?.replay?.paused) return "The replay is paused";
  if (station.status.state === "ended") return "The signal has ended";
  return Number.isFinite(silence) ? `No signal for ${duration(silence / 1000)}` : "No signal yet";
}

export function tracesPanel({ feed, recent }) {
  const [canvas, page, band, notch, scale] = ["s", "-page", "-band", "-notch", "-scale"].map(
    (suffix) => byId(`trace${suffix}`),
  );
  let pages = [];
  let shown = 0;
  let automatic = 100;
  let scaledAt = -Infinity;
  let drawnAt = 0;
  let drawn = "";

  function refilter() {
    const [low, high] = numbers(band);
    recent.filterWith({ low, high, notches: numbers(notch) });
    scaledAt = -Infinity;
  }

  function drawTraces(now) {
    const seconds = canvas.clientWidth < NARROW_BELOW ? SECONDS.narrow : SECONDS.wide;
    const [end, count] = [Math.round(shown), Math.round(seconds * recent.rate)];
    const faulty = (feed.faults(now) ?? []).map(({ row }) => row);
    const settings = [page, band, notch, scale].map((select) => select.value);
    const size = [canvas.clientWidth, canvas.clientHeight];
    const picture = [end, size, settings, darkness.matches, faulty].join();
    if (picture === drawn) return;
    drawn = picture;
    const rows = (pages[page.selectedIndex]?.rows ?? []).map((row) => ({
      name: label(feed.layout.channels[row]),
      points: recent.filtered(row, count, end),
      faulty: faulty.includes(row),
    }));
    if (now - scaledAt > SCALE_EVERY_MS) {
      const traces = rows.map(({ points }) => points);
      [automatic, scaledAt] = [automaticScale(traces, automatic), now];
    }
    const microvolts = Number(scale.value) || automatic;
    setAttribute(canvas, "aria-label", `${seconds} s of EEG, ${microvolts} µV between traces`);
    paint(canvas, { rows, seconds, microvolts, end: recent.t - (recent.written - end) / recent.rate });
  }

  for (const select of [page, band, notch]) select.addEventListener("change", refilter);
  refilter();
  byId("freeze").addEventListener("click", () => recent.freeze(!recent.frozen));

  feed.addEventListener("layout", () => {
    const { layout } = feed;
    const chosen = page.value;
    pages = layout ? pagesOf(layout) : [];
    page.replaceChildren(...pages.map(({ name }) => html("option", {}, name)));
    if (pages.some(({ name }) => name === chosen)) page.value = chosen;
    show(byId("trace-pages"), pages.length > 1);
    [shown, drawn] = [0, ""];
    const note = layout && `${counted(layout.channels.length, "channel")} · ${hertz(layout.rate)}`;
    setText(byId("trace-note"), note ?? "");
  });

  return (moment) => {
    const { now } = moment;
    if (now - drawnAt < (stillness.matches ? STILL_FRAME_MS : FRAME_MS)) return;
    // Samples come in batches; easing towards the newest turns their jumps into a glide.
    const behind = recent.written - shown;
    const jump = stillness.matches || behind > recent.rate;
    shown += behind * (jump ? 1 : Math.min(1, (now - drawnAt) / CATCH_UP_MS));
    drawnAt = now;
    const stopped = !feed.hasSignal(now);
    const why = stopped ? whyStopped(moment, now - recent.heardAt) : "";
    const halted = recent.frozen || (stopped && moment.online && moment.frame?.replay);
    const flow = halted ? "halted" : stopped ? "stopped" : "running";
    setAttribute(byId("signal"), "data-flow", flow);
    setAttribute(byId("freeze"), "aria-pressed", recent.frozen);
    setText(byId("trace-halt"), recent.frozen ? `Frozen · ${why || "the signal goes on"}` : why);
    if (canvas.clientWidth) drawTraces(now);
  };
}
