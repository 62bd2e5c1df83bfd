// Past alarms, and the review of one: its clip, and the verdict on it.

import { act } from "../actions.js";
import { alarmLogOf, alarmPath, howLong, timeOfDay, who } from "../alarm-log.js";
import { download } from "../api.js";
import { byId, html, setText, show } from "../dom.js";
import { ClipView } from "../review-clip.js";
import { percent } from "../words.js";

const VERDICTS = { seizure: "Seizure", false: "False alarm" };
const BOUNDS = ["seizure_start", "seizure_end"];
/** A clip grows until 30 s after its alarm has cleared. */
const GROWS_FOR_MS = 45_000;

const cellsOf = (row) => [
  who(row),
  timeOfDay(row.onset_at),
  howLong(row),
  `${row.id} · ${percent(row.confidence)}`,
  row.acknowledged_at ? timeOfDay(row.acknowledged_at) : "Not yet",
  [VERDICTS[row.verdict] ?? "None", row.note].filter(Boolean).join(": "),
];

function tableRow(row, onReview) {
  const button = html("button", { "aria-label": `Review ${row.id}` }, "Review");
  button.addEventListener("click", () => onReview(row.id));
  return html("tr", {}, ...cellsOf(row).map(() => html("td")), html("td", {}, button));
}

async function saveFile(id) {
  try {
    const response = await download(alarmPath(id, "clip"));
    const [, name] = response.headers.get("content-disposition").match(/"(.+)"/);
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    setText(byId("clip-trouble"), `The clip cannot be downloaded. ${error.message}`);
  }
}

export function reviewPanel({ link }) {
  const [log, clip, form] = [alarmLogOf(link), new ClipView(), byId("verdict-form")];
  const nodes = new Map();
  /** Bounds that nobody has set are left to the server, and follow a seizure that goes on. */
  const marked = new Set();
  let reviewed = null;

  // Rows that stay are not rebuilt, since one may hold the focus.
  function list() {
    const body = byId("history-rows");
    log.rows.forEach((row, place) => {
      if (!nodes.has(row.id)) nodes.set(row.id, tableRow(row, open));
      const node = nodes.get(row.id);
      cellsOf(row).forEach((text, column) => setText(node.cells[column], text));
      if (body.children[place] !== node) body.insertBefore(node, body.children[place]);
    });
    while (body.children.length > log.rows.length) body.lastChild.remove();
    show(byId("history-table"), log.rows.length);
    show(byId("history-more"), log.hasMore);
    const trouble = log.trouble && `The list cannot be read. ${log.trouble}`;
    setText(byId("history-note"), trouble || (log.rows.length ? "" : "None"));
  }

  function describe(row) {
    const lasted = row.duration === null ? "" : ` · ${howLong(row)}`;
    const began = `began ${timeOfDay(row.onset_at)}`;
    setText(byId("review-facts"), `${who(row)} · ${began}${lasted} · alarm ${row.id}`);
    show(byId("clip-download"), row.clip);
  }

  function offerBounds() {
    const offered = Boolean(clip.page) && form.elements.verdict.value === "seizure";
    show(byId("verdict-bounds"), offered);
    byId("verdict-bounds").disabled = !offered;
    BOUNDS.forEach((name, index) => {
      const field = form.elements[name];
      if (offered && !marked.has(name) && field !== document.activeElement)
        field.value = +clip.page.seizure[index].toFixed(1);
    });
  }

  async function open(id) {
    const row = log.find(id);
    reviewed = id;
    form.reset();
    marked.clear();
    for (const name of ["verdict", "note", ...BOUNDS]) {
      if (row[name] === null) continue;
      form.elements[name].value = row[name];
      marked.add(name);
    }
    setText(byId("verdict-saved"), "");
    describe(row);
    show(byId("review"), true);
    byId("review-title").focus();
    await clip.open(id);
    byId("review").scrollIntoView();
  }

  async function save(submit) {
    submit.preventDefault();
    const { verdict, note, ...given } = Object.fromEntries(new FormData(form));
    const bounds = BOUNDS.filter((name) => name in given && marked.has(name));
    const review = { verdict, note, ...Object.fromEntries(bounds.map((n) => [n, +given[n]])) };
    setText(byId("verdict-saved"), "");
    const row = await act("save the verdict", alarmPath(reviewed, "review"), review);
    if (row?.id !== reviewed) return;
    const reminder = row.acknowledged_at ? "" : " The alarm is open until you acknowledge it.";
    setText(byId("verdict-saved"), `Saved: ${VERDICTS[verdict].toLowerCase()}.${reminder}`);
    clip.refresh();
    log.read();
  }

  log.addEventListener("change", () => {
    list();
    const row = log.find(reviewed);
    if (!row) return;
    describe(row);
    if (row.ongoing || Date.now() - Date.parse(row.cleared_at) < GROWS_FOR_MS) clip.refresh();
  });
  form.addEventListener("submit", save);
  form.addEventListener("input", ({ target }) => marked.add(target.name));
  byId("history-more").addEventListener("click", () => log.readMore());
  byId("clip-download").addEventListener("click", () => saveFile(reviewed));
  byId("review-close").addEventListener("click", () => {
    show(byId("review"), false);
    nodes.get(reviewed)?.querySelector("button").focus();
    reviewed = null;
  });

  return () => reviewed && offerBounds();
}
