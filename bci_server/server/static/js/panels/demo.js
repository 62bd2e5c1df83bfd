// The demo's keys. They change only the simulated signal; the real decoder does the rest.

import { act } from "../actions.js";
import { byId, setAttribute, setText, show } from "../dom.js";

const TITLES = { blink: "", imagery: " imagines", flicker: " looks at" };

function pathOf({ imagine, cause }) {
  if (imagine) return `/demo/imagine/${imagine}`;
  return cause ? `/demo/cause/${cause}` : "/demo/blink";
}

export function demoPanel() {
  const card = byId("demo");
  const keyed = [...card.querySelectorAll("[data-key]")];
  const ways = [...card.querySelectorAll("[data-way]")];
  for (const button of keyed) {
    button.setAttribute("aria-keyshortcuts", button.dataset.key);
    button.addEventListener("click", () => act("steer the simulated person", pathOf(button.dataset)));
  }
  for (const button of ways)
    button.addEventListener("click", () => act("change the way", `/demo/drive/${button.dataset.way}`));

  document.addEventListener("keydown", (press) => {
    const typing = press.target.matches("select, textarea, input:not([type=checkbox])");
    if (card.hidden || typing || press.ctrlKey || press.metaKey || press.altKey) return;
    const button = keyed.find(({ dataset }) => dataset.key.toLowerCase() === press.key.toLowerCase());
    if (!button || button.hidden) return;
    press.preventDefault();
    if (!press.repeat) button.click();
  });

  return ({ frame }) => {
    show(card, frame?.demo);
    if (card.hidden) return;
    const { by, preparing } = frame.demo;
    for (const button of ways) {
      setAttribute(button, "aria-pressed", button.dataset.way === by);
      show(button, button.dataset.way !== "flicker" || frame.flicker.offered);
    }
    setText(byId("way-note"), preparing ? "Calibrating…" : "");
    setText(byId("imagine-title"), `Simulated person${TITLES[by]}`);
    for (const button of keyed.filter(({ dataset }) => dataset.imagine)) {
      setAttribute(button, "aria-pressed", button.dataset.imagine === frame.imagining);
      button.toggleAttribute("disabled", frame.holds.includes("calibration"));
      show(button, by !== "blink");
    }
  };
}
