// Builds elements. Strings only ever become text nodes or attribute values.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} node
 * @param {Attributes} attributes those that are false or undefined are left out
 * @param {Child[]} children
 */
function furnish(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) node.setAttribute(name, String(value));
  }
  return fill(node, ...children);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Replaces what is in a node.
 * @template {Element} E
 * @param {E} node
 * @param {Child[]} children
 */
export function fill(node, ...children) {
  node.replaceChildren(...children.flatMap((child) => (child ? [typeof child === "string" ? plain(child) : child] : [])));
  return node;
}

/**
 * Spells out the characters that would reorder the text around them.
 * @param {string} text
 */
function plain(text) {
  return text.replace(/[\u202a-\u202e\u2066-\u2069]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
}

/**
 * @param {Child} label
 * @param {() => void} act
 * @param {Attributes} [attributes]
 */
export function button(label, act, attributes = {}) {
  const node = el("button", { type: "button", ...attributes }, label);
  node.addEventListener("click", act);
  return node;
}

/**
 * @param {string} heading
 * @param {Child[]} children
 */
export function section(heading, ...children) {
  return el("section", {}, el("h2", {}, heading), ...children);
}

/** @param {Child[]} children */
export function aside(...children) {
  return el("p", { class: "quiet" }, ...children);
}

/**
 * The opening of a page. Its sign repeats what its colour says.
 * @param {"alert" | "notice" | "calm" | "plain"} mood
 * @param {string} headline
 * @param {Child[]} children
 */
export function banner(mood, headline, ...children) {
  return el("header", { class: `banner ${mood}` }, el("h1", {}, headline), ...children);
}

/** @param {string[] | undefined} texts */
export function cautions(texts) {
  return !!texts?.length && el("ul", { class: "cautions" }, ...texts.map((text) => el("li", {}, text)));
}
