// The page of `scan --open`: browse a recording, and say which of its events are seizures.

import { drawChart } from "./alarm-chart.js";
import { Refusal, download, request, setToken } from "./api.js";
import { byId, html, listOf, setText, show } from "./dom.js";
import { listEvents, listSensitivities, listStretches } from "./scan-lists.js";
import { ScanPaper } from "./scan-paper.js";
import { clock, percent } from "./words.js";

const NO_ANSWER = "The server does not answer; run `bci-server scan --open` again if it has ended.";

const paper = new ScanPaper();
const showNotes = listOf(byId("notes"));
let recording = null;
let review = null;
/** One of the review's events, or `{ span }` for a missed seizure that is not saved yet. */
let chosen = null;

const ends = () => ({ onset: byId("onset").valueAsNumber, end: byId("end").valueAsNumber });
const isMoved = () => chosen && String(Object.values(ends())) !== String(chosen.span);
const isDraft = () => chosen && (!chosen.id || isMoved());
const mayLeave = () => !isDraft() || confirm("The ends that you set are not saved. Drop them?");
const goTo = (time) => paper.goTo(time - paper.seconds / 4);

function say(words, isTrouble = false) {
  setText(byId("saved"), words);
  byId("saved").classList.toggle("quiet", !isTrouble);
}

function showTroubles(troubles) {
  show(byId("troubles"), troubles.length);
  setText(byId("trouble"), troubles.join(" "));
  for (const id of ["save-again", "marks"]) show(byId(id), review?.unsaved);
}

function reasonFor(error) {
  if (error.needsToken) show(byId("token-form"), true);
  if (error instanceof Refusal) return error.message;
  if (!(error instanceof TypeError || error instanceof DOMException)) throw error;
  return NO_ANSWER;
}

const fail = (error) => showTroubles([reasonFor(error), ...(review?.troubles ?? [])]);

function shades() {
  const events = review.events.filter((event) => event !== chosen);
  const kind = ({ state }) => (state === "rejected" ? "rejected" : "event");
  const isValid = chosen && ends().onset < ends().end;
  return [
    ...recording.unjudged.map(({ span }) => ["doubt", span]),
    ...recording.labelled.map((span) => ["labelled", span]),
    ...events.map((event) => [kind(event), event.span]),
    ...(isValid ? [[kind(chosen), Object.values(ends())]] : []),
  ];
}

function drawNight() {
  const { points, step, duration, timeOf } = recording;
  const shares = innerWidth < 680 ? [0, 0.5, 1] : [0, 0.25, 0.5, 0.75, 1];
  drawChart(byId("chart"), {
    points,
    step,
    seconds: duration,
    threshold: review.threshold,
    times: shares.map((share) => timeOf(share * duration)),
    label: `The probability of a seizure. ${review.summary}`,
    boxes: [...shades(), ["window", [paper.start, Math.min(duration, paper.start + paper.seconds)]]],
  });
}

function drawVerdict() {
  show(byId("verdict"), chosen);
  paper.mark(shades(), chosen && ends());
  drawNight();
  if (!chosen) return;
  const { id, state, verdict, confidence } = chosen;
  const facts = [
    id ? `Event ${review.events.indexOf(chosen) + 1}: ${verdict.toLowerCase()}` : "A missed seizure",
    confidence && `confidence ${percent(confidence)}`,
    isDraft() && "these ends are not saved yet",
  ];
  setText(byId("verdict-title"), facts.filter(Boolean).join(" · "));
  const isSeizure = ["confirmed", "added"].includes(state);
  setText(byId("confirm"), !id ? "Save seizure" : isSeizure ? "Save ends" : "Confirm");
  setText(byId("remove"), id ? "Remove mark" : "Cancel");
  show(byId("reject"), ["unreviewed", "confirmed"].includes(state));
  show(byId("remove"), state !== "unreviewed");
  show(byId("next"), nextUnreviewed());
}

function nextUnreviewed() {
  const open = review.events.filter((event) => event.state === "unreviewed" && event !== chosen);
  return open.find(({ span }) => span[0] > chosen.span[0]) ?? open[0];
}

function choose(event) {
  chosen = event ?? null;
  if (chosen) [byId("onset").value, byId("end").value] = chosen.span;
  listEvents(review.events, chosen, recording.timeOf, visit);
  drawVerdict();
}

function visit(event) {
  if (!mayLeave()) return;
  say("");
  choose(event);
  goTo(event.span[0]);
  byId("traces").scrollIntoView({ block: "nearest" });
}

/** Stays with the event that was changed, or else with whichever now lies at the chosen place. */
function useReview(next) {
  const [from, to] = chosen?.id ? chosen.span : [];
  review = next;
  setText(byId("summary"), review.summary);
  showTroubles(review.troubles);
  listSensitivities(review, recording.timeOf, goTo, (sensitivity) => {
    if (mayLeave()) change("PUT", "sensitivity", { sensitivity }, false);
  });
  const changed = review.events.find(({ id }) => id === review.changed);
  choose(changed ?? review.events.find(({ span }) => span[0] < to && from < span[1]));
}

