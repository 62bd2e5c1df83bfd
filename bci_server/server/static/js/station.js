// What the events have told us about one station.

import { givesCommands, watches } from "./models.js";

const EXPIRED = { command: "stop", reason: "expired" };
const PREDICTION_KEEPS_MS = 2500;

export class Station {
  alarms = new Map();
  /** The calls for help that nobody has answered. */
  calls = new Map();
  validUntil = 0;
  /** A move is believed only if its `seq` is above this. */
  fence = Infinity;
  #command = EXPIRED;
  #predictions = new Map();
  #detectors;
  #acknowledged = new Set();

  /** `summary` is its row of /v1/status, which the link renews every second. */
  constructor(hello, summary) {
    this.summary = summary;
    this.name = hello.station;
    this.status = hello.status;
    const onlyWatches = (model) => watches(model) && !givesCommands(model);
    this.#detectors = hello.models.filter(onlyWatches).map(({ name }) => name);
    for (const alarm of hello.alarms) this.alarms.set(alarm.id, alarm);
    for (const call of hello.help) this.calls.set(call.id, call);
    /** The latest `ride` event, if the way of driving has any. */
    this.ride = hello.ride ?? null;
  }

  take(event, now) {
    if (event.type === "command") this.#takeCommand(event, now);
    else if (event.type === "status") this.status = event;
    else if (event.type === "prediction") this.#predictions.set(event.model, { event, now });
    else if (event.type === "alarm") this.#takeAlarm(event);
    else if (event.type === "ride") this.ride = event;
    else if (event.type === "help" && event.state === "raised") this.calls.set(event.id, event);
    else if (event.type === "help") this.calls.delete(event.id);
  }

  command(now) {
    return now < this.validUntil ? this.#command : EXPIRED;
  }

  prediction(model, now) {
    const latest = this.#predictions.get(model);
    const current = this.hasSignal && latest && now - latest.now < PREDICTION_KEEPS_MS;
    return current ? latest.event : null;
  }

  get warnings() {
    return this.summary.warnings;
  }

  /** False for a bed that is only watched: nothing there could move, or needs a Stop. */
  get hasChair() {
    const { watch, models, holds } = this.summary ?? {};
    const isBed = watch && models.every((name) => this.#detectors.includes(name));
    return !isBed || holds.includes("calibration");
  }

  /** Also those beyond the newest, which are all that a hello holds. */
  get hasOpenAlarm() {
    return this.alarms.size > 0 || this.summary?.open_alarms.some((id) => !this.#acknowledged.has(id));
  }

  get hasSignal() {
    return ["live", "poor_signal"].includes(this.status.state);
  }

  distrust() {
    this.fence = Infinity;
    if (this.#command.command !== "stop") this.validUntil = 0;
  }

  #takeCommand(event, now) {
    if (event.command === "stop" || event.seq > this.fence) {
      this.#command = event;
      this.validUntil = now + 1000 * event.valid_for;
    } else if (event.command !== this.#command.command) {
      this.validUntil = 0;
    }
  }

  #takeAlarm(alarm) {
    if (alarm.state === "acknowledged") {
      this.alarms.delete(alarm.id);
      this.#acknowledged.add(alarm.id);
    } else if (alarm.state === "raised" || this.alarms.has(alarm.id)) {
      this.alarms.set(alarm.id, alarm);
    }
  }
}
