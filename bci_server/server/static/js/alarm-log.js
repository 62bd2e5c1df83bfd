// The newest and the open rows of the log, kept up to date for every panel that tells of them.

import { request } from "./api.js";
import { duration } from "./words.js";

const AT_A_TIME = 20;
const MOST_OPEN = 100;
const REREAD_MS = 10_000; // Someone at another page may have reviewed one.

class Log extends EventTarget {
  rows = [];
  /** Those that nobody has acknowledged, however old, and also of stations that are gone. */
  open = [];
  trouble = "";
  #path;
  #limit = AT_A_TIME;
  #reading = false;
  #outdated = false;
  #readAt = -Infinity;

  constructor(link, path) {
    super();
    this.#path = path;
    const isChanging = (row) => row.ongoing || row.clip_growing || row.on_disk === false;
    link.addEventListener("alarms", () => this.read());
    link.addEventListener("summaries", () => {
      const changing = this.trouble || this.open.length || this.rows.some(isChanging);
      if (changing || performance.now() - this.#readAt > REREAD_MS) this.read();
    });
  }

  get hasMore() {
    return this.rows.length === this.#limit;
  }

  find(id) {
    return this.rows.find((row) => row.id === id) ?? this.open.find((row) => row.id === id);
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
      const queries = [`limit=${this.#limit}`, `limit=${MOST_OPEN}&open=true`];
      try {
        const lists = queries.map((query) => request("GET", `${this.#path}?${query}`));
        [this.rows, this.open] = await Promise.all(lists);
        this.trouble = "";
      } catch (error) {
        this.trouble = error.message;
      }
      this.dispatchEvent(new Event("change"));
    }
    this.#reading = false;
  }
}

let [alarms, calls] = [];
export const alarmLogOf = (link) => (alarms ??= new Log(link, "/v1/alarms"));
export const helpLogOf = (link) => (calls ??= new Log(link, "/v1/help"));

export const alarmPath = (id, action) => `/v1/alarms/${encodeURIComponent(id)}/${action}`;

/** From a row of the log or a station's summary. */
export const who = ({ person, station }) => (person ? `${person} (${station})` : station);

/** With the date, unless it is today. */
export function timeOfDay(when) {
  const date = new Date(when);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { timeStyle: "medium", ...(!today && { dateStyle: "medium" }) });
}

export function howLong(row) {
  if (row.ongoing) return `${duration(row.duration)} so far`;
  if (row.duration !== null && !row.cut_short) return duration(row.duration);
  // Older logs kept no length until the end, but the seizure was surely seen until its alarm.
  const seen = row.duration ?? (Date.parse(row.raised_at) - Date.parse(row.onset_at)) / 1000;
  return `at least ${duration(Math.floor(seen))}`;
}
