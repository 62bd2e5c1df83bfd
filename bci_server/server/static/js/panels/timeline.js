// A replay's true labels beside the commands and alarms that it has caused, and its controls.

import { act } from "../actions.js";
import { forStation, poller } from "../api.js";
import { byId, html, setAttribute, setText, show, whenChanged } from "../dom.js";
import { clock, counted, duration } from "../words.js";

const READ_EVERY_MS = 1000;
const SPEEDS = [0.5, 1, 2, 4, 8];
const TICK_SECONDS = [5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 21600];
const TICK_PIXELS = 70;
const LETTER_PIXELS = 8;
const KEY_SECONDS = { ArrowLeft: -5, ArrowDown: -5, ArrowRight: 5, ArrowUp: 5 };
const ARROWS = { left: "←", right: "→", fists: "↑", feet: "↓" };
const VERDICTS = { hit: "a hit", wrong: "wrong", false: "a false move", other: "not scored" };

/** The stretch on show: the whole file, or the page of `span` seconds that holds the position. */
function stretch({ position, duration: length }, span) {
  if (span >= length) return { from: 0, to: length };
  const from = span * Math.min(Math.floor(position / span), Math.ceil(length / span) - 1);
  return { from, to: from + span };
}

/** Each block has `start`, `end`, `verdict`, `name`, and `words`: the longest that fits is shown. */
function drawLane(lane, blocks, { from, to, width }) {
  const inSight = blocks.filter(({ start, end }) => end >= from && start < to);
  const nodes = inSight.map(({ start, end, verdict, words }) => {
    const [left, right] = [Math.max(start, from), Math.min(end, to)];
    const share = (right - left) / (to - from);
    const text = words.find((word) => LETTER_PIXELS * word.length < share * width) ?? "";
    const node = html("div", { "data-verdict": verdict }, text);
    node.style.left = `${(100 * (left - from)) / (to - from)}%`;
    node.style.width = `${100 * share}%`;
    return node;
  });
  lane.replaceChildren(...nodes);
  const told = inSight.slice(0, 30).map(({ start, name }) => `${name} at ${clock(start)}`);
  setAttribute(lane, "aria-label", [counted(inSight.length, "mark"), ...told].join("; "));
}

function drawTicks({ from, to, width }) {
  const step = TICK_SECONDS.find((seconds) => (seconds * width) / (to - from) >= TICK_PIXELS);
  const ticks = [];
  for (let at = step * Math.ceil(from / step); at < to - step / 2; at += step) {
    const tick = html("span", {}, clock(at));
    tick.style.left = `${(100 * (at - from)) / (to - from)}%`;
    ticks.push(tick);
  }
  byId("ticks").replaceChildren(...ticks);
}

const named = (block, name, short = "") => ({ verdict: name, name, words: [name, short], ...block });

function drawLanes({ labels, moves, stops, alarms }, area) {
  const truth = labels.map((one) => named(one, one.label, ARROWS[one.label]));
  const still = stops.map((stop) => named(stop, stop.reason));
  const made = moves.map((move) => ({
    ...named(move, move.command, ARROWS[move.command]),
    name: `${move.command}, ${VERDICTS[move.verdict]},`,
  }));
  const raised = alarms.map((alarm) => named(alarm, "alarm", "!"));
  const commands = [...still, ...made].sort((a, b) => a.start - b.start);
  drawLane(byId("lane-labels"), truth, area);
  drawLane(byId("lane-moves"), commands, area);
  drawLane(byId("lane-alarms"), raised, area);
  // The legend names only what this file has shown so far.
  const drawn = new Set([...truth, ...commands].map(({ verdict }) => verdict));
  if (labels.some(({ label }) => label in ARROWS)) drawn.add("cue");
  for (const entry of byId("timeline-legend").children)
    show(entry, drawn.has(entry.querySelector("[data-verdict]").dataset.verdict));
  drawTicks(area);
}

const drawSpeeds = whenChanged((speed) => {
  const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => a - b);
  byId("speed").replaceChildren(...speeds.map((value) => html("option", { value }, `${value}×`)));
  byId("speed").value = speed;
});

function drawScore(score) {
  show(byId("replay-score"), score);
  if (!score) return;
  setText(byId("hits"), `${score.hits} of ${counted(score.cues, "cue")}`);
  setText(byId("wrong-moves"), `${score.wrong}`);
  setText(byId("false-moves"), `${score.false_moves}`);
}

export function timelinePanel(page) {
  const [card, seek] = [byId("timeline"), byId("seek")];
  const replay = () => page.feed.frame.replay;
  const steer = (change) =>
    act("steer the replay", forStation("/v1/replay", page.station.name), change);
  let timeline = null;
  let trouble = "";
  let dragging = false;
  let jumping = 0;
  const read = poller(
    READ_EVERY_MS,
    (answer) => ([timeline, trouble] = [answer, ""]),
    (error) => (trouble = `The timeline cannot be read. ${error.message}`),
  );
  let drawnTimeline = null;
  let drawnArea = "";

  byId("play").addEventListener("click", () =>
    steer({ paused: false, ...(replay().ended && { position: 0 }) }),
  );
  byId("pause").addEventListener("click", () => steer({ paused: true }));
  byId("speed").addEventListener("change", async ({ target }) => {
    if (!(await steer({ speed: Number(target.value) }))) target.value = replay().speed;
  });
  // The server adds skips up. The position that the page knows may be from before the last one.
  for (const button of card.querySelectorAll("[data-skip]"))
    button.addEventListener("click", () => steer({ skip: Number(button.dataset.skip) }));
  seek.addEventListener("pointerdown", () => (dragging = true));
  // A drag that ends where it began brings no `change`, and one that ends elsewhere brings it next.
  for (const end of ["pointerup", "pointercancel", "blur"])
    seek.addEventListener(end, () => setTimeout(() => (dragging = false)));
  seek.addEventListener("change", async () => {
    jumping += 1;
    await steer({ position: Math.min(replay().duration, seek.valueAsNumber) });
    jumping -= 1;
  });
  seek.addEventListener("keydown", (press) => {
    if (!(press.key in KEY_SECONDS)) return;
    press.preventDefault();
    steer({ skip: KEY_SECONDS[press.key] });
  });

  return ({ station, frame, now }) => {
    show(card, frame?.replay);
    if (!frame?.replay) timeline = null;
    if (!card.clientWidth) return;
    read(forStation("/v1/replay/timeline", station.name), now);
    const { position, duration: length, paused, ended, speed, score } = frame.replay;
    const area = { ...stretch(frame.replay, Number(byId("span").value)), width: seek.clientWidth };
    if (timeline && (timeline !== drawnTimeline || JSON.stringify(area) !== drawnArea))
      drawLanes(timeline, area);
    [drawnTimeline, drawnArea] = [timeline, JSON.stringify(area)];
    if (!dragging && !jumping)
      Object.assign(seek, { min: area.from, max: area.to, value: position });
    // A screen reader says each change of a slider that has the focus.
    setAttribute(seek, "aria-valuetext", duration(5 * Math.floor(seek.valueAsNumber / 5)));
    setText(byId("replay-place"), trouble || `${clock(seek.valueAsNumber)} of ${clock(length)}`);
    setAttribute(byId("play"), "aria-pressed", !paused && !ended);
    setAttribute(byId("pause"), "aria-pressed", paused);
    drawSpeeds(speed);
    drawScore(score);
  };
}
