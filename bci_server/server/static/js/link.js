// The public event stream: connecting, noticing its loss, and refusing moves that come late.
//
// After a stall the browser hands over a backlog, and nothing in a message tells its age. So the
// page asks the server for its newest command, and believes only moves that come after that one.

import { Refusal, abandon, openSocket, request } from "./api.js";
import { Station } from "./station.js";

const STALL_MS = 350; // The server repeats its command at least every 200 ms.
const TICK_MS = 250;
const SILENT_TICKS = 4; // Ticks, not time, so that a stall of this page is not blamed on the server.
const DEAD_TICKS = 20;
const RETRY_MS = 1000;
const FENCE_EVERY_MS = 1000;

export class Link extends EventTarget {
  /** "connecting", "online", "offline", or "locked" for want of a token. */
  state = "connecting";
  /** The server's own words, if it closed the socket. */
  reason = "";
  stations = new Map();
  #summaries = new Map();
  #socket = null;
  #retry = 0;
  #attempt = 0;
  #quietTicks = 0;
  #heardAt = 0;
  #stalls = 0;
  #fencedAt = -Infinity;

  constructor() {
    super();
    setInterval(() => this.#tick(), TICK_MS);
    document.addEventListener("visibilitychange", () => this.#distrust());
  }

  /** True too while the stations are not known. */
  get hasChair() {
    return !this.stations.size || [...this.stations.values()].some((station) => station.hasChair);
  }

  async connect() {
    const attempt = ++this.#attempt;
    this.#drop();
    // A refused websocket gives no reason, but a route does.
    const answer = await request("GET", "/v1/status").catch((error) => error);
    if (attempt !== this.#attempt) return;
    if (answer instanceof Refusal && answer.status === 401) return this.#become("locked");
    if (answer instanceof Error) return this.#lose(answer instanceof Refusal ? answer.message : "");
    this.#summaries = new Map(answer.stations.map((summary) => [summary.station, summary]));
    for (const [name, station] of this.stations) {
      if (this.#summaries.has(name)) station.summary = this.#summaries.get(name);
      else this.stations.delete(name);
    }
    this.#quietTicks = 0;
    this.#socket = openSocket("/v1/events");
    this.#socket.onmessage = (message) => this.#hear(JSON.parse(message.data));
    this.#socket.onclose = (close) => this.#lose(close.reason);
  }

  #hear(event) {
    const now = performance.now();
    if (now - this.#heardAt > STALL_MS || event.type === "hello") this.#distrust();
    this.#heardAt = now;
    this.#quietTicks = 0;
    if (event.type === "hello") this.#greet(event);
    else this.stations.get(event.station)?.take(event, now);
    this.#become("online");
    if (event.type === "ride") this.dispatchEvent(new Event("ride"));
    if (["hello", "alarm", "help"].includes(event.type)) this.dispatchEvent(new Event("alarms"));
    else if (now - this.#fencedAt > FENCE_EVERY_MS) this.#fence(now);
  }

  #greet(hello) {
    this.stations.set(hello.station, new Station(hello, this.#summaries.get(hello.station)));
  }

  #distrust() {
    this.#stalls += 1;
    this.#fencedAt = -Infinity;
    for (const station of this.stations.values()) station.distrust();
  }

  async #fence(now) {
    this.#fencedAt = now;
    const stalls = this.#stalls;
    // If this fails the old fence stands, and the socket tells whether the server has gone.
    const status = await request("GET", "/v1/status").catch(() => null);
    if (!status) return;
    for (const summary of status.stations) {
      const station = this.stations.get(summary.station);
      if (!station) continue;
      station.summary = summary;
      if (!document.hidden && stalls === this.#stalls) station.fence = summary.command?.seq ?? 0;
    }
    this.dispatchEvent(new Event("summaries"));
  }

  #tick() {
    if (!this.#socket) return;
    this.#quietTicks += 1;
    if (this.#quietTicks >= DEAD_TICKS) this.#lose("");
    else if (this.#quietTicks >= SILENT_TICKS && this.state === "online") this.#become("offline");
  }

  #lose(reason) {
    this.#drop();
    this.#become("offline", reason);
    this.#retry = setTimeout(() => this.connect(), RETRY_MS);
  }

  #drop() {
    clearTimeout(this.#retry);
    abandon(this.#socket);
    this.#socket = null;
    this.#distrust();
  }

  #become(state, reason = "") {
    if (state === this.state && reason === this.reason) return;
    this.state = state;
    this.reason = reason;
    this.dispatchEvent(new Event("state"));
  }
}
