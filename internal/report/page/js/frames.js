// The frames around the start of an incident, with the offending bits marked.
import { aside, el } from "./dom.js";
import { table } from "./table.js";

/** @typedef {{stamp: string, gap?: number, id: string, data: string, mark?: "offending" | "possible", value?: string, note?: string, skipped?: boolean}} Row */
/** @typedef {{bits?: string, signal?: string, rows: Row[]}} Frames */

/** More offending bytes than this are shown in hex alone. */
const mostInBinary = 2;

/** @param {string} hex */
export function bytesOf(hex) {
  return (hex.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
}

/**
 * A payload, in digits of 4 bits or of 1, with those marked that hold a bit of the mask.
 * @param {number[]} bytes
 * @param {number[]} mask
 * @param {1 | 4} width
 */
export function digits(bytes, mask, width) {
  return el("code", { class: "payload" }, ...bytes.map((byte, i) => el("span", {}, ...Array.from({ length: 8 / width }, (_, place) => {
    const digit = (/** @type {number} */ value) => (value >> (8 - width * (place + 1))) & (2 ** width - 1);
    const text = digit(byte).toString(16).toUpperCase();
    return digit(mask[i] ?? 0) ? el("mark", {}, text) : text;
  }), " ")));
}

/** @param {Row} row */
function pointer({ mark }) {
  return mark && el("span", { class: `pointer ${mark}`, role: "img", "aria-label": mark }, mark === "offending" ? "▶" : "▷");
}

/** @param {Frames} frames */
export function frameLegend({ bits, rows }) {
  const has = (/** @type {Row["mark"]} */ mark) => rows.some((row) => row.mark === mark);
  return rows.some((row) => row.mark) && aside(
    has("offending") && `▶ marks a frame that is itself wrong${bits ? ", with the bits in question underlined" : ""}. `,
    has("possible") && "▷ marks one that may be part of the incident, but does not show it alone.");
}

/** @param {Frames} frames */
export function frameTable({ bits = "", signal, rows }) {
  const mask = bytesOf(bits);
  const offending = mask.flatMap((byte, i) => (byte ? [i] : []));
  const binary = offending.length <= mostInBinary && mask.some((byte) => byte !== 0 && byte !== 0xff);
  const oneID = rows.every((row) => row.id === rows[0].id);
  const headings = ["", "Time (s)", ">Gap (ms)", oneID ? "~ID" : "ID", "Data"];
  if (binary) headings.push(`~Byte${offending.length > 1 ? "s" : ""} ${offending.join(" and ")}`);
  if (signal) headings.push(`>${signal}`);
  const cells = rows.map((row) => {
    const [bytes, marked] = [bytesOf(row.data), row.mark === "offending" ? mask : []];
    const held = offending.filter((i) => i < bytes.length);
    return [
      pointer(row), el("code", {}, el("span", { class: "wide" }, row.stamp.slice(0, -9)), row.stamp.slice(-9)),
      row.skipped ? "later" : row.gap !== undefined && (row.gap * 1000).toFixed(2), el("code", {}, row.id), digits(bytes, marked, 4),
      ...(binary ? [digits(held.map((i) => bytes[i]), held.map((i) => marked[i]), 1)] : []),
      ...(signal ? [row.value] : []), row.note,
    ];
  });
  const classOf = (/** @type {number} */ i) => [rows[i].mark === "offending" && "suspect", rows[i].skipped && "skipped"].filter(Boolean).join(" ");
  return el("div", { class: "frames" }, table("Frames", [...headings, rows.some((row) => row.note) ? "Note" : ""], cells, classOf));
}
