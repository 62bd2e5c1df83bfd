// How the protocol's names and numbers are put to people.

const REASONS = {
  rest: "The person is at rest",
  uncertain: "Not enough evidence for a move",
  poor_signal: "The signal is poor",
  signal_lost: "The signal is lost",
  seizure: "A seizure alarm is open",
  seizure_goes_on: "A seizure is still being seen",
  refilling: "Gathering enough signal to judge",
  operator: "Stopped by the operator",
  calibration: "Calibration is under way",
  no_model: "No model gives commands yet",
  waiting: "Waiting for signal",
  settling: "The model is settling",
  no_thresholds: "This model sends no moves",
  too_long: "The move has lasted too long",
  paused: "The replay is paused",
  parked: "The chair is parked",
  choosing: "The rider is choosing",
  brake: "The rider has braked",
  practice: "Practice is under way",
  ended: "The signal has ended",
  error: "A model has failed",
  expired: "No fresh command has arrived",
};
const STATES = {
  waiting: "Waiting",
  arriving: "Arriving, unused",
  live: "Live",
  poor_signal: "Poor signal",
  signal_lost: "Signal lost",
  paused: "Paused",
  ended: "Ended",
};
export const CUES = {
  left: "Left hand",
  right: "Right hand",
  fists: "Both fists",
  feet: "Both feet",
  rest: "Rest",
};

export const reasonInWords = (reason) => REASONS[reason] ?? reason.replaceAll("_", " ");

/** One reason on the wire can have several causes, which the frame and the station tell apart. */
export function reasonOf({ reason }, frame, station) {
  if (reason === "calibration" && frame && frame.practice.state !== "idle") return "practice";
  if (reason === "seizure" && station && !station.hasOpenAlarm) return "seizure_goes_on";
  const isBack = ["signal_lost", "waiting"].includes(reason) && station?.status.state === "live";
  return isBack ? "refilling" : reason;
}

/** The state of a station's signal. On the wire, a paused replay is signal that is lost. */
export function stateOf(station, now) {
  const { state } = station.status;
  const isPaused = station.command(now).reason === "paused" || station.summary?.holds.includes("paused");
  return isPaused && ["signal_lost", "waiting"].includes(state) ? "paused" : state;
}

/** Why the command is `stop`, and for how long if that is known. */
export function stopInWords({ reason, remaining }) {
  return reasonInWords(reason) + (remaining ? `: ${Math.ceil(remaining)} s more` : "");
}

export const stateInWords = (state) => STATES[state] ?? state;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const hertz = (rate) => `${+rate.toFixed(2)} Hz`;
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** In units, since "12:34" would be read as a time of day. */
export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return [hours && `${hours} h`, minutes && `${minutes} min`, `${whole % 60} s`]
    .filter(Boolean)
    .join(" ");
}

/** A place in the signal, as a player shows it. */
export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (count) => String(count).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export function nameList(names, most = 8) {
  const shown = names.slice(0, most).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}
