// The way of driving, and its lengths, pace and offers.

import { act } from "../actions.js";
import { forStation } from "../api.js";
import { byId, setText, show, whenChanged } from "../dom.js";

const NUMBERS = ["turn", "advance", "pace", "park_after"];
const WAYS = {
  direct: "The chair moves for as long as a signal lasts.",
  steps: "Each signal gives a turn or an advance of a set length. It needs three signals or more.",
  scan: "Moves are offered in turn, and a signal takes the offer. One signal is enough.",
};

export function drivingPanel(page) {
  const [card, form] = [byId("driving"), byId("driving-form")];
  const fields = form.elements;

  const fill = whenChanged(([driving]) => {
    for (const name of ["drive", ...NUMBERS]) fields[name].value = driving[name] ?? "";
    fields.offers.value = driving.offers.join(", ");
    setText(byId("driving-now"), fields.drive.selectedOptions[0].text);
  });

  form.addEventListener("submit", (submit) => {
    submit.preventDefault();
    const drive = fields.drive.value;
    const offers = fields.offers.value.split(",").map((offer) => offer.trim());
    act("set the way of driving", forStation("/v1/driving", page.station.name), {
      drive,
      offers: drive === "direct" ? [] : offers.filter(Boolean),
      ...Object.fromEntries(NUMBERS.map((name) => [name, Number(fields[name].value) || null])),
    });
  });

  return ({ frame }) => {
    show(card, frame);
    if (!frame) return;
    const { driving, profile } = frame;
    fill([{ ...driving, problem: "" }, profile.name]);
    const drive = fields.drive.value;
    for (const label of form.querySelectorAll("[data-with]"))
      show(label, label.dataset.with.split(" ").includes(drive));
    setText(byId("driving-problem"), driving.problem);
    const held = drive === driving.drive ? "" : " Changing to it stops the chair until Resume.";
    setText(byId("driving-words"), WAYS[drive] + held);
    const kept = profile.name ? `It is kept for ${profile.name}.` : "It lasts until the server stops.";
    const options = driving.options.length ? " At the next start, the server's own options win." : "";
    setText(byId("driving-kept"), kept + (profile.name ? options : ""));
  };
}
