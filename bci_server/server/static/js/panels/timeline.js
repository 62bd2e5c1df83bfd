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
const MARKS = { hit: "✓", wrong: "✗", false: "!" };

/** The stretch on show: the whole file, or the page of `span` seconds that holds the position. */
function stretch({ position, duration: length }, span) {
  if (span >= length) return { from: 0, to: length };
  const from = span * Math.min(Math.floor(position / span), Math.ceil(length / span) - 1);
  return { from, to: from + span };
}

/** Each block has `start`, `end`, `verdict`, and `words`: the longest that fits is shown. */
function drawLane(lane, noun, blocks, { from, to, width }) {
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
  const told = inSight.slice(0, 30).map(({ start, words }) => `${words[0]} at ${clock(start)}`);
  setAttribute(lane, "aria-label", [counted(inSight.length, noun), ...told].join(", "));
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

function drawLanes({ labels, moves, alarms }, area) {
  const truth = labels
    .filter(({ label }) => label !== "rest")
    .map((one) => ({ ...one, verdict: one.label, words: [one.label, ARROWS[one.label] ?? ""] }));
  const made = moves.map((move) => {
    const [arrow, mark] = [ARROWS[move.command], MARKS[move.verdict] ?? ""];
    return { ...move, words: [`${move.command} ${mark}`, `${arrow}${mark}`, mark] };
  });
  const raised = alarms.map((alarm) => ({ ...alarm, verdict: "alarm", words: ["alarm", "!"] }));
  drawLane(byId("lane-labels"), "label", truth, area);
  drawLane(byId("lane-moves"), "move", made, area);
  drawLane(byId("lane-alarms"), "alarm", raised, area);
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
  const jump = (seconds) => steer({ position: Math.max(0, Math.min(replay().duration, seconds)) });
  let timeline = null;
  let trouble = "";
  let seeking = false;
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
  byId("speed").addEventListener("change", ({ target }) => steer({ speed: Number(target.value) }));
  for (const button of card.querySelectorAll("[data-skip]"))
    button.addEventListener("click", () => jump(replay().position + Number(button.dataset.skip)));
  seek.addEventListener("input", () => (seeking = true));
  seek.addEventListener("pointercancel", () => (seeking = false));
  seek.addEventListener("change", () => jump(seek.valueAsNumber).then(() => (seeking = false)));
  seek.addEventListener("keydown", (press) => {
    if (!(press.key in KEY_SECONDS)) return;
    press.preventDefault();
    jump(replay().position + KEY_SECONDS[press.key]);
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
    if (!seeking) Object.assign(seek, { min: area.from, max: area.to, value: position });
    // A screen reader says each change of a slider that has the focus.
    setAttribute(seek, "aria-valuetext", duration(5 * Math.floor(seek.valueAsNumber / 5)));
    setText(byId("replay-place"), trouble || `${clock(seek.valueAsNumber)} of ${clock(length)}`);
    setAttribute(byId("play"), "aria-pressed", !paused && !ended);
    setAttribute(byId("pause"), "aria-pressed", paused);
    drawSpeeds(speed);
    drawScore(score);
  };
}
