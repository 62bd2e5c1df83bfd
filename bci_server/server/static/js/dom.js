// Building the page. Names come from streams and files, so text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// These run on every frame, and touch the page only when something has changed.

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
}

export function show(node, shown) {
  node.toggleAttribute("hidden", !shown);
}

/** Wraps `build` so that it runs only when its argument differs from the last. */
export function whenChanged(build) {
  let last;
  return (value) => {
    const key = JSON.stringify([value]);
    if (key !== last) build(value);
    last = key;
  };
}

export const listOf = (node) =>
  whenChanged((lines) => node.replaceChildren(...lines.map((line) => html("li", {}, line))));
