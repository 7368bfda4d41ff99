// One incident: as a row of a list, as a mark on a timeline, and in full with its evidence.
import { Chart } from "./chart.js";
import { aside, cautions, el } from "./dom.js";
import { frameLegend, frameTable } from "./frames.js";
import { headline } from "./kinds.js";
import { magnified, unpack } from "./lines.js";
import { table } from "./table.js";
import { count, duration } from "./words.js";

/**
 * @typedef {object} Entry times are in seconds
 * @property {string} key
 * @property {string} [vehicle]
 * @property {number} number
 * @property {boolean} [open]
 * @property {boolean} [interrupted] its vehicle went quiet before it ended
 * @property {"alert" | "notice"} severity
 * @property {string} kind
 * @property {string} bus
 * @property {string} suspects
 * @property {string} [sender]
 * @property {string} [rule]
 * @property {string} [ignore]
 * @property {boolean} [thin]
 * @property {number} start
 * @property {number} length
 * @property {number} delay
 * @property {number} [skew]
 * @property {number} frames
 * @property {string} summary
 */
/** @typedef {{detector: string, check: string, id?: string, thin?: boolean, summary: string}} Finding */
/** @typedef {Omit<import("./chart.js").Plot, "lines"> & {lines: import("./lines.js").PackedLine[]}} PackedPlot */
/** @typedef {{findings?: Finding[], plots?: PackedPlot[], from: number, to: number, frames?: import("./frames.js").Frames}} Exhibit */

/** @param {Entry} entry */
function badge({ severity }) {
  return severity === "alert" ? el("span", { class: "badge alert" }, "Alert") : el("span", { class: "badge notice" }, "Notice");
}

/**
 * How long an incident lasted, unless it was one frame.
 * @param {Entry} entry
 */
export function lasting({ length, interrupted }) {
  if (interrupted) return length > 0 ? ` for at least ${duration(length)}, end unknown` : ", end unknown";
  return length > 0 ? ` for ${duration(length)}` : "";
}

/** @param {Entry} entry */
export function searchText(entry) {
  return [entry.severity, entry.kind, entry.vehicle, entry.bus, entry.suspects, entry.sender, entry.summary].join(" ");
}

/**
 * @param {Entry} entry
 * @param {string} when
 */
export function incidentRow(entry, when) {
  return [
    el("span", { class: "line" }, badge(entry), el("strong", {}, `${entry.kind} ${entry.rule ?? entry.suspects}`)),
    el("span", { class: "line quiet" }, `${entry.vehicle ?? `#${entry.number}`} · ${when}${entry.open ? ", going on" : lasting(entry)}`),
  ];
}

/**
 * @param {Entry[]} entries
 * @param {Entry | undefined} chosen
 * @param {number} now where those end that are open
 * @returns {(import("./marks.js").Mark & {entry: Entry})[]}
 */
export function marksOf(entries, chosen, now) {
  return entries.map((entry) => {
    const from = entry.start + (entry.skew ?? 0);
    const labels = [`#${entry.number} ${entry.kind}`, `#${entry.number}`];
    return { entry, from, to: entry.open ? now : from + entry.length, severity: entry.severity, labels, chosen: entry.key === chosen?.key };
  });
}

/**
 * The incident that a click on a timeline means: the shortest within reach.
 * @param {ReturnType<typeof marksOf>} marks
 * @param {number} x
 * @param {number} reach
 */
export function entryAt(marks, x, reach) {
  const miss = (/** @type {import("./marks.js").Mark} */ mark) => Math.max(mark.from - x, x - mark.to, 0);
  return marks.filter((mark) => miss(mark) <= reach).sort((a, b) => miss(a) + (a.to - a.from) / 10 - miss(b) - (b.to - b.from) / 10).at(0)?.entry;
}

/**
 * @param {Entry} entry
 * @param {Exhibit} exhibit
 * @param {import("./chart.js").Axis["label"]} label
 */
export function exhibitChart(entry, { plots, from, to }, label) {
  const { start, severity } = entry;
  const mark = { from: start, to: start + (entry.open ? to : entry.length), severity, labels: [entry.kind], chosen: true };
  const placed = plots?.map((plot) => ({
    ...plot, quote: plot.quote && { ...plot.quote, at: start + plot.quote.at }, lines: plot.lines.flatMap((line) => magnified(unpack(line, start), mark)),
  }));
  return placed && new Chart(placed, { from: start + from, to: start + to, label, marks: [mark] });
}

/**
 * Quotes a word for a shell.
 * @param {string} word
 */
function quoted(word) {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * @param {Entry} entry
 * @param {string} when
 * @param {Exhibit | undefined} exhibit
 * @param {import("./dom.js").Child} plots the exhibit's chart, or why there is none
 */
export function incidentDetail(entry, when, exhibit, plots) {
  const facts = [
    entry.vehicle ? entry.key : `#${entry.number}`, entry.kind, entry.bus, entry.sender && `usually sent by ${entry.sender}`,
    entry.open ? `since ${when}` : `at ${when}${lasting(entry)}`,
    entry.frames > 0 && count(entry.frames, "frame") + (entry.open || entry.interrupted ? " so far" : ""),
    `raised ${entry.delay > 0 ? `after ${duration(entry.delay)}` : "at once"}`,
  ];
  const { frames, findings } = exhibit ?? {};
  return el("article", { class: "incident" },
    el("div", { class: "together" },
      el("h3", {}, badge(entry), headline(entry)), el("p", {}, entry.summary), aside(facts.filter(Boolean).join(" · ")),
      cautions(entry.thin ? ["This rests on little learning, so a false alarm is likelier than usual. Learn from more driving."] : []), plots),
    frames && el("div", { class: "together" }, el("h4", {}, "Frames at the start"), frameLegend(frames), frameTable(frames)),
    findings && el("div", { class: "together prose cards" },
      el("h4", {}, "What the detectors found"),
      table("Findings", ["Detector", "Check", "ID", "Finding"], findings.map((f) => [f.detector, f.check, f.id, f.summary + (f.thin ? " (little learning)" : "")]))),
    entry.ignore && aside("If it is harmless, the narrowest way to hide it and its like is ", el("code", {}, `--ignore ${quoted(entry.ignore)}`)));
}
