// An alarm's clip, a page at a time: the bipolar montage, and under it the probability.

import { drawChart } from "./alarm-chart.js";
import { timeOfDay } from "./alarm-log.js";
import { request } from "./api.js";
import { byId, setAttribute, setText, show } from "./dom.js";
import { paint } from "./signal/paper.js";
import { clock, percent } from "./words.js";

const NARROW_BELOW = 680;

export class ClipView {
  /** The page on show, as the server gave it. */
  page = null;
  #id = null;
  #wanted = null;
  #loading = null;

  constructor() {
    const place = byId("clip-place");
    byId("clip-seconds").value = innerWidth < NARROW_BELOW ? 5 : 20;
    const turn = (pages) => this.#goTo(Number(place.value) + pages * this.#seconds);
    byId("clip-earlier").addEventListener("click", () => turn(-1));
    byId("clip-later").addEventListener("click", () => turn(1));
    for (const control of [place, byId("clip-seconds")])
      control.addEventListener("input", () => turn(0));
    byId("clip-scale").addEventListener("change", () => this.#draw());
    byId("clip-chart").addEventListener("click", ({ clientX }) => {
      const { left, width } = byId("clip-chart").querySelector("svg").getBoundingClientRect();
      this.#goTo(Math.round(((clientX - left) / width) * this.page.duration - this.#seconds / 2));
    });
    new ResizeObserver(() => this.#draw()).observe(byId("clip-traces"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#draw());
  }

  get #seconds() {
    return Number(byId("clip-seconds").value);
  }

  /** Begins at the onset. */
  open(id) {
    [this.#id, this.page] = [id, null];
    show(byId("clip"), false);
    setText(byId("clip-trouble"), "Reading the clip…");
    return this.#load({});
  }

  /** For a clip that has grown, or whose seizure has been marked anew. */
  refresh() {
    if (this.page && !this.#loading) this.#goTo(this.page.start);
  }

  #goTo(start) {
    byId("clip-place").value = start;
    this.#load({ start: Math.max(0, start) });
  }

  /** One request at a time, and then only the latest wish. */
  #load(query) {
    const search = new URLSearchParams({ ...query, seconds: this.#seconds });
    this.#wanted = `/dashboard/clips/${encodeURIComponent(this.#id)}?${search}`;
    return (this.#loading ??= this.#fetchWanted().finally(() => (this.#loading = null)));
  }

  async #fetchWanted() {
    let [path, answer] = [];
    while (path !== this.#wanted) {
      path = this.#wanted;
      answer = await request("GET", path).catch((error) => error);
    }
    const failed = answer instanceof Error;
    setText(byId("clip-trouble"), failed ? answer.message : "");
    if (failed) return;
    this.page = answer;
    show(byId("clip"), true);
    this.#draw();
  }

  #draw() {
    const { page } = this;
    const [canvas, place] = [byId("clip-traces"), byId("clip-place")];
    if (!page || !canvas.clientWidth) return;
    const { start, seconds, duration, course } = page;
    const at = (offset) => timeOfDay(Date.parse(page.started_at) + 1000 * offset);
    const length = Math.round(seconds * page.points_a_second);
    const rows = page.channels.map((name, row) => ({
      name,
      points: Float32Array.from({ length }, (_, n) => page.traces[row][n] ?? NaN),
    }));
    const microvolts = Number(byId("clip-scale").value);
    paint(canvas, { rows, seconds, microvolts, end: start + seconds });
    setAttribute(canvas, "aria-label", `${rows.length} traces, ${seconds} s from ${at(start)}`);
    const highest = percent(Math.max(0, ...page.levels.map(([, level]) => level)));
    const [from, to] = page.seizure.map(Math.round);
    drawChart(byId("clip-chart"), {
      points: page.levels,
      step: 1,
      seconds: duration,
      threshold: page.threshold,
      times: [0, 0.25, 0.5, 0.75, 1].map((share) => clock(share * duration)),
      label: `The probability of a seizure, at most ${highest}, marked from ${from} to ${to} s`,
      marks: [course.raised],
      boxes: [
        ["seizure", page.seizure],
        ["window", [start, Math.min(duration, start + seconds)]],
      ],
    });
    [place.max, place.value] = [Math.max(0, Math.ceil(duration - seconds)), start];
    setAttribute(place, "aria-valuetext", `${start} s into the clip, ${at(start)}`);
    const band = page.band.map(Math.round).join("–");
    const legend = `red line: the alarm, at ${clock(course.raised)} · red bar: labelled if it is a seizure`;
    setText(byId("clip-note"), `From ${at(start)} · ${band} Hz · ${legend}`);
  }
}
