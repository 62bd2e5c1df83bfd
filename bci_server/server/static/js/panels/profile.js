// Who is at the station, and their calibrations, practices and scores.

import { act } from "../actions.js";
import { forStation, request } from "../api.js";
import { scoreInWords } from "../calibration-steps.js";
import { byId, html, listOf, setText, show, whenChanged } from "../dom.js";
import { counted, percent } from "../words.js";

const NOBODY = "";

function sessionRow({ kind, method, at, trials, simulated, in_use: inUse, score }, number) {
  const when = new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const count = Object.values(trials).reduce((sum, more) => sum + more, 0);
  const facts = [
    counted(count, "trial"),
    score.accuracy !== null && scoreInWords(score),
    score.hits !== null && `${percent(score.hits)} of cues got their move`,
    simulated && "simulated",
  ];
  const box = html("input", { type: "checkbox", value: number });
  box.checked = inUse;
  const figures = html("span", { class: "quiet" }, facts.filter(Boolean).join(" · "));
  const title = html("span", {}, `${when}: ${method} ${kind}`, figures);
  return html("li", {}, html("label", {}, box, title));
}

export function profilePanel(page) {
  const [card, people, rows] = ["profile", "profile-people", "profile-sessions"].map(byId);
  const drawProblems = listOf(byId("profile-problems"));
  const post = (what, path, body) => act(what, forStation(path, page.station.name), body);
  let profile = null;
  let putOff = false;

  const drawPeople = whenChanged(([names, chosen]) => {
    const options = names.map((name) => html("option", { value: name }, name));
    people.replaceChildren(...options, html("option", { value: NOBODY }, "Nobody"));
    people.value = chosen;
    show(byId("profile-known"), names.length);
  });

  function drawProfile(fresh) {
    profile = fresh;
    const focused = rows.contains(document.activeElement) && document.activeElement.value;
    setText(byId("profile-name"), profile.name ?? "Nobody yet");
    setText(byId("profile-continue"), `Continue as ${profile.offered}`);
    setText(
      byId("profile-detail"),
      profile.name ? profile.detail : "A person's calibrations and model are kept from day to day.",
    );
    drawPeople([profile.people, profile.name ?? profile.offered ?? NOBODY]);
    drawProblems(profile.problems);
    show(byId("profile-history"), profile.sessions.length);
    setText(byId("profile-summary"), `${counted(profile.sessions.length, "session")} and scores`);
    rows.replaceChildren(...profile.sessions.map(sessionRow).reverse());
    if (focused) rows.querySelector(`[value="${focused}"]`)?.focus();
  }

  let asked = 0;
  async function load() {
    const asking = ++asked;
    // A failure means that contact is lost, and its return loads again.
    const fresh = await request("GET", forStation("/v1/profile", page.station.name)).catch(() => {});
    if (fresh && asking === asked) drawProfile(fresh);
  }
  const loadIfStale = whenChanged(([, online]) => online && load());

  const choose = (name) => post("change the person", "/v1/profile", { name });
  byId("profile-continue").addEventListener("click", async () => {
    if (await choose(profile.offered)) byId("profile-title").focus();
  });
  byId("profile-later").addEventListener("click", () => (putOff = true));
  byId("profile-known").addEventListener("submit", (submit) => {
    submit.preventDefault();
    choose(people.value || null);
  });
  byId("profile-new").addEventListener("submit", async (submit) => {
    submit.preventDefault();
    if (await choose(byId("profile-new-name").value)) submit.target.reset();
  });
  rows.addEventListener("change", async ({ target: box }) => {
    const path = `/v1/profile/sessions/${box.value}`;
    if (!(await post("change the session", path, { in_use: box.checked }))) load();
  });
  byId("profile-retrain").addEventListener("click", () => post("train", "/v1/calibration/retrain"));

  return ({ station, online, frame }) => {
    loadIfStale([station.name, online, frame?.profile]);
    const offered = profile?.station === station.name && profile.offered && !putOff;
    show(byId("profile-offer"), offered);
    // After a restart the offer must be seen in whichever view the page opens with.
    card.dataset.views = offered ? "train signal drive" : "train";
    show(byId("profile-who"), page.views.current === "train");
  };
}
