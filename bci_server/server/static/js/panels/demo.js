// The demo's keys. They change only the simulated EEG; the real decoder does the rest.

import { act } from "../actions.js";
import { byId, html, setAttribute, setText, show } from "../dom.js";

export function demoPanel() {
  const card = byId("demo");
  const buttons = [...card.querySelectorAll("button")];
  for (const button of buttons) {
    const { imagine, cause, key } = button.dataset;
    const path = imagine ? `/demo/imagine/${imagine}` : `/demo/cause/${cause}`;
    button.setAttribute("aria-keyshortcuts", key);
    button.addEventListener("click", () => act("steer the simulated person", path));
  }

  const method = html("button", { id: "demo-method" });
  byId("imagine-title").parentNode.append(method);
  method.addEventListener("click", () => act("change the model", `/demo/drive/${method.value}`));

  document.addEventListener("keydown", (press) => {
    const typing = press.target.matches("select, input:not([type=checkbox])");
    if (card.hidden || typing || press.ctrlKey || press.metaKey || press.altKey) return;
    const button = buttons.find(
      ({ dataset }) => dataset.key.toLowerCase() === press.key.toLowerCase(),
    );
    if (!button) return;
    press.preventDefault();
    if (!press.repeat) button.click();
  });

  return ({ frame }) => {
    show(card, frame?.imagining);
    if (card.hidden) return;
    const looks = Boolean(frame.flicker.model);
    const cued = Boolean(frame.calibration.cues ?? frame.practice.cues);
    method.value = looks ? "imagery" : "flicker";
    setText(method, `Drive by ${method.value}`);
    show(method, frame.flicker.offered);
    setText(byId("imagine-title"), `Simulated person ${looks ? "looks at" : "imagines"}`);
    for (const button of buttons.filter(({ dataset }) => dataset.imagine)) {
      setAttribute(button, "aria-pressed", button.dataset.imagine === frame.imagining);
      button.toggleAttribute("disabled", cued);
    }
  };
}
