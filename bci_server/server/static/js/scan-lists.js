// The lists beside a scanned recording: its events, its other stretches, and the sensitivities.

import { byId, html, show } from "./dom.js";
import { counted, duration } from "./words.js";

function button(attributes, press, ...children) {
  const node = html("button", attributes, ...children);
  node.addEventListener("click", press);
  return node;
}

function place(attributes, press, time, lasted, words) {
  const parts = [html("b", {}, time), html("span", { class: "quiet" }, lasted)];
  return html("li", {}, button(attributes, press, ...parts, html("span", {}, words)));
}

/** Keeps the keyboard's place in the list. */
function refill(list, items) {
  const at = [...list.querySelectorAll("button")].indexOf(document.activeElement);
  list.replaceChildren(...items);
  list.querySelectorAll("button")[at]?.focus();
}

export function listStretches(id, stretches, timeOf, goTo) {
  show(byId(`${id}-card`), stretches.length);
  const items = stretches.map(({ span: [from, to], why, detail = "" }) =>
    place({ title: detail }, () => goTo(from), timeOf(from), duration(to - from), why),
  );
  refill(byId(id), items);
}

export function listEvents(events, chosen, timeOf, choose) {
  show(byId("no-events"), !events.length);
  const items = events.map((event) => {
    const attributes = { "data-state": event.state, "aria-current": event === chosen };
    return place(attributes, () => choose(event), timeOf(event.span[0]), event.lasted, event.verdict);
  });
  refill(byId("events"), items);
}

export function listSensitivities(review, timeOf, goTo, choose) {
  const change = (verb, events) => {
    const links = events.map(({ onset, review: state }) => {
      const verdict = { confirmed: " (a seizure)", rejected: " (rejected)" };
      return button({}, () => goTo(onset), timeOf(onset) + (verdict[state] ?? ""));
    });
    return html("p", { class: "quiet" }, `${verb} ${events.length || "none"}`, ...links);
  };
  const items = Object.entries(review.sensitivities).map(([level, { events, gains, loses }]) => {
    const isChosen = level === review.sensitivity;
    const name = level[0].toUpperCase() + level.slice(1);
    const changes = isChosen ? [] : [change("Gains", gains), change("Loses", loses)];
    return html(
      "li",
      { "data-level": level },
      button({ "aria-pressed": isChosen }, () => choose(level), name),
      html("div", {}, html("p", {}, counted(events, "event")), ...changes),
    );
  });
  refill(byId("levels"), items);
}
