// What the pages in front of a rider share: one station, Stop and Resume, and the demo's keys.

import { act } from "./actions.js";
import { forStation } from "./api.js";
import { byId, setText, show } from "./dom.js";
import { Feed } from "./feed.js";
import { guardFreeingControls } from "./freeing.js";
import { Link } from "./link.js";
import { sendStop, stopTrouble, withdrawStop } from "./stopping.js";
import { offerTokenForm } from "./token-form.js";
import { reasonOf, stopInWords } from "./words.js";

const DEMO_KEYS = { ArrowLeft: "left", ArrowRight: "right", ArrowUp: "fists", r: "rest" };

/** It dispatches "stop" when Stop is pressed. */
export class RiderPage extends EventTarget {
  link = new Link();
  feed = new Feed();

  constructor() {
    super();
    offerTokenForm(this.link);
    // A finger that stays down or slides off makes no click, so the press itself stops.
    for (const press of ["pointerdown", "click"])
      byId("stop").addEventListener(press, () => this.stop());
    byId("resume").addEventListener("click", () => {
      withdrawStop(this.station?.name);
      this.act("resume", "/v1/resume");
    });
    document.addEventListener("keydown", ({ key, repeat, target }) => {
      if (repeat) return;
      if (key === "Escape") this.stop();
      else if (DEMO_KEYS[key] && this.feed.frame?.demo && !this.cues && !isTyping(target))
        act("steer the simulated person", `/demo/imagine/${DEMO_KEYS[key]}`);
    });
    addEventListener("hashchange", () => location.reload());
  }

  get station() {
    const [name, { stations }] = [decodeURIComponent(location.hash.slice(1)), this.link];
    return name ? stations.get(name) : stations.values().next().value;
  }

  /** Those of whichever cued work is running. */
  get cues() {
    return Object.values(this.feed.frame ?? {}).find((work) => work?.cues)?.cues;
  }

  isHeld(now) {
    const reason = this.station?.command(now).reason;
    return reason === "operator" || this.feed.frame?.holds.includes("operator");
  }

  stopInWords(command) {
    return stopInWords({ ...command, reason: reasonOf(command, this.feed.frame, this.station) });
  }

  path(route) {
    return this.station ? forStation(route, this.station.name) : route;
  }

  act(what, route) {
    return act(what, this.path(route));
  }

  async stop() {
    this.dispatchEvent(new Event("stop"));
    if ((await sendStop(this.station?.name))?.needsToken) show(byId("token-form"), true);
  }

  /** Connects, and calls `draw` on every frame with the frame's own time. */
  run(draw) {
    const frame = (milliseconds) => {
      requestAnimationFrame(frame);
      const [online, now] = [this.link.state === "online", performance.now()];
      this.feed.follow(this.station && online ? this.station.name : null);
      setText(byId("stop-trouble"), stopTrouble(this.link));
      show(byId("resume"), online && this.isHeld(now));
      draw(milliseconds, now);
      guardFreeingControls(now);
    };
    requestAnimationFrame(frame);
    this.link.connect();
  }
}

export const isTyping = (target) => target.matches("input:not([type=checkbox])");
