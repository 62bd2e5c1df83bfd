// The newest rows of the alarm log, kept up to date for every panel that tells of alarms.

import { request } from "./api.js";
import { duration } from "./words.js";

const AT_A_TIME = 20;
const REREAD_MS = 10_000; // Someone at another page may have reviewed one.

class AlarmLog extends EventTarget {
  rows = [];
  trouble = "";
  #limit = AT_A_TIME;
  #reading = false;
  #outdated = false;
  #readAt = -Infinity;

  constructor(link) {
    super();
    link.addEventListener("alarms", () => this.read());
    link.addEventListener("summaries", () => {
      const changing = this.trouble || this.rows.some((row) => row.ongoing);
      if (changing || performance.now() - this.#readAt > REREAD_MS) this.read();
    });
  }

  get hasMore() {
    return this.rows.length === this.#limit;
  }

  find(id) {
    return this.rows.find((row) => row.id === id);
  }

  readMore() {
    this.#limit += AT_A_TIME;
    this.read();
  }

  async read() {
    this.#outdated = true;
    if (this.#reading) return;
    this.#reading = true;
    while (this.#outdated) {
      [this.#outdated, this.#readAt] = [false, performance.now()];
      try {
        this.rows = await request("GET", `/v1/alarms?limit=${this.#limit}`);
        this.trouble = "";
      } catch (error) {
        this.trouble = error.message;
      }
      this.dispatchEvent(new Event("change"));
    }
    this.#reading = false;
  }
}

let shared = null;
export const alarmLogOf = (link) => (shared ??= new AlarmLog(link));

export const alarmPath = (id, action) => `/v1/alarms/${encodeURIComponent(id)}/${action}`;

/** From an alarm's row or a station's summary. */
export const who = ({ person, station }) => (person ? `${person} (${station})` : station);

/** With the date, unless it is today. */
export function timeOfDay(when) {
  const date = new Date(when);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { timeStyle: "medium", ...(!today && { dateStyle: "medium" }) });
}

export function howLong(row) {
  if (row.duration === null) return "Not known";
  return duration(row.duration) + (row.ongoing ? " so far" : "");
}
