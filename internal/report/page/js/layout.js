// The bit layout of a message: a row for each byte, the most significant bit first.
import { aside, el, svg } from "./dom.js";
import { bytesOf } from "./frames.js";

/** @typedef {{detector: string, guarded: boolean, detail: string, witnesses?: string[]}} Guard */
/**
 * @typedef {object} Field
 * @property {string} title
 * @property {string} kind
 * @property {string} bits a mask in hex
 * @property {string} [page]
 * @property {string} [form]
 * @property {string} [unit]
 * @property {number} min
 * @property {number} max
 * @property {number} [lie]
 * @property {Guard[]} [guards]
 * @property {import("./log.js").Coding} [coding]
 * @property {number[]} [points]
 */
/** @typedef {{bus: string, id: string, name?: string, sender?: string, frames: number, length: number, period: number, fields?: Field[], guards?: Guard[], activity?: string}} Message */

const [cell, row, margin] = [30, 22, 26];
const letterWidth = 7;
const mostPages = 16;

/**
 * The letter by which the layout and the table refer to a field.
 * @param {number} index
 * @returns {string}
 */
export function letter(index) {
  return (index >= 26 ? letter(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26));
}

/**
 * @param {Field} field
 * @param {string} tag is empty for a constant
 */
function boxes(field, tag) {
  return bytesOf(field.bits).flatMap((mask, byte) => {
    if (!mask) return [];
    const [left, right] = [Math.clz32(mask) - 24, Math.clz32(mask & -mask) - 23];
    const [x, y, width] = [margin + left * cell, 14 + byte * row, (right - left) * cell];
    const [label, room] = [`${tag} ${/^bits? \d/.test(field.title) ? field.kind : field.title}`, Math.floor(width / letterWidth)];
    const text = !tag || width < 2 * cell ? tag : label.length > room ? `${label.slice(0, room - 1)}…` : label;
    return [svg("g", {}, svg("title", {}, `${field.title}: ${field.kind}`), svg("rect", { class: `field ${field.kind}`, x, y, width, height: row, rx: 3 }),
      svg("text", { x: x + width / 2, y: y + 15, "text-anchor": "middle" }, text || "·"))];
  });
}

/**
 * One grid for each page of the message's multiplexer.
 * @param {Message} message
 * @param {Field[]} listed those that have a letter
 */
export function layouts({ id, length, fields = [] }, listed) {
  const pages = [...new Set(fields.flatMap((field) => field.page ?? []))];
  const label = (/** @type {number} */ x, /** @type {number} */ y, /** @type {number} */ n) => svg("text", { class: "quiet", x, y, "text-anchor": "middle" }, String(n));
  const grids = (pages.length > 0 ? pages.slice(0, mostPages) : [""]).map((page) => el("figure", { class: "layout" },
    svg("svg", { viewBox: `0 0 ${margin + 8 * cell} ${14 + length * row}`, role: "img", "aria-label": `Bit layout of ${id}` },
      ...Array.from({ length: 8 }, (_, i) => label(margin + (i + 0.5) * cell, 10, 7 - i)),
      ...Array.from({ length }, (_, byte) => label(margin / 2, 29 + byte * row, byte)),
      ...fields.filter((field) => !field.page || field.page === page).flatMap((field) => boxes(field, listed.includes(field) ? letter(listed.indexOf(field)) : ""))),
    aside(page ? `Multiplexer page ${page}` : "Bytes down, bits across; · is constant")));
  return el("div", { class: "layouts" }, ...grids, pages.length > mostPages && aside(`and ${pages.length - mostPages} more pages`));
}
