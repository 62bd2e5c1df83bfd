// The banners under the top bar. One that stays is not rebuilt: it may be under a finger.

import { html, setText, show, svg } from "./dom.js";

/** A banner that is over keeps its place this long, so that no button slides under the pointer. */
const LINGER_MS = 2500;

function build({ kind, buttons }) {
  const icon = svg("use", { href: "#icon-warning" });
  // The last part counts seconds, which a screen reader would read out without end.
  const words = [html("strong"), " ", html("span"), " ", html("span", { "aria-hidden": true })];
  return html(
    "div",
    { class: `banner alarm ${kind}`, tabindex: -1 },
    svg("svg", { class: "icon", "aria-hidden": true }, icon),
    html("p", {}, ...words),
    html("small"),
    ...buttons.map(({ attributes }) => html("button", attributes)),
  );
}

function fill(node, texts) {
  [...node.querySelector("p").children].forEach((part, n) => setText(part, texts[n] ?? ""));
}

function byRank({ rank: a }, { rank: b }) {
  const n = a.findIndex((value, index) => value !== b[index]);
  return n < 0 ? 0 : a[n] - b[n];
}

/**
 * A banner is `{ key, kind, rank, texts, buttons }`, and may have `small`, `quiet`, `lead` (what a
 * press on its words does) and `over` (its last words). `rank` is a list of numbers, lowest first.
 * A button is `{ label, press, attributes }`, and is hidden without a label.
 */
export class Banners {
  #holder;
  #shown = new Map();

  constructor(holder) {
    this.#holder = holder;
  }

  /** `folded` are those that are still open, but are not to be shown. */
  draw(banners, folded) {
    const wanted = new Set(banners.map(({ key }) => key));
    for (const [key, entry] of this.#shown) {
      if (wanted.has(key) || entry.timer) continue;
      if (entry.over && !folded.has(key)) this.#end(entry);
      else this.#remove(entry);
    }
    for (const banner of banners) this.#update(banner);
    [...this.#shown.values()].sort(byRank).forEach(({ node }, place) => {
      const there = this.#holder.children[place];
      if (there === node) return;
      this.#holder.insertBefore(node, there);
      if (!place) this.#holder.scrollTop = 0;
    });
  }

  #update(banner) {
    if (this.#shown.get(banner.key)?.timer) this.#remove(this.#shown.get(banner.key));
    const node = this.#shown.get(banner.key)?.node ?? build(banner);
    this.#shown.set(banner.key, { ...banner, node });
    fill(node, banner.texts);
    setText(node.querySelector("small"), banner.small ?? "");
    node.classList.toggle("silenced", Boolean(banner.quiet));
    node.classList.toggle("leads", Boolean(banner.lead));
    node.querySelector("p").onclick = banner.lead;
    node.querySelectorAll("button").forEach((button, n) => {
      const { label, press } = banner.buttons[n];
      if (banner.quiet && button === document.activeElement) node.focus();
      setText(button, label || "");
      show(button, label);
      button.onclick = press;
    });
  }

  #end(entry) {
    const { node } = entry;
    node.style.height = `${node.offsetHeight}px`;
    if (node.contains(document.activeElement)) node.focus();
    node.classList.add("over");
    fill(node, [entry.over]);
    entry.timer = setTimeout(() => this.#remove(entry), LINGER_MS);
  }

  #remove({ key, node, timer }) {
    clearTimeout(timer);
    node.remove();
    this.#shown.delete(key);
  }
}
