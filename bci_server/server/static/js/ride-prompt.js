// What the rider is to be shown and told, from the station's present state.

import { TARGET_NAMES } from "./flicker-targets.js";
import { CUES } from "./words.js";

const MOVING = { fists: "Going forward", left: "Turning left", right: "Turning right" };
/** Reasons for a stop that are part of riding, and so need no notice. */
const ORDINARY = ["parked", "choosing", "brake", "rest", "uncertain", "intent"];
/** Beside an offer, where scanning is cued. */
const SCAN_CUES = { now: { words: "Now", tune: "now" }, rest: { words: "Relax", tune: "rest" } };
const DIRECT = "The chair follows your signals directly, and does not park.";

/** `tune` names the tones for a browser without a voice. */
const prompt = (state, headline, detail, tune) => ({ state, headline, detail, tune });

let lastMove = null;

export function promptFor(page, now, looks) {
  const { link, station } = page;
  if (link.state === "connecting") return prompt("", "Connecting…", "");
  if (link.state === "locked") return prompt("", "Locked", "Give the server's token.");
  if (link.state !== "online")
    return prompt("", "No contact", "The server does not answer, so the chair stops.", "notice");
  if (!station) return prompt("", "No such station", "Open this page from the dashboard.");
  const [{ ride }, { command, reason }] = [station, station.command(now)];
  const detail = ride?.detail ?? DIRECT;
  // After a stall this page distrusts moves, but the chair goes on: it must not say "Stopped".
  if (command in MOVING) lastMove = { ride, words: MOVING[command] };
  if (command in MOVING || (ride?.state === "moving" && reason === "expired"))
    return prompt("moving", lastMove?.ride === ride ? lastMove.words : "Moving", detail, "moving");
  if (ride?.state === "moving") return prompt("", "Stopped", "");
  // An offer that stands still, for want of signal, cannot be taken.
  if (station.status.state !== "live") return prompt(ride?.state ?? "", "Stopped", "");
  if (ride?.offer)
    return { ...prompt("choosing", ride.offer, detail, ride.offer), cue: SCAN_CUES[ride.cue] };
  if (ride?.state !== "parked") return prompt(ride?.state ?? "", "Stopped", detail);
  if (!ride.cue) return prompt("parked", "Parked", detail, "parked");
  const task = ride.cue === "rest" ? "Relax" : (CUES[ride.cue] ?? ride.cue);
  const cue = looks ? `Look ${(TARGET_NAMES[ride.cue] ?? ride.cue).toLowerCase()}` : task;
  return prompt("parked", cue, detail, ride.cue === "fists" ? "forward" : ride.cue);
}

/** Why the chair cannot move, and whether help has been called. Empty while all is well. */
export function noticeFor(page, now) {
  const { link, station } = page;
  if (link.state !== "online" || !station) return "";
  const command = station.command(now);
  const sentences = station.calls.size ? ["Help has been called. Nobody has answered yet."] : [];
  // A command that has run out is followed by a new one, or by the loss of contact.
  if (command.command === "stop" && ![...ORDINARY, "expired"].includes(command.reason)) {
    sentences.push(`${page.stopInWords({ reason: command.reason })}.`);
    if (station.status.state !== "live") sentences.push(station.status.detail);
  }
  return sentences.join(" ");
}
