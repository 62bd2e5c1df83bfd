// Which cards are on show. A card names its views in `data-views`; one that names none is in all.

import { byId, html, setAttribute, setText, show } from "./dom.js";
import { givesCommands, watches } from "./models.js";

/** The view for the job that a station is set up for. */
function usualView({ models, replay, source_state: source }, station) {
  const running = models.filter((model) => !model.unsuited);
  if (replay) return "replay";
  if (source?.kind === "none" || source?.needs_names) return "signal";
  if (station.ride || running.some(givesCommands)) return "drive";
  return running.some(watches) ? "watch" : "signal";
}

/** Among several stations, a card that shows one of them names it. */
function nameStation(card, name) {
  const title = card.matches("[data-views]:not([data-all-stations])") && card.querySelector("h2");
  const label = title && title.querySelector(".whose");
  if (title && (name || label))
    setText(label ?? title.appendChild(html("span", { class: "whose" })), name && ` · ${name}`);
}

export class Views {
  current = null;
  #chosen = new URLSearchParams(location.search).get("view");
  #station = null;
  #alone = null;
  #tabs = [...document.querySelectorAll("[data-view]")];

  constructor() {
    for (const tab of this.#tabs) tab.addEventListener("click", () => this.open(tab.dataset.view));
  }

  /** It is kept in the address, so a reload or a bookmark leads back to it. */
  open(view) {
    this.#chosen = view;
    history.replaceState(null, "", `?view=${view}${location.hash}`);
  }

  /** Shows this card and no other, whatever the view, until it is called with `false`. */
  showAlone(card, alone) {
    if (alone) this.#alone = card;
    else if (this.#alone === card) this.#alone = null;
  }

  draw({ station, frame }, several) {
    if (frame) {
      // A lone station may yet be given a model that drives; a bed on a ward will not.
      const has = { replay: frame.replay, drive: station.hasChair, train: station.hasChair || !several };
      has.components = station.hasChair;
      const offered = this.#tabs
        .map((tab) => tab.dataset.view)
        .filter((view) => !(view in has) || has[view]);
      for (const tab of this.#tabs) show(tab, offered.includes(tab.dataset.view));
      // The usual view is worked out once, so that the page never changes under the user's hand.
      if (offered.includes(this.#chosen)) this.current = this.#chosen;
      else if (station.name !== this.#station || !offered.includes(this.current))
        this.current = usualView(frame, station);
      this.#station = station.name;
    }
    for (const tab of this.#tabs)
      setAttribute(tab, "aria-current", tab.dataset.view === this.current && "page");
    setAttribute(byId("main"), "data-showing", this.current);
    // The demo is there to be looked at, so its Drive also has the cards that ask for "demo".
    const view = this.current ?? "drive";
    const names = view === "drive" && frame?.imagining ? [view, "demo"] : [view];
    for (const card of byId("main").children) {
      const belongs = card.dataset.views?.split(" ").some((name) => names.includes(name));
      const shown = belongs === undefined || (this.#alone ? card === this.#alone : belongs);
      card.classList.toggle("away", !shown || ("chair" in card.dataset && !station.hasChair));
      if (shown) nameStation(card, several ? station.name : "");
      card.classList.toggle("alone", card === this.#alone);
    }
  }
}
