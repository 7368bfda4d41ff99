// Tables. On a narrow screen their minor columns go, and inside a ".cards" each row becomes a card.
import { el } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

/**
 * @param {string} label names the table for screen readers
 * @param {string[]} headings a leading ">" aligns the column to the right, and a "~" after that marks it as minor
 * @param {Child[][]} rows a cell may be a "td" or "th" element, or its content
 * @param {(row: number) => string | false} [classOf]
 */
export function table(label, headings, rows, classOf) {
  const classes = headings.map((heading) => [heading.startsWith(">") && "right", /^>?~/.test(heading) && "wide"].filter(Boolean).join(" ") || false);
  const titles = headings.map((heading) => heading.replace(/^>?~?/, ""));
  const head = titles.map((title, i) => el("th", { scope: "col", class: classes[i] }, title));
  const body = rows.map((cells, row) =>
    el("tr", { class: classOf?.(row) },
      ...cells.map((cell, i) => (cell instanceof HTMLTableCellElement ? cell : el("td", { class: classes[i], "data-label": titles[i] || false }, cell)))));
  return el("div", { class: "scroll", role: "region", "aria-label": label, tabindex: 0 },
    el("table", {}, el("thead", {}, el("tr", {}, ...head)), el("tbody", {}, ...body)));
}

/** @param {Child[]} children */
export function rowHead(...children) {
  return el("th", { scope: "row" }, ...children);
}

/**
 * A cell of a map, shaded by a share that its text also tells.
 * @param {number} share
 * @param {string} text
 * @param {string} [title]
 */
export function shaded(share, text, title) {
  const cell = el("td", { class: "shaded", title }, text);
  cell.style.setProperty("--share", String(share));
  return cell;
}

/**
 * Replaces the tables in a node, and leaves each scrolled and focused as it was.
 * @param {Element} node
 * @param {() => void} refill
 */
export function keepingPlace(node, refill) {
  const stops = () => [...node.querySelectorAll(".scroll, button")];
  const places = stops().map((stop) => ({ left: stop.scrollLeft, top: stop.scrollTop, focused: stop === document.activeElement }));
  refill();
  stops().forEach((stop, i) => {
    stop.scrollTo(places[i]?.left ?? 0, places[i]?.top ?? 0);
    if (places[i]?.focused && stop instanceof HTMLElement) stop.focus({ preventScroll: true });
  });
}
