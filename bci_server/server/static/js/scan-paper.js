// A scanned recording's EEG, a page at a time, with its events shaded and two ends to drag.

import { download } from "./api.js";
import { byId, html, setAttribute, setText, show } from "./dom.js";
import { design, filter } from "./signal/filters.js";
import { paint } from "./signal/paper.js";
import { automaticScale } from "./signal/scale.js";

const NARROW_BELOW = 680;
/** Seconds before the page, in which the filters settle. */
const RUN_IN = 4;
const numbers = (id) => byId(id).value.split(" ").filter(Boolean).map(Number);

/** Fires `move` when it turns to another place, `drag` as an end moves, and `fail`. */
export class ScanPaper extends EventTarget {
  start = 0;
  #recording = null;
  #page = null;
  #isLoading = false;
  #microvolts = 150;
  #shades = [];
  #ends = null;

  constructor() {
    super();
    byId("seconds").value = innerWidth < NARROW_BELOW ? 10 : 20;
    const turn = (pages) => this.goTo(this.start + pages * this.seconds);
    byId("earlier").addEventListener("click", () => turn(-1));
    byId("later").addEventListener("click", () => turn(1));
    byId("seconds").addEventListener("change", () => turn(0));
    byId("place").addEventListener("input", ({ target }) => this.goTo(Number(target.value)));
    addEventListener("keydown", (key) => {
      const pages = { ArrowLeft: -1, ArrowRight: 1 }[key.key];
      const isOthers = key.target.matches("input, select") || key.altKey || key.metaKey;
      if (pages && !isOthers && this.#recording) turn(pages);
    });
    for (const id of ["band", "notch", "scale"])
      byId(id).addEventListener("change", () => this.#draw());
    for (const which of ["onset", "end"]) this.#letDrag(which);
    new ResizeObserver(() => this.#draw()).observe(byId("traces"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#draw());
  }

  get seconds() {
    return Number(byId("seconds").value);
  }

  /** `recording` has `route`, `duration`, `timeOf` and `dateOf`. */
  open(recording) {
    [this.#recording, this.#page] = [recording, null];
    this.goTo(0);
  }

  goTo(start) {
    const last = Math.max(0, Math.ceil(this.#recording.duration - this.seconds));
    this.start = Math.max(0, Math.min(last, Math.round(start)));
    Object.assign(byId("place"), { max: last, value: this.start });
    setAttribute(byId("place"), "aria-valuetext", this.#recording.dateOf(this.start));
    this.dispatchEvent(new Event("move"));
    if (!this.#isLoading) this.#load();
  }

  /** `shades` are `[class, [from, to]]`, and `ends` is `{ onset, end }` or null. */
  mark(shades, ends) {
    [this.#shades, this.#ends] = [shades, ends];
    this.#drawMarks();
  }

  #wanted() {
    const search = new URLSearchParams({
      start: this.start - RUN_IN,
      seconds: this.seconds + RUN_IN,
    });
    return `${this.#recording.route}/traces?${search}`;
  }

  /** One request at a time, and then only the latest wish. */
  async #load() {
    const paper = byId("traces").parentNode;
    this.#isLoading = true;
    setAttribute(paper, "aria-busy", true);
    try {
      let [path, answer] = [];
      while (path !== this.#wanted()) {
        path = this.#wanted();
        answer = await (await download(path)).json();
      }
      const bytes = Uint8Array.from(atob(answer.points), (letter) => letter.charCodeAt(0));
      const { start, seconds } = this;
      this.#page = { ...answer, points: new Float32Array(bytes.buffer), start, seconds };
      this.#draw();
      setAttribute(paper, "aria-busy", false);
    } catch (error) {
      this.dispatchEvent(new CustomEvent("fail", { detail: error }));
    }
    this.#isLoading = false;
  }

  #draw() {
    const canvas = byId("traces");
    if (!this.#page || !canvas.clientWidth) return;
    const { channels, rate, points, start, seconds } = this.#page;
    const [low, high] = numbers("band");
    const sections = design({ low, high, notches: numbers("notch") }, rate);
    const length = points.length / channels.length;
    const rows = channels.map((name, row) => {
      const filtered = points.subarray(row * length, (row + 1) * length).map(filter(sections));
      return { name, points: filtered.subarray(Math.round(RUN_IN * rate)) };
    });
    const traces = rows.map((row) => row.points);
    this.#microvolts = numbers("scale")[0] ?? automaticScale(traces, this.#microvolts);
    const { dateOf } = this.#recording;
    // A time of day is too wide for the paper's right margin.
    const timeOf = (second) => (second < start + seconds ? this.#recording.timeOf(second) : "");
    const picture = { rows, seconds, timeOf, end: start + seconds, microvolts: this.#microvolts };
    for (const [side, pixels] of Object.entries(paint(canvas, picture)))
      byId("overlay").style[side] = `${pixels}px`;
    setAttribute(canvas, "aria-label", `${rows.length} traces, ${seconds} s from ${dateOf(start)}`);
    setText(byId("eeg-note"), `From ${dateOf(start)}, ${start} s in`);
    this.#drawMarks();
  }

  #drawMarks() {
    if (!this.#page) return;
    const { start, seconds } = this.#page;
    const share = (time) => Math.max(0, Math.min(100, (100 * (time - start)) / seconds));
    const shown = this.#shades.filter(([, [from, to]]) => share(from) < share(to));
    byId("shades").replaceChildren(
      ...shown.map(([kind, [from, to]]) => {
        const shade = html("i", { class: kind });
        shade.style.left = `${share(from)}%`;
        shade.style.width = `${share(to) - share(from)}%`;
        return shade;
      }),
    );
    for (const which of ["onset", "end"]) {
      const [handle, time] = [byId(`${which}-handle`), this.#ends?.[which]];
      show(handle, time >= start && time <= start + seconds);
      handle.style.left = `${share(time)}%`;
    }
  }

  #letDrag(which) {
    const handle = byId(`${which}-handle`);
    handle.addEventListener("pointerdown", (down) => {
      down.preventDefault();
      handle.setPointerCapture(down.pointerId);
    });
    handle.addEventListener("pointermove", ({ pointerId, clientX }) => {
      if (!handle.hasPointerCapture(pointerId)) return;
      const { left, width } = byId("overlay").getBoundingClientRect();
      const share = Math.max(0, Math.min(1, (clientX - left) / width));
      const time = +(this.#page.start + share * this.#page.seconds).toFixed(1);
      const detail = { which, time: Math.min(time, this.#recording.duration) };
      this.dispatchEvent(new CustomEvent("drag", { detail }));
    });
  }
}
