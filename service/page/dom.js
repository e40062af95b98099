// Builds elements. A string among the children is always text, and never markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if ((value ?? false) !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces an element's children. Lists are flattened, and `null`, `undefined` and `false` are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => (child ?? false) !== false));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export const button = (text, click, kind) => html("button", { type: "button", class: kind, click }, text);
export const hint = (...text) => html("p", { class: "hint" }, text);
export const actions = (...buttons) => html("div", { class: "actions" }, buttons);
export const card = (attributes, ...children) => html("div", { class: "card", ...attributes }, children);
export const fillView = (name, ...children) => fill(document.getElementById(`${name}-view`), children);

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
