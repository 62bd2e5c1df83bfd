// Telling the server where each electrode sits, and which to do without.

import { act, ask } from "../actions.js";
import { forStation } from "../api.js";
import { byId, html, setText, show } from "../dom.js";
import { marker, place } from "../head.js";
import { TapTraces } from "../tap-traces.js";
import { counted } from "../words.js";

function row({ label, name, off, position, index }) {
  const used = html("input", { type: "checkbox", "aria-label": `Use ${label}` });
  const field = html("input", { list: "site-names", autocomplete: "off", spellcheck: false });
  used.checked = !off;
  // A name that is no place on the head, such as ch1, leaves the field open for one that is.
  field.value = position || (name !== label && !off) ? name : "";
  const trace = html("canvas", { width: 200, height: 72, "aria-hidden": true });
  const node = html("li", {}, used, html("label", {}, label, field), trace);
  return { label, index, node, used, field, trace };
}

const sameSite = (a, b) => a.trim().toLowerCase() === b.toLowerCase();
const labelsOf = (source) => JSON.stringify(source?.channels.map(({ label }) => label));

export function namingPanel(page) {
  const [card, opener] = [byId("naming"), byId("name-electrodes")];
  const path = (route) => forStation(route, page.station.name);
  let rows = [];
  let sites = new Map();
  let current = null;
  let known = null;
  let offered = false;

  const nextUnnamed = () => rows.find(({ used, field }) => used.checked && !field.value) ?? null;

  function draw() {
    for (const one of rows) {
      one.node.classList.toggle("current", one === current);
      one.field.disabled = !one.used.checked;
    }
    for (const [site, node] of sites) {
      const taken = rows.some(({ used, field }) => used.checked && sameSite(field.value, site));
      node.classList.toggle("taken", taken);
    }
    setText(byId("naming-hint"), current ? `Where is ${current.label}?` : "All are named");
  }

  function pressSite(site) {
    const holder = rows.find(({ field }) => sameSite(field.value, site));
    if (current) {
      if (holder) holder.field.value = "";
      current.field.value = site;
    }
    current = current ? nextUnnamed() : (holder ?? null);
    draw();
  }

  async function open() {
    const source = await ask("list the electrodes", path("/v1/source"));
    if (!source) return;
    const every = Object.entries(source.sites).map(([site, position]) => ({ site, position }));
    sites = new Map(place(every).map((one) => [one.site, marker({ ...one, name: one.site })]));
    for (const [site, node] of sites) node.addEventListener("click", () => pressSite(site));
    byId("naming-sites").replaceChildren(...sites.values());
    byId("site-names").replaceChildren(...every.map(({ site }) => html("option", { value: site })));
    rows = source.channels
      .map((channel, index) => ({ ...channel, index }))
      .filter(({ eeg, off }) => eeg || off)
      .map(row);
    for (const one of rows) {
      one.field.addEventListener("focus", () => {
        current = one;
        draw();
      });
    }
    byId("naming-rows").replaceChildren(...rows.map(({ node }) => node));
    current = nextUnnamed();
    draw();
    show(byId("naming-confirm"), false);
    show(card, true);
  }

  function close() {
    const hadFocus = card.contains(document.activeElement);
    show(card, false);
    if (hadFocus) opener.focus();
  }

  async function save(choice) {
    if (await act("save the names", path("/v1/source/channels"), choice)) close();
  }

  async function askBeforeErasing() {
    const source = await ask("list the electrodes", path("/v1/source"));
    if (!source) return;
    const { names, off } = source.saved;
    const saved = [
      Object.keys(names).length && counted(Object.keys(names).length, "saved name"),
      off.length && `the switching off of ${counted(off.length, "channel")}`,
    ].filter(Boolean);
    if (!saved.length) return save({});
    setText(byId("naming-confirm-words"), `Erase ${saved.join(" and ")}? That cannot be undone.`);
    show(byId("naming-confirm"), true);
    byId("naming-keep").focus();
  }

  new TapTraces(page.feed, () => new Map(card.clientWidth ? rows.map((r) => [r.index, r.trace]) : []));

  card.addEventListener("input", () => {
    if (!current?.used.checked) current = nextUnnamed();
    draw();
  });
  byId("naming-form").addEventListener("submit", (submit) => {
    submit.preventDefault();
    const named = rows.filter(({ field }) => field.value.trim());
    save({
      names: Object.fromEntries(named.map(({ label, field }) => [label, field.value.trim()])),
      off: rows.filter(({ used }) => !used.checked).map(({ label }) => label),
    });
  });
  byId("naming-forget").addEventListener("click", askBeforeErasing);
  byId("naming-erase").addEventListener("click", () => save({}));
  byId("naming-keep").addEventListener("click", () => {
    show(byId("naming-confirm"), false);
    byId("naming-forget").focus();
  });
  byId("naming-close").addEventListener("click", close);
  opener.addEventListener("click", async () => {
    await open();
    byId("naming-title").focus();
  });

  return ({ station, frame }) => {
    const source = frame?.source_state;
    const identity = `${station.name} ${source?.description} ${labelsOf(source)}`;
    // What was typed for one source must not be saved for another.
    if (identity !== known) {
      [known, offered] = [identity, false];
      close();
    }
    show(opener, page.views.current === "signal" && source?.channels.length && !frame.imagining);
    if (source?.needs_names && !offered) {
      offered = true;
      open();
    }
  };
}
