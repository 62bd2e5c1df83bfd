// The lamps. They exist only between `light` and `darken`, so nothing else can make them flicker.

import { byId, html, show } from "./dom.js";
import { brightness } from "./flicker-display.js";
import { meter } from "./meter.js";

export const TARGET_NAMES = { left: "Left", right: "Right", fists: "Forward", feet: "Feet" };

export class Targets {
  #lamps = [];

  get lit() {
    return this.#lamps.length > 0;
  }

  light(frequencies, thresholds) {
    this.#lamps = Object.entries(frequencies).map(([move, hertz]) => {
      const [lamp, bar] = [html("div", { class: "lamp" }), meter("evidence", thresholds[move])];
      const parts = [lamp, html("span", {}, TARGET_NAMES[move]), bar.node];
      const node = html("div", { class: "target", "data-move": move }, ...parts);
      return { move, hertz, lamp, bar, node };
    });
    byId("targets").replaceChildren(...this.#lamps.map(({ node }) => node));
    show(byId("field"), true);
  }

  darken() {
    this.#lamps = [];
    byId("targets").replaceChildren();
    show(byId("field"), false);
  }

  /** `milliseconds` is the frame's own time, so a dropped frame shifts nothing after it. */
  draw(milliseconds, { cue, command, evidence }) {
    for (const { move, hertz, lamp, bar, node } of this.#lamps) {
      const level = brightness(hertz, milliseconds);
      lamp.style.backgroundColor = `rgb(${level} ${level} ${level})`;
      node.classList.toggle("cued", move === cue);
      node.classList.toggle("moving", move === command);
      bar.set(evidence?.[move]);
    }
  }
}
