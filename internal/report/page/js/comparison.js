// The page of "eval --report": the tables, a map of detectors against attacks, and the curves.
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, banner, cautions, el, fill, section } from "./dom.js";
import { rowHead, shaded, table } from "./table.js";
import { duration, number } from "./words.js";

/** @typedef {{kind: string, detected: {count: number, of: number}, median_delay: number | null}} Kind */
/** @typedef {{threshold: number | null, false_alarms: number, kinds: Kind[] | null}} Setting */
/** @typedef {{recall: number, precision: number, false_positive_rate: number}} Point */
/** @typedef {{name: string, own: Setting, matched?: Setting, per_frame?: {curve: Point[] | null, roc_area: number, pr_area: number}}} Detector */
/**
 * @typedef {object} Comparison
 * @property {string} headline
 * @property {string} facts
 * @property {string[]} [warnings]
 * @property {string} labels
 * @property {string} note
 * @property {string[][]} perAttack
 * @property {string[][]} perFrame
 * @property {string[][]} perGroup
 * @property {string[][]} missed
 * @property {Detector[]} [detectors] the first is the one to beat
 */

/**
 * @param {HTMLElement} main
 * @param {Comparison} comparison
 */
export function show(main, { headline, facts, warnings, labels, note, perAttack, perFrame, perGroup, missed, detectors = [] }) {
  const curved = detectors.filter((detector) => detector.per_frame?.curve?.length);
  fill(main,
    banner("plain", headline, aside(facts), cautions(warnings)),
    section("Per attack, with 95% confidence intervals", grid("Per attack", perAttack, 2), !!note && aside(note)),
    perGroup.length > 1 && section(`Detected by group of attacks${note ? ": own threshold / matched" : ""}`, grid("By group", perGroup, 1)),
    !!detectors[0]?.own.kinds?.length && el("div", { class: "maps" },
      !!note && section("Attacks caught, at the matched threshold", attackMap(detectors, (d) => d.matched ?? d.own)),
      section("Attacks caught, at each detector’s own", attackMap(detectors, (d) => d.own))),
    missed.length > 1 && section("Missed by the default set, and caught by another at its matched threshold", grid("Missed", missed, missed[0].length)),
    section(`Per frame, labelled by ${labels}`, grid("Per frame", perFrame, 1)),
    curved.length > 0 && section("ROC and precision-recall curves", curved.length > 1 && aside(`The dashed line is “${curved[0].name}”, and the figure is the area under the solid one.`),
      el("div", { class: "curves" }, ...curved.map((detector) => curves(detector, curved[0])))));
  paint();
}

/**
 * @param {string} label
 * @param {string[][]} cells
 * @param {number} wordy how many columns hold no numbers
 */
function grid(label, [headings, ...rows], wordy) {
  return table(label, headings.map((heading, i) => (i < wordy ? heading : `>${heading}`)), rows.map(([name, ...cells]) => [rowHead(name), ...cells]));
}

/**
 * @param {Detector[]} detectors
 * @param {(detector: Detector) => Setting} settingOf
 */
function attackMap(detectors, settingOf) {
  const rows = (detectors[0].own.kinds ?? []).map(({ kind, detected }, k) => [rowHead(kind), number(detected.of), ...detectors.map((detector) => {
    const caught = settingOf(detector).kinds?.[k];
    const delay = caught?.median_delay;
    return caught && shaded(caught.detected.count / detected.of, number(caught.detected.count), typeof delay === "number" ? `median delay ${duration(delay)}` : undefined);
  })]);
  const alarms = [rowHead("false alarms"), "", ...detectors.map((detector) => el("td", { class: "shaded" }, el("b", {}, number(settingOf(detector).false_alarms))))];
  return table("Attacks caught", ["Attack", ">of", ...detectors.map((detector) => detector.name)], [alarms, ...rows]);
}

/**
 * A detector's two curves, each beside that of the detector to beat.
 * @param {Detector} detector
 * @param {Detector} rival
 */
function curves(detector, rival) {
  /**
   * @param {string} title
   * @param {(curve: Point[]) => [number, number][]} pointsOf
   * @param {string} across
   */
  const chart = (title, pointsOf, across) => {
    /** @type {import("./lines.js").Line[]} */
    const lines = [...new Set([detector, rival])].map((d) => {
      const points = pointsOf(d.per_frame?.curve ?? []);
      return { role: d === detector ? "witness" : "expected", xs: points.map(([x]) => x), ys: points.map(([, y]) => y) };
    });
    return el("div", {}, new Chart([{ title, zero: true, top: 1, height: 140, lines }], { from: 0, to: 1, label: (x, decimals) => x.toFixed(decimals) }).node, aside(across));
  };
  const { roc_area: roc = 0, pr_area: pr = 0 } = detector.per_frame ?? {};
  /** @type {(curve: Point[]) => [number, number][]} A precision holds over the recall that it adds, as in the area. */
  const stairs = (curve) => curve.flatMap((p, i) => [[curve[i - 1]?.recall ?? 0, p.precision], [p.recall, p.precision]]);
  return el("div", { class: "together" }, el("h4", {}, detector.name), el("div", { class: "pair" },
    chart(`ROC ${roc.toFixed(3)}`, (curve) => [{ false_positive_rate: 0, recall: 0 }, ...curve].map((p) => [p.false_positive_rate, p.recall]), "recall against false positive rate"),
    chart(`PR ${pr.toFixed(3)}`, stairs, "precision against recall")));
}
