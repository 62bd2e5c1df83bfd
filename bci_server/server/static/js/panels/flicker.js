// All that the dashboard knows of flicker: the ways to the page of targets. Nothing flickers here.

import { byId, setAttribute, setText, show } from "../dom.js";

/** Puts each part of the template beside its place in another card, once those are built. */
function placeParts() {
  return [...byId("flicker-parts").content.children].flatMap((model) =>
    [...document.querySelectorAll(model.dataset.after)].map((neighbour) => {
      const part = model.cloneNode(true);
      neighbour.after(part);
      return { part, neighbour };
    }),
  );
}

export function flickerPanel() {
  let parts = null;
  return ({ station, frame }) => {
    show(byId("flicker"), frame?.flicker.model);
    if (!frame) return;
    const { flicker, calibration, practice } = frame;
    const holds = {
      refused: !flicker.offered,
      offered: flicker.offered,
      suggested: calibration.suggests_flicker,
      checked: flicker.offered && calibration.method === "flicker",
      live: flicker.model,
      cueing: (calibration.cues ?? practice.cues)?.method === "flicker",
    };
    for (const { part, neighbour } of (parts ??= placeParts())) {
      show(part, holds[part.dataset.when]);
      if ("instead" in part.dataset) show(neighbour, part.hidden);
    }
    for (const link of document.querySelectorAll("a[data-for], #flicker-open")) {
      const purpose = link.dataset.for ? `?for=${link.dataset.for}` : "";
      setAttribute(link, "href", `/flicker${purpose}#${station.name}`);
    }
    const targets = Object.entries(flicker.targets).map(([move, hz]) => `${move} ${hz} Hz`);
    setText(byId("flicker-targets"), `Look at a target to move: ${targets.join(", ")}.`);
    setText(byId("flicker-refusal"), flicker.detail);
  };
}
