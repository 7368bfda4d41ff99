// One message of a model or a log: its layout, its signals, and what guards them or how they moved.
import { Chart } from "./chart.js";
import { aside, el } from "./dom.js";
import { layouts, letter } from "./layout.js";
import { unpack } from "./lines.js";
import { rowHead, table } from "./table.js";
import { count, duration, number } from "./words.js";

/** @typedef {import("./layout.js").Message} Message */

/** A browser draws this many plots at once without a pause. */
const mostPlots = 48;

/** @param {Message} message */
export function nameOf({ id, name }) {
  return name && name.replace(/^[x0_]+/i, "").toUpperCase() !== id.replace(/^0+/, "") ? `${id} ${name}` : id;
}

/** @param {Message} message */
export function rhythmOf({ period }) {
  return period ? `every ${duration(period)}` : "no rhythm";
}

/** @param {import("./layout.js").Guard[]} guards */
function guardList(guards) {
  return el("ul", { class: "guards" }, ...guards.map(({ detector, guarded, detail, witnesses }) =>
    el("li", { class: !guarded && "quiet" }, el("b", {}, `${guarded ? "✓" : "✕"} ${detector}: `), detail,
      witnesses && el("span", { class: "quiet" }, ` (witnesses: ${witnesses.join(", ")})`))));
}

/**
 * @param {Message} message
 * @param {import("./chart.js").Axis | undefined} axis of a log
 * @param {boolean} modelled
 */
export function messageDetail(message, axis, modelled) {
  const fields = (message.fields ?? []).filter((field) => field.kind !== "constant");
  const rows = fields.map(({ title, kind, page, form, unit = "", min, max, lie, guards = [] }, i) => [
    rowHead(letter(i)), title + (page && !title.includes("page") ? ` on page ${page}` : ""), el("span", {}, kind, form && el("span", { class: "quiet line" }, form)),
    (kind === "physical" || kind === "state") && `${number(min, 5)} to ${number(max, 5)} ${unit}`,
    ...(modelled ? [!!lie && `${number(lie)} ${unit}`, guardList(guards)] : []),
  ]);
  const plots = fields.flatMap(({ title, unit, points }, i) => (points
    ? [{ title: `${letter(i)}: ${title}`, unit, minor: true, height: 72, lines: [unpack({ role: "witness", points, stop: message.period && Math.max(1, 5 * message.period) })] }] : []));
  return el("article", {},
    el("div", { class: "together" }, el("h3", {}, nameOf(message)),
      aside([message.bus, message.sender, rhythmOf(message), count(message.length, "byte"), count(message.frames, "frame")].filter(Boolean).join(" · ")),
      message.guards && guardList(message.guards), message.length > 0 && layouts(message, fields)),
    rows.length > 0 && el("div", { class: modelled ? "prose cards" : "cards" }, table("Signals", ["", "Signal", "Kind", "Range", ...(modelled ? [">Smallest lie", "Guards"] : [])], rows)),
    axis && plots.length > 0 && new Chart(plots.slice(0, mostPlots), axis).node,
    plots.length > mostPlots && aside(`${count(plots.length - mostPlots, "more signal")} moved; “canwarden decode” prints them all.`));
}
