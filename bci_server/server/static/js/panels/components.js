// The live model's ICA components. The user ticks those to remove, and trains the model again.

import { act } from "../actions.js";
import { Refusal, forStation, request } from "../api.js";
import { cleanedTraces, drawTraces, liveSignal, storedSignal } from "../cleaning-traces.js";
import { scalpMap, spectrumChart, timeCourseChart } from "../component-pictures.js";
import { byId, html, setText, show, whenChanged } from "../dom.js";

const DRAW_EVERY_MS = 120;
const RETRY_MS = 3000;

function item({ number, removed, reason, variance_share: share, pattern, spectrum, time_course: course }, view) {
  const size = share === null ? "" : `${(100 * share).toFixed(1)}% of the variance`;
  const box = html("input", { type: "checkbox", value: number, ...(removed && { checked: "" }) });
  const charts = spectrum ? [spectrumChart(spectrum, (view.band?.[1] ?? 55) + 5), timeCourseChart(course, view.rate)] : [];
  return html(
    "li",
    {},
    html("label", {}, box, html("strong", {}, `Remove ${number}`), html("span", { class: "quiet" }, size)),
    scalpMap(view.channels.map((name) => pattern[name]), view.positions),
    ...charts,
    html("p", { class: "quiet" }, `${removed ? "Removed" : "Kept"} now. ${reason}`),
  );
}

function advice(view, numbers, setting, changed) {
  if (!view.can_train)
    return [
      "This model's recordings are not on this server, so a tick changes only the traces above. To keep your choice, " +
        "calibrate under Train, or run bci-server train on the same files and settings again with ",
      html("code", {}, `--set "${setting}"`),
    ];
  if (numbers.length === view.components.length) return ["Keep at least one component."];
  if (!changed) return ["Tick the components to remove. The traces above show the effect at once."];
  return ["The chair stops while the model trains. The new score then appears under Train, where you save or discard it."];
}

export function componentsPanel(page) {
  const { feed, recent, views } = page;
  const [list, button, select] = ["components-list", "components-train", "cleaning-of"].map(byId);
  let view = null;
  let loaded = null;
  let drawnAt = 0;
  const ticked = () => [...list.querySelectorAll(":checked")].map(({ value }) => Number(value));
  const setting = () => `${view.step}.remove=[${ticked()}]`;

  function drawChoice() {
    const numbers = ticked();
    const changed = view.components.some(({ number, removed }) => removed !== numbers.includes(number));
    show(button, view.can_train);
    button.disabled = !changed || numbers.length === view.components.length;
    byId("components-advice").replaceChildren(...advice(view, numbers, setting(), changed));
  }

  // Ticks outlast a new connection of the same model.
  const drawList = whenChanged((components) => list.replaceChildren(...components.map((each) => item(each, view))));

  function take(answer) {
    view = answer.components.length ? answer : null;
    setText(byId("components-note"), answer.note);
    setText(byId("components-model"), view ? `Of the model ${view.model}` : "");
    show(byId("components-found"), view);
    if (!view) return;
    drawList(view.components);
    drawChoice();
  }

  async function load(name, key) {
    loaded = key;
    try {
      const answer = await request("GET", forStation("/dashboard/components", name));
      if (loaded === key) take(answer);
    } catch (error) {
      if (loaded !== key) return;
      const why = error instanceof Refusal ? error.message : "The server did not answer.";
      take({ components: [], note: `The components cannot be shown. ${why}` });
      setTimeout(() => loaded === key && (loaded = null), RETRY_MS);
    }
  }

  function drawCleaning(now) {
    const fits = view.live?.rows.every((row) => row < feed.layout?.traced);
    const isLive = select.value === "live" && fits && recent.written && feed.hasSignal(now);
    const ica = isLive ? view.live : view.stored;
    show(byId("cleaning"), ica);
    if (!ica) return setText(byId("cleaning-note"), "There is no signal that this ICA can clean.");
    const signal = isLive ? liveSignal(ica, view.band, recent) : storedSignal(ica);
    const microvolts = drawTraces(byId("cleaning"), cleanedTraces(ica, ticked(), signal));
    const instead = select.value === "live" ? "No live signal suits this ICA, so these" : "These";
    const origin = isLive ? "A blink should show in the raw traces only." : `${instead} are separate windows from training.`;
    setText(byId("cleaning-note"), `${recent.frozen && isLive ? "The traces are frozen under Set up." : origin} The traces are ${microvolts} µV apart.`);
  }

  list.addEventListener("change", drawChoice);
  button.addEventListener("click", async () => {
    const path = forStation("/v1/calibration/retrain", page.station.name);
    if (await act("train again", path, { settings: [setting()] })) views.open("train");
  });

  return ({ station, frame, now }) => {
    if (views.current !== "components") loaded = null;
    if (views.current !== "components" || !frame) return;
    const key = JSON.stringify([station.name, frame.models, frame.profile, feed.layout?.channels]);
    if (key !== loaded) load(station.name, key);
    if (!view || now - drawnAt < DRAW_EVERY_MS) return;
    drawnAt = now;
    drawCleaning(now);
  };
}