async function change(method, path, body, isMark = true) {
  const asked = recording;
  try {
    const answer = await request(method, `${asked.route}/${path}`, body);
    if (asked !== recording) return;
    useReview(answer);
    if (review.unsaved) say("The marks are not on disk; see the warning at the top.", true);
    else say(isMark ? `Saved in ${review.label_file}.` : "");
  } catch (error) {
    say(`Not saved. ${reasonFor(error)}`, true);
    if (error.status === 409) await catchUp(asked).catch(fail);
  }
}

/** Takes in what another page has changed. Without a change, the ends that are set stay. */
async function catchUp(asked) {
  const fresh = (await request("GET", asked.route)).review;
  const ids = ({ events }) => String(events.map(({ id }) => id));
  if (asked === recording && ids(fresh) !== ids(review)) useReview(fresh);
}

async function open(file) {
  const route = `/scan/files/${file}`;
  const answer = await (await download(route)).json();
  // As UTC, so that the browser's zone does not move the recording's clock.
  const zero = answer.started && Date.parse(`${answer.started}Z`);
  const stamp = (seconds) => new Date(zero + 1000 * seconds).toISOString();
  const timeOf = answer.started ? (seconds) => stamp(seconds).slice(11, 19) : clock;
  const dateOf = answer.started ? (at) => `${stamp(at).slice(0, 10)} ${timeOf(at)}` : clock;
  [recording, chosen] = [{ ...answer, file, route, timeOf, dateOf }, null];
  show(byId("scan"), true);
  say("");
  useReview(answer.review);
  showNotes(recording.notes);
  const labelled = recording.labelled.map((span) => ({ span, why: "Seizure" }));
  listStretches("labelled", labelled, timeOf, goTo);
  listStretches("unjudged", recording.unjudged, timeOf, goTo);
  paper.open(recording);
  const first = review.events.find(({ state }) => state === "unreviewed") ?? review.events[0];
  if (!first) return;
  choose(first);
  goTo(first.span[0]);
}

async function start() {
  const names = await request("GET", "/scan/files");
  byId("file").replaceChildren(...names.map((name, value) => html("option", { value }, name)));
  show(byId("file"), names.length > 1);
  setText(byId("name"), names.length > 1 ? "Scan" : names[0]);
  await open(0);
}

async function saveAs(path, name) {
  const href = URL.createObjectURL(await (await download(path)).blob());
  html("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

const onClick = (id, act) => byId(id).addEventListener("click", act);

byId("verdict").addEventListener("submit", (submit) => {
  submit.preventDefault();
  if (chosen.id) change("PUT", `events/${chosen.id}`, { review: "confirmed", ends: ends() });
  else change("POST", "events", ends());
});
byId("verdict").addEventListener("input", drawVerdict);
onClick("reject", () => change("PUT", `events/${chosen.id}`, { review: "rejected" }));
onClick("remove", () =>
  chosen.id ? change("DELETE", `events/${chosen.id}`, undefined, false) : choose(null),
);
onClick("next", () => visit(nextUnreviewed()));
onClick("show-onset", () => goTo(ends().onset || 0));
onClick("show-end", () => paper.goTo((ends().end || 0) - paper.seconds / 2));
onClick("missed", () => {
  if (!mayLeave()) return;
  const shown = Math.min(paper.seconds, recording.duration - paper.start);
  say("Drag the two red lines to the seizure's ends, or type their times.");
  choose({ span: [0.25, 0.75].map((share) => +(paper.start + share * shown).toFixed(1)) });
});
onClick("chart", ({ clientX }) => {
  const { left, width } = byId("chart").querySelector("svg").getBoundingClientRect();
  paper.goTo(((clientX - left) / width) * recording.duration - paper.seconds / 2);
});
onClick("save-again", () => change("POST", "save"));
onClick("marks", () => saveAs(`${recording.route}/marks`, review.label_file).catch(fail));
onClick("report", () => saveAs("/scan/report", "scan.html").catch(fail));
byId("file").addEventListener("change", ({ target }) => {
  if (mayLeave()) open(target.value).catch(fail);
  else target.value = recording.file;
});
byId("token-form").addEventListener("submit", (submit) => {
  submit.preventDefault();
  setToken(byId("token").value.trim());
  show(byId("token-form"), false);
  if (!recording) start().catch(fail);
});
paper.addEventListener("move", drawNight);
paper.addEventListener("fail", ({ detail }) => fail(detail));
paper.addEventListener("drag", ({ detail: { which, time } }) => {
  byId(which).value = time;
  drawVerdict();
});
addEventListener("beforeunload", (leaving) => isDraft() && leaving.preventDefault());

start().catch(fail);
