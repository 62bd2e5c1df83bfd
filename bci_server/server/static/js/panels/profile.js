// Who is at the station, with their models, calibrations, practices and scores.

import { act } from "../actions.js";
import { forStation, request } from "../api.js";
import { byId, html, listOf, setText, show, whenChanged } from "../dom.js";
import { modelRow, sessionRow } from "../profile-lists.js";
import { counted } from "../words.js";

const NOBODY = "";

/** Keeps the keyboard's place in a list that is built anew. */
function refill(list, rows) {
  const focused = list.contains(document.activeElement) && document.activeElement.value;
  list.replaceChildren(...rows.reverse());
  if (focused) list.querySelector(`[value="${CSS.escape(focused)}"]`)?.focus();
}

export function profilePanel(page) {
  const [card, people] = [byId("profile"), byId("profile-people")];
  const drawProblems = listOf(byId("profile-problems"));
  const post = (what, path, body) => act(what, forStation(`/v1${path}`, page.station.name), body);
  const onClick = (id, handle) => byId(id).addEventListener("click", handle);
  const onSubmit = (id, handle) =>
    byId(id).addEventListener("submit", async (submit) => {
      submit.preventDefault();
      if ((await handle()) && id !== "profile-known") submit.target.reset();
    });
  let profile = null;
  let putOff = false;
  /** The person whose removal is being asked about. */
  let toRemove = null;

  const drawPeople = whenChanged(([names, chosen]) => {
    const options = names.map((name) => html("option", { value: name }, name));
    people.replaceChildren(...options, html("option", { value: NOBODY }, "Nobody"));
    people.value = chosen;
    show(byId("profile-known"), names.length);
  });

  function drawLists(fresh) {
    profile = fresh;
    const { name, offered, models, sessions } = profile;
    setText(byId("profile-continue"), `Continue as ${offered}`);
    drawPeople([profile.people, name ?? offered ?? NOBODY]);
    drawProblems(profile.problems);
    show(byId("profile-saved"), models.length);
    setText(byId("profile-models-summary"), counted(models.length, "saved model"));
    refill(byId("profile-models"), models.map((model) => modelRow(model, profile)));
    show(byId("profile-history"), sessions.length);
    setText(byId("profile-summary"), `${counted(sessions.length, "session")} and scores`);
    refill(byId("profile-sessions"), sessions.map(sessionRow));
    const kept = `${counted(sessions.length, "recording")} and ${counted(models.length, "model")}`;
    setText(byId("profile-confirm-words"), `Delete ${name}, with ${kept}? That cannot be undone.`);
  }

  /** From every frame, so that no sentence outlasts what it tells of. */
  function drawPresent({ name, detail, needs_acceptance: needsAcceptance, can_keep: canKeep }) {
    const invitation = name ? "" : " A person's calibrations and model are kept from day to day.";
    setText(byId("profile-name"), name ?? "Nobody yet");
    setText(byId("profile-detail"), detail + invitation);
    byId("profile-detail").classList.toggle("warning", needsAcceptance);
    show(byId("profile-simulated"), needsAcceptance);
    show(byId("profile-keep"), canKeep.length);
    const made = `Made with nobody chosen, and not live now: ${canKeep.join(", ")}.`;
    setText(byId("profile-keep-words"), made);
    setText(byId("profile-keep-yes"), `Keep it for ${name}`);
    show(byId("profile-manage"), name);
    if (toRemove !== name) toRemove = null;
    show(byId("profile-confirm"), toRemove);
  }

  let asked = 0;
  async function load() {
    const asking = ++asked;
    // A failure means that contact is lost, and its return loads again.
    const fresh = await request("GET", forStation("/v1/profile", page.station.name)).catch(() => {});
    if (fresh && asking === asked) drawLists(fresh);
  }
  const loadIfStale = whenChanged(([, online]) => online && load());

  const choose = (name) => post("change the person", "/profile", { name });
  const thenTitle = (answer) => answer && byId("profile-title").focus();
  onClick("profile-continue", () => choose(profile.offered).then(thenTitle));
  onClick("profile-later", () => (putOff = true));
  onSubmit("profile-known", () => choose(people.value || null));
  onSubmit("profile-new", () =>
    post("add the person", "/profile", { name: byId("profile-new-name").value, new: true }),
  );
  onSubmit("profile-rename", () =>
    post("rename the person", "/profile/rename", { name: byId("profile-other-name").value }),
  );
  onClick("profile-remove", () => (toRemove = profile.name));
  onClick("profile-spare", () => {
    toRemove = null;
    byId("profile-remove").focus();
  });
  onClick("profile-delete", () =>
    post("remove the person", "/profile/remove", { name: toRemove }).then(thenTitle),
  );
  onClick("profile-accept", () => post("accept the model", "/profile/accept").then(thenTitle));
  for (const [id, keep] of [["profile-keep-yes", true], ["profile-keep-no", false]])
    onClick(id, () => post("keep the model", "/profile/keep", { keep }).then(thenTitle));
  onClick("profile-models", ({ target, detail: clicks }) => {
    // The second half of a double click would undo the first.
    if (!target.matches("button") || clicks > 1) return;
    const use = { file: target.value, in_use: target.dataset.inUse !== "true" };
    post("change the model", "/profile/model", use);
  });
  byId("profile-sessions").addEventListener("change", async ({ target: box }) => {
    const path = `/profile/sessions/${box.value}`;
    if (!(await post("change the session", path, { in_use: box.checked }))) load();
  });
  onClick("profile-retrain", () => post("train", "/calibration/retrain"));

  return ({ station, online, frame }) => {
    loadIfStale([station.name, online, frame?.profile.name, frame?.profile.revision]);
    if (frame) drawPresent(frame.profile);
    const isCurrent = profile?.station === station.name && !frame?.profile.name;
    const offered = isCurrent && profile.offered && !putOff;
    show(byId("profile-offer"), offered);
    // After a restart, an offer or a warning must be seen in whichever view the page opens with.
    const isUrgent = offered || frame?.profile.needs_acceptance;
    card.dataset.views = isUrgent ? "train signal drive" : "train";
    for (const id of ["profile-who", "profile-more"]) show(byId(id), page.views.current === "train");
  };
}
