// The last seconds of the signal on show, as it came and as it is drawn. Lost points are NaN.

import { design, filter } from "./filters.js";

const SECONDS_KEPT = 14;
const JITTER_SECONDS = 0.05;
const MOST_FRAMES_HELD = 200;

class Ring {
  constructor(length) {
    this.values = new Float32Array(length).fill(NaN);
  }

  set(position, value) {
    this.values[position % this.values.length] = value;
  }

  /** A copy of the `count` points before `end`. */
  before(end, count) {
    const { values } = this;
    const points = new Float32Array(count).fill(NaN);
    for (let i = Math.max(0, count - end); i < count; i++)
      points[i] = values[(end - count + i) % values.length];
    return points;
  }
}

export class Recent {
  /** Points a second. */
  rate = 0;
  /** How many points each channel has had. */
  written = 0;
  /** The time of the newest point, in seconds of signal. */
  t = 0;
  /** When points last arrived, on the page's clock. */
  heardAt = -Infinity;
  #settings = { low: 1, high: Infinity, notches: [] };
  #channels = [];
  #held = null;
  #shape = "";

  constructor(feed) {
    feed.addEventListener("layout", () => this.#begin(feed.layout));
    feed.addEventListener("traces", () => this.#hear(feed.frame));
  }

  get frozen() {
    return this.#held !== null;
  }

  /** What arrives meanwhile is kept back, so the picture is whole when it moves on. */
  freeze(frozen) {
    const held = this.#held;
    this.#held = frozen ? (held ?? []) : null;
    if (!frozen) for (const frame of held ?? []) this.#take(frame);
  }

  /** Applies to what is already there too. */
  filterWith(settings) {
    this.#settings = settings;
    const count = Math.min(this.written, this.#length);
    for (const channel of this.#channels) {
      channel.filter = filter(design(settings, this.rate));
      channel.raw.before(this.written, count).forEach((value, index) => {
        channel.filtered.set(this.written - count + index, channel.filter(value));
      });
    }
  }

  raw(row, count) {
    return this.#channels[row].raw.before(this.written, count);
  }

  filtered(row, count, end = this.written) {
    return this.#channels[row].filtered.before(end, count);
  }

  get #length() {
    return Math.ceil(SECONDS_KEPT * this.rate);
  }

  #begin(layout) {
    // The feed connects anew when a hidden page is shown again, and that must not end a freeze.
    const shape = JSON.stringify({ ...layout, connection: 0 });
    if (this.frozen && shape === this.#shape) return;
    this.#shape = shape;
    this.rate = layout?.points_a_second ?? 0;
    this.written = 0;
    this.heardAt = -Infinity;
    this.#held = null;
    this.#channels = Array.from({ length: layout?.traced ?? 0 }, () => ({
      raw: new Ring(this.#length),
      filtered: new Ring(this.#length),
    }));
    this.filterWith(this.#settings);
  }

  #hear(frame) {
    this.heardAt = performance.now();
    if (!this.#held) this.#take(frame);
    else if (this.#held.push(frame) > MOST_FRAMES_HELD) this.#held.shift();
  }

  #take({ traces, t }) {
    // A page that was hidden or stalled has missed frames, and must not join what is left.
    const missed = this.written ? t - traces[0].length / this.rate - this.t : 0;
    if (Math.abs(missed) > JITTER_SECONDS + 1 / this.rate) {
      const seconds = missed > 0 ? Math.min(missed, SECONDS_KEPT) : SECONDS_KEPT;
      const gap = Array(Math.round(seconds * this.rate)).fill(null);
      this.#write(traces.map(() => gap));
    }
    this.#write(traces);
    this.t = t;
  }

  #write(traces) {
    this.#channels.forEach((channel, row) => {
      let position = this.written;
      for (const value of traces[row]) {
        channel.raw.set(position, value ?? NaN);
        channel.filtered.set(position++, channel.filter(value ?? NaN));
      }
    });
    this.written += traces[0].length;
  }
}
