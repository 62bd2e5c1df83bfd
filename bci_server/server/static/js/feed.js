// The dashboard's private socket: traces, quality and the rest about the station on show.

import { abandon, openSocket } from "./api.js";

const RETRY_MS = 1000;
const FRAME_KEEPS_MS = 1500;

export class Feed extends EventTarget {
  layout = null;
  frame = null;
  /** What is wrong with the electrodes, and the fix. */
  advice = "";
  #name = null;
  #shown = null;
  #socket = null;
  #retry = 0;
  #frameAt = -Infinity;
  #faults = [];
  #faultsAt = -Infinity;

  /** With null it only lets go, so that the server does no work for a page that nobody sees. */
  follow(name) {
    if (name === this.#name) return;
    this.#name = name;
    clearTimeout(this.#retry);
    abandon(this.#socket);
    this.#frameAt = this.#faultsAt = -Infinity;
    if (name === null) return;
    if (name !== this.#shown) {
      this.frame = null;
      this.#setLayout(null);
    }
    this.#shown = name;
    this.#open();
  }

  isFresh(now) {
    return now - this.#frameAt < FRAME_KEEPS_MS;
  }

  hasSignal(now) {
    return now - this.#faultsAt < FRAME_KEEPS_MS;
  }

  /** Null while there is no signal to judge. */
  faults(now) {
    return this.hasSignal(now) ? this.#faults : null;
  }

  #open() {
    this.#socket = openSocket("/dashboard/feed", { station: this.#name });
    this.#socket.onmessage = (message) => this.#hear(JSON.parse(message.data));
    this.#socket.onclose = () => (this.#retry = setTimeout(() => this.#open(), RETRY_MS));
  }

  #hear(message) {
    if (message.type === "layout") return this.#setLayout(message);
    this.frame = message;
    this.#frameAt = performance.now();
    if (!message.traces) return;
    this.#faults = message.faults;
    this.advice = message.advice;
    this.#faultsAt = this.#frameAt;
    this.dispatchEvent(new Event("traces"));
  }

  #setLayout(layout) {
    this.layout = layout;
    this.#faultsAt = -Infinity;
    this.dispatchEvent(new Event("layout"));
  }
}
