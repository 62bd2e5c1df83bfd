// The current command with its reason, the state of the signal, and the delay.

import { byId, setAttribute, setText, show } from "../dom.js";
import { percent, reasonInWords, reasonOf, stateInWords, stateOf } from "../words.js";

const UNTIL_EXPIRY = [{ opacity: 1 }, { opacity: 1, offset: 0.99 }, { opacity: 0 }];
const DELAY_EVERY_MS = 500;

export function commandPanel({ feed }) {
  const move = byId("move");
  let drawn = null;
  let expiry = null;
  let delayAt = 0;

  // A move lies over the stop, kept visible by an animation that lasts as long as it is valid.
  // The browser runs that off the main thread, so the move goes even if this script is stuck.
  function drawCommand(command, remaining) {
    const moving = command.command !== "stop";
    const previous = expiry;
    expiry = moving ? move.animate(UNTIL_EXPIRY, { duration: remaining, fill: "forwards" }) : null;
    previous?.cancel();
    setAttribute(byId("command"), "data-command", command.command);
    setAttribute(move, "aria-hidden", !moving);
    setAttribute(byId("still"), "aria-hidden", moving);
    setText(byId("reason-detail"), command.detail ?? "");
    if (!moving) return;
    setAttribute(byId("move-icon"), "href", `#icon-${command.command}`);
    setText(byId("move-name"), command.command);
    setText(byId("move-reason"), `Intended, with ${percent(command.confidence)} evidence`);
  }

  function drawDelay(frame, known) {
    const milliseconds = known && frame.delay !== null ? 1000 * frame.delay : null;
    setText(byId("delay-name"), frame?.live === false ? "Processing delay" : "Delay from sample");
    setText(byId("delay"), milliseconds === null ? "–" : `${milliseconds.toFixed(1)} ms`);
  }

  return ({ station, online, frame, now }) => {
    const command = station.command(now);
    if (command !== drawn) drawCommand(command, station.validUntil - now);
    drawn = command;
    const reason = command.command === "stop" ? reasonOf(command, frame, station) : "expired";
    setText(byId("reason"), reasonInWords(reason));
    // A station waits for as long as no model can use the signal, though samples arrive.
    const arriving = station.status.state === "waiting" && feed.hasSignal(now);
    const state = arriving ? "arriving" : stateOf(station, now);
    // Warnings have a card of their own.
    const detail = station.warnings.reduce((rest, w) => rest.replace(w, ""), station.status.detail);
    // Without a model nothing but this page judges the electrodes.
    const unjudged = state === "live" && feed.faults(now)?.length;
    setAttribute(byId("signal-state"), "data-state", online ? state : "unknown");
    setText(byId("signal-state"), online ? stateInWords(state) : "Unknown");
    setText(byId("signal-detail"), unjudged ? `By this page's own check: ${feed.advice}` : detail.trim());
    show(byId("signal-detail"), online);
    if (now - delayAt < DELAY_EVERY_MS) return;
    delayAt = now;
    drawDelay(frame, feed.hasSignal(now));
  };
}
