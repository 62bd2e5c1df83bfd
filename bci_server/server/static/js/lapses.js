// The seizure watches that have ended or are in doubt, as this page knows them.

import { act } from "./actions.js";
import { forStation } from "./api.js";

const OUT_OF_CONTACT_MS = 5000;
const NO_CONTACT = "This page has no contact with the server.";
const UNJUDGED = "The seizure model has judged no signal since the server came back.";

const keyOf = ({ station, watch }) => `${station} ${watch.since}`;

export class Lapses {
  #link;
  #silenced = new Set();
  #since = new Map();
  #noContactSince = null;

  constructor(link, onChange) {
    this.#link = link;
    let timer = 0;
    const loseContact = () => {
      this.#noContactSince = Date.now() - OUT_OF_CONTACT_MS;
      onChange();
    };
    link.addEventListener("state", () => {
      if (link.state !== "online") timer ||= setTimeout(loseContact, OUT_OF_CONTACT_MS);
      else [timer, this.#noContactSince] = [clearTimeout(timer), null];
      onChange();
    });
  }

  /** Each is a station's summary, with `loud` unless it was silenced. The loud come first. */
  list() {
    const lapses = [...this.#link.stations.values()]
      .map(({ summary }) => ({ ...summary, watch: summary?.watch && this.#lapseOf(summary) }))
      .filter(({ watch }) => watch);
    this.#since = new Map(lapses.map(({ station, watch }) => [station, watch.since]));
    for (const lapse of lapses)
      lapse.loud = !(lapse.watch.acknowledged || this.#silenced.has(keyOf(lapse)));
    return lapses.sort((a, b) => b.loud - a.loud);
  }

  #lapseOf({ station, watch }) {
    // To those who rely on this page, a watch also ends when the server cannot be heard.
    if (this.#noContactSince) return { since: this.#noContactSince, detail: NO_CONTACT };
    if (watch.ended) return watch;
    const since = this.#since.get(station);
    return since && !watch.judged ? { since, detail: UNJUDGED } : null;
  }

  async silence() {
    const loud = this.list().filter((lapse) => lapse.loud);
    for (const lapse of loud) this.#silenced.add(keyOf(lapse));
    for (const { station } of loud.filter(({ watch }) => watch.ended))
      await act("silence it on the other pages", forStation("/v1/watch/acknowledge", station));
  }
}
