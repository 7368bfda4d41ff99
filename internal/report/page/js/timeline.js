// The load of each bus over a whole log.
import { unpack } from "./lines.js";
import { offset } from "./words.js";

/**
 * @typedef {object} Timeline times are in seconds from the first frame
 * @property {number} length
 * @property {{at: number, skew: number}[]} [jumps] from each on, the timeline is ahead of the log's clock by skew
 * @property {{name: string, unit: string, points: number[]}[]} buses
 */

/** @param {Timeline} timeline */
export function axisOf({ length, jumps }) {
  /** @type {import("./chart.js").Axis["label"]} */
  const label = (x, decimals) => offset(x - (jumps?.findLast((jump) => jump.at <= x)?.skew ?? 0), decimals);
  return { from: 0, to: length, label };
}

/**
 * @param {Timeline} timeline
 * @returns {import("./chart.js").Plot[]}
 */
export function loadPlots({ buses }) {
  return buses.map(({ name, unit, points }, i) => (
    { title: `Load of ${name}`, unit, zero: true, minor: true, height: i === 0 ? 84 : 52, lines: [unpack({ role: "witness", points })] }));
}
