// Where the signal comes from and, if the server was given no source, the sources to pick from.

import { act } from "../actions.js";
import { forStation, poller } from "../api.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "../dom.js";
import { headsetForm } from "../headset-form.js";
import { givesCommands } from "../models.js";
import { counted, hertz } from "../words.js";

const LOOK_EVERY_MS = 2000;

function facts({ channels, rate, lost }) {
  if (!rate) return "";
  const losses = lost ? `${counted(lost, "sample")} lost` : "no samples lost";
  return [counted(channels.length, "channel"), hertz(rate), losses].join(" · ");
}

export function sourcesPanel(page) {
  const card = byId("connection");
  let changing = false;

  async function pick(what, source) {
    if (!(await act(what, forStation("/v1/source", page.station.name), source))) return;
    changing = false;
    byId("connection-title").focus();
  }

  function choice({ id, name, type, channels, rate, host, chosen }) {
    const about = [type, counted(channels, "channel"), hertz(rate), `on ${host}`].filter(Boolean);
    const button = html(
      "button",
      { "aria-current": chosen, "data-id": id },
      html("strong", {}, name),
      html("span", { class: "quiet" }, about.join(" · ")),
    );
    button.addEventListener("click", () => pick("read that stream", { lsl: id }));
    return html("li", {}, button);
  }

  const list = whenChanged((streams) => {
    const focused = document.activeElement.dataset.id;
    byId("streams").replaceChildren(...streams.map(choice));
    for (const button of byId("streams").querySelectorAll("button"))
      if (button.dataset.id === focused) button.focus();
  });
  const look = poller(
    LOOK_EVERY_MS,
    (streams) => {
      list(streams);
      const none = "No LSL stream is in sight. Start your amplifier's program, and it appears here.";
      setText(byId("search"), streams.length ? "" : none);
    },
    (error) => setText(byId("search"), `The streams cannot be listed. ${error.message}`),
  );

  const lookForHeadsets = headsetForm(pick);

  setText(byId("search"), "Looking for LSL streams…");
  byId("change-stream").addEventListener("click", () => (changing = !changing));
  byId("to-training").addEventListener("click", () => page.views.open("train"));

  return ({ station, frame, now }) => {
    const source = frame?.source_state;
    const unchosen = source?.kind === "none";
    show(card, source && source.kind !== "replay");
    page.views.showAlone(card, unchosen);
    if (!source) return;
    const picking = unchosen || (changing && source.pickable);
    const arriving = page.feed.hasSignal(now);
    setText(byId("connection-name"), unchosen ? "Choose your amplifier" : source.description);
    setText(byId("connection-facts"), facts(source));
    setText(byId("connection-state"), unchosen || arriving ? "" : station.status.detail);
    show(byId("change-stream"), source.pickable && !unchosen);
    setAttribute(byId("change-stream"), "aria-expanded", picking);
    show(byId("to-training"), arriving && !source.needs_names && !frame.models.some(givesCommands));
    show(byId("picker"), picking);
    if (!(picking && card.clientWidth)) return;
    look(forStation("/v1/streams", station.name), now);
    lookForHeadsets(now);
  };
}
