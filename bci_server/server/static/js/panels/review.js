// Past alarms, and the review of one: its clip, and the verdict on it.

import { alarmLogOf, alarmPath, howLong, timeOfDay, who } from "../alarm-log.js";
import { download } from "../api.js";
import { byId, html, setText, show } from "../dom.js";
import { ClipView } from "../review-clip.js";
import { ReviewForm, reviewInWords } from "../review-form.js";
import { percent } from "../words.js";

/** A note that a later review does not repeat stays in sight. */
function reviewsInWords(row) {
  const notes = row.earlier_reviews.map(({ note }) => note).filter((n) => !row.note.includes(n));
  return reviewInWords(row) + (notes.length ? ` · earlier: ${notes.join("; ")}` : "");
}

const cellsOf = (row) => [
  who(row),
  timeOfDay(row.onset_at),
  howLong(row),
  `${row.id} · ${percent(row.confidence)}`,
  row.acknowledged_at ? timeOfDay(row.acknowledged_at) : "Not yet",
  reviewsInWords(row),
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
  const [log, clip, nodes] = [alarmLogOf(link), new ClipView(), new Map()];
  const form = new ReviewForm(() => {
    clip.refresh();
    log.read();
  });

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
    const began = `began ${timeOfDay(row.onset_at)}`;
    setText(byId("review-facts"), `${who(row)} · ${began} · ${howLong(row)} · alarm ${row.id}`);
    show(byId("clip-download"), row.clip);
  }

  async function open(id) {
    form.open(log.find(id));
    describe(form.row);
    show(byId("review"), true);
    byId("review-title").focus();
    await clip.open(id);
    byId("review").scrollIntoView();
  }

  function close() {
    show(byId("review"), false);
    nodes.get(form.row.id)?.querySelector("button").focus();
    form.row = null;
  }

  log.addEventListener("change", () => {
    list();
    const row = log.find(form.row?.id);
    if (!row) return;
    if (row.clip_growing || form.row.clip_growing) clip.refresh();
    // A list that was read before a review was saved must not undo it.
    if ((row.reviewed_at ?? "") >= (form.row.reviewed_at ?? "")) form.row = row;
    describe(row);
  });
  byId("history-more").addEventListener("click", () => log.readMore());
  byId("clip-download").addEventListener("click", () => saveFile(form.row.id));
  byId("review-close").addEventListener("click", close);
  byId("review").addEventListener("keydown", (key) => {
    if (key.key !== "Escape") return;
    key.stopPropagation(); // Anywhere else on the page, it is Stop.
    close();
  });

  return () => form.row && form.draw(clip.page);
}
