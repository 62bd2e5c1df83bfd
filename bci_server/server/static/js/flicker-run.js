// Flicker behind its consent. Only a press of Start lights the targets, and any obstacle puts them out.

import { Refusal, request } from "./api.js";
import { byId, setText, show, whenChanged } from "./dom.js";
import { Display } from "./flicker-display.js";
import { Targets } from "./flicker-targets.js";

/** An obstacle is worded twice: for while it stands, and as the cause once it has gone. */
const because = (present, past = present) => ({ present, past });
const NO_CONTACT = because("There is no contact with the server.", "Contact was lost.");
const inOrder = (targets) => JSON.stringify(Object.entries(targets).sort());

export class FlickerRun {
  display = new Display();
  #page;
  #work;
  #targets = new Targets();
  #fields = [...byId("frequencies").querySelectorAll("input")];
  #fillFields = whenChanged((usual) => {
    for (const field of this.#fields) field.value = usual?.[field.name] ?? "";
  });
  /** From the press of Start to the end: the frequencies agreed to, and whether cues have come. */
  #run = null;
  #endedBy = null;

  /** `work` is "calibration" or "practice" if Start also starts their cues. */
  constructor(page, purpose, work) {
    [this.#page, this.#work] = [page, work];
    setText(byId("purpose"), purpose);
    show(byId("frequencies"), this.#isCheck);
    byId("consent").addEventListener("submit", (submit) => {
      submit.preventDefault();
      this.#start();
    });
    page.addEventListener("stop", () => this.#end(because("Stop was pressed.")));
    for (const news of ["alarms", "state"]) page.link.addEventListener(news, () => this.#judge());
    // In full screen the browser keeps Escape to itself, and only leaves full screen.
    document.addEventListener("fullscreenchange", () => {
      if (document.fullscreenElement && !this.#run) document.exitFullscreen();
      else if (!document.fullscreenElement && this.lit) page.stop();
    });
    document.addEventListener("visibilitychange", () => {
      this.display.forget();
      this.#judge();
    });
    // The browser may keep the page and show it again, when the warning must be agreed to afresh.
    addEventListener("pagehide", () => {
      this.#end(because("The page was left."));
      byId("consent").reset();
    });
  }

  get lit() {
    return this.#targets.lit;
  }

  /** `cue` is the move whose target gets the ring. Unless `wanted`, nothing of flicker is shown. */
  draw(milliseconds, cue, wanted = true) {
    const { station, feed, cues } = this.#page;
    this.display.frame(milliseconds);
    this.#fillFields(feed.frame?.flicker.targets);
    if (!wanted) this.#end(because("The targets were no longer in use."));
    const obstacle = this.#judge();
    if (this.lit) {
      const now = performance.now();
      this.#run.cued ||= Boolean(cues);
      const seen = feed.frame.practice.feedback ?? {
        command: station.command(now).command,
        evidence: station.prediction(feed.frame.flicker.model, now)?.evidence,
      };
      this.#targets.draw(milliseconds, { cue, ...seen });
    }
    const stands = obstacle && obstacle.past === this.#endedBy?.past;
    const cause = stands ? obstacle.present : this.#endedBy?.past;
    setText(byId("ended"), cause ? `The flicker has ended. ${cause}` : "");
    setText(byId("obstacle"), obstacle && !stands ? obstacle.present : "");
    const ready = !obstacle && !this.#run && byId("agree").checked;
    byId("start").toggleAttribute("disabled", !ready);
    show(byId("gate"), wanted && !this.lit);
  }

  get #isCheck() {
    return this.#work === "calibration";
  }

  /** What is to be shown: a check may try other frequencies than the live model's. */
  get #frequencies() {
    const filled = this.#fields.filter((field) => field.value);
    const typed = Object.fromEntries(filled.map(({ name, value }) => [name, Number(value)]));
    const { cues, feed } = this.#page;
    return cues?.targets ?? (this.#isCheck ? typed : feed.frame.flicker.targets);
  }

  /** Why nothing may flicker now, if anything. */
  #obstacle(now) {
    const [{ link, station, feed, cues }, run] = [this.#page, this.#run];
    if (document.hidden) return because("The page was hidden.");
    if (link.state !== "online") return NO_CONTACT;
    if (!station) return because("There is no such station; open the targets from the dashboard.");
    if (station.hasOpenAlarm)
      return because("A seizure alarm is open; see to the person.", "A seizure alarm was raised.");
    if (station.command(now).reason === "seizure")
      return because("A seizure is still being seen.", "A seizure alarm was raised.");
    if (!feed.isFresh(now)) return NO_CONTACT;
    const { flicker } = feed.frame;
    if (!flicker.offered) return because(flicker.detail, "Flicker was no longer offered.");
    if (this.#page.isHeld(now))
      return because("The station is stopped by the operator.", "An operator stopped the station.");
    // Not at each lost packet: the person may be unable to press Start again.
    if (!feed.faults(now))
      return because("There is no signal from the amplifier.", "The signal was lost.");
    if (cues && cues.method !== "flicker")
      return because("Cues without flicker are running.", "Cues without flicker began.");
    if (!flicker.model && !cues && !this.#isCheck)
      return because(
        "No flicker model is live; run the flicker check, or serve with --model flicker.",
        "The flicker model was taken out of use.",
      );
    if (run?.cued && !cues) return because("The cues are over; the result is on the dashboard.");
    if (run && inOrder(run.frequencies) !== inOrder(this.#frequencies))
      return because("The frequencies were changed.");
    const hertz = Object.values(this.#frequencies);
    if (!hertz.length) return because("Give at least one frequency.");
    const unfit = this.display.obstacle(hertz);
    return unfit ? because(unfit, "The display could not show it.") : null;
  }

  #judge() {
    const obstacle = this.#obstacle(performance.now());
    if (obstacle) this.#end(obstacle);
    return obstacle;
  }

  async #start() {
    if (this.#run || !byId("agree").checked || this.#judge()) return;
    const { flicker, models } = this.#page.feed.frame;
    const started = (this.#run = { frequencies: this.#frequencies, cued: false });
    this.#endedBy = null;
    // Where it is refused, as on an iPhone, the page still fills the window.
    document.documentElement.requestFullscreen?.().catch(() => {});
    if (this.#work) {
      const failure = await this.#startCues(started.frequencies);
      // A server that did not answer may have begun all the same.
      if (this.#run !== started) return failure instanceof Refusal || this.#cancelCues();
    }
    const model = models.find((candidate) => candidate.name === flicker.model);
    show(byId("gate"), false);
    this.#targets.light(started.frequencies, model?.thresholds ?? {});
    byId("stop").focus();
  }

  async #startCues(targets) {
    const path = this.#page.path(`/v1/${this.#work}/start`);
    try {
      await request("POST", path, { method: "flicker", targets });
      return null;
    } catch (error) {
      const why = error instanceof Refusal ? error.message : "The server did not answer.";
      this.#end(because(`The cues could not start. ${why}`));
      if (error.needsToken) show(byId("token-form"), true);
      return error;
    }
  }

  // Cues without targets would label signal falsely.
  #cancelCues() {
    return this.#page.act("cancel the cues", `/v1/${this.#work}/cancel`);
  }

  #end(cause) {
    if (!this.#run) return;
    const cancel = this.lit && this.#work && (this.#page.cues || !this.#run.cued);
    this.#targets.darken();
    [this.#run, this.#endedBy] = [null, cause];
    byId("consent").reset();
    show(byId("gate"), true);
    byId("warning-title").focus();
    if (document.fullscreenElement) document.exitFullscreen();
    if (cancel) this.#cancelCues();
  }
}
