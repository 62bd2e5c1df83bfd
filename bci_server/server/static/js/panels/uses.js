// Which ways of driving, and what watch, the electrodes allow, and which to move for more.

import { forStation, poller } from "../api.js";
import { byId, html, setText, show, whenChanged } from "../dom.js";

const RETRY_MS = 2000;
const GRADES = { good: "Good", fair: "Fair", weak: "Weak", no: "Not possible" };

const item = ({ model, title, grade, detail, advice }) =>
  html(
    "li",
    { "data-model": model, "data-grade": grade },
    html("h3", {}, title, html("span", { class: "badge" }, GRADES[grade])),
    html("p", { class: "quiet" }, detail),
    html("p", {}, advice),
    html("p", { class: "quiet" }, ...(grade === "no" ? [] : [html("code", {}, `--model ${model}`)])),
  );

export function usesPanel() {
  const card = byId("uses");
  let look = null;
  // An answer about other electrodes must never be shown, so each layout has its own poller.
  const forget = whenChanged(() => {
    byId("uses-list").replaceChildren();
    const own = poller(
      RETRY_MS,
      ({ uses }) => {
        if (look !== own || !uses.length) return;
        look = null;
        byId("uses-list").replaceChildren(...uses.map(item));
        setText(byId("uses-problem"), "");
      },
      (error) => setText(byId("uses-problem"), `That cannot be told just now. ${error.message}`),
    );
    look = own;
  });

  return ({ station, frame, now }) => {
    const source = frame?.source_state;
    show(card, source?.channels.length && !source.needs_names);
    forget([station.name, source?.description, source?.rate, source?.channels]);
    if (look && card.clientWidth) look(forStation("/v1/source/uses", station.name), now);
  };
}
