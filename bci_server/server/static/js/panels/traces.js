// The last seconds of each channel, scrolling. Offsets and drift are taken out for display only.

import { byId, html, setText, show } from "../dom.js";
import { counted } from "../words.js";

const SECONDS = 8;
const DRIFT_SECONDS = 0.5;
const ROWS_A_PAGE = 32;
const LABEL_WIDTH = 56;
const MOST_ROWS_SWING = 1.5;
const FRAME_MS = 30;
const CATCH_UP_MS = 120;
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

class Trace {
  #level = NaN;

  constructor(pointsASecond) {
    this.points = new Float32Array(Math.ceil(2 * SECONDS * pointsASecond)).fill(NaN);
    this.gain = Math.min(1, 1 / (DRIFT_SECONDS * pointsASecond));
  }

  write(position, values) {
    for (const value of values) {
      if (value === null) this.#level = NaN;
      else if (Number.isNaN(this.#level)) this.#level = value;
      else this.#level += this.gain * (value - this.#level);
      this.points[position++ % this.points.length] = value - this.#level;
    }
  }

  stroke(pen, end, count, xStep, toY) {
    pen.beginPath();
    let down = false;
    for (let i = Math.max(0, count - end); i < count; i++) {
      const value = this.points[(end - count + i) % this.points.length];
      const known = !Number.isNaN(value);
      if (known) pen[down ? "lineTo" : "moveTo"](LABEL_WIDTH + i * xStep, toY(value));
      down = known;
    }
    pen.stroke();
  }
}

export function tracesPanel({ feed }) {
  const [canvas, pages, scale] = ["traces", "trace-page", "trace-scale"].map(byId);
  const pen = canvas.getContext("2d");
  let traces = [];
  let written = 0;
  let shown = 0;
  let drawnAt = 0;
  let drawn = "";

  feed.addEventListener("layout", () => {
    const { layout } = feed;
    const count = layout?.traced ?? 0;
    traces = Array.from({ length: count }, () => new Trace(layout.points_a_second));
    written = shown = 0;
    drawn = "";
    pages.replaceChildren();
    for (let first = 0; first < count; first += ROWS_A_PAGE) {
      const span = `Channels ${first + 1}–${Math.min(count, first + ROWS_A_PAGE)}`;
      pages.append(html("option", { value: first }, span));
    }
    show(pages, count > ROWS_A_PAGE);
    const note =
      layout && `${counted(layout.channels.length, "channel")} · ${+layout.rate.toFixed(2)} Hz`;
    setText(byId("trace-note"), note ? `${note} · last ${SECONDS} s` : "No signal yet");
  });

  feed.addEventListener("traces", () => {
    traces.forEach((trace, row) => trace.write(written, feed.frame.traces[row]));
    written += feed.frame.traces[0].length;
  });

  function paint(width, height, colour, faulty) {
    const ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
    if (!traces.length) return;
    pen.scale(ratio, ratio);
    const first = Number(pages.value);
    const rows = traces.slice(first, first + ROWS_A_PAGE);
    const spacing = height / (rows.length + 1);
    const count = Math.round(SECONDS * feed.layout.points_a_second);
    const xStep = (width - LABEL_WIDTH) / count;
    const microvolts = Number(scale.value);
    pen.fillStyle = colour("--line");
    for (let second = 0; second < SECONDS; second++) {
      pen.fillRect(
        Math.round(LABEL_WIDTH + (second * (width - LABEL_WIDTH)) / SECONDS),
        0,
        1,
        height,
      );
    }
    pen.font = `${Math.min(11, spacing)}px system-ui, sans-serif`;
    pen.textBaseline = "middle";
    rows.forEach((trace, index) => {
      const bad = faulty.includes(first + index);
      const middle = (index + 1) * spacing;
      const swing = (value) =>
        Math.max(-MOST_ROWS_SWING, Math.min(MOST_ROWS_SWING, value / microvolts));
      const name = feed.layout.channels[first + index].site.slice(0, 14);
      pen.fillStyle = colour(bad ? "--caution" : "--quiet");
      pen.fillText(bad ? `! ${name}` : name, 0, middle, LABEL_WIDTH - 6);
      pen.strokeStyle = colour(bad ? "--caution" : "--trace");
      pen.lineWidth = 0.9;
      trace.stroke(
        pen,
        Math.round(shown),
        count,
        xStep,
        (value) => middle - spacing * swing(value),
      );
    });
  }

  return ({ now }) => {
    if (now - drawnAt < FRAME_MS) return;
    // Samples come in batches; easing towards the newest turns their jumps into a glide.
    const share = stillness.matches ? 1 : Math.min(1, (now - drawnAt) / CATCH_UP_MS);
    shown += share * (written - shown);
    drawnAt = now;
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(name);
    const { clientWidth: width, clientHeight: height } = canvas;
    const faulty = (feed.faults(now) ?? []).map(({ row }) => row);
    const picture = [
      Math.round(shown),
      width,
      height,
      pages.value,
      scale.value,
      colour("--trace"),
      faulty,
    ];
    if (width && picture.join() !== drawn) paint(width, height, colour, faulty);
    drawn = picture.join();
  };
}
