// Turns the lines of a plot into what uPlot draws. Each role differs in shape as well as in colour.

/**
 * @typedef {object} Line
 * @property {string} [label]
 * @property {"suspect" | "expected" | "low" | "high" | "witness"} role
 * @property {boolean} [dots]
 * @property {number} [of] how many dots there were before thinning
 * @property {number} [ink] the number of its colour, where several signals share a plot
 * @property {boolean} [steps] holds each value until the next
 * @property {number[]} [values] what ys stand for, if they were scaled to fit
 * @property {boolean} [echo] repeats points of another line
 * @property {number} [stop] the longest step along x that the line bridges
 * @property {number[]} xs
 * @property {number[]} ys
 */
/** @typedef {Omit<Line, "xs" | "ys"> & {points: number[]}} PackedLine */

const fewDots = 80;
/** One for each ink, so that lines differ without colour too. */
const dashes = [[], [7, 3], [2, 2], [], [7, 3], [2, 2]];
export const inks = dashes.length;

/**
 * Unpacks a line whose points are pairs of microseconds since the previous one and a value.
 * @param {PackedLine} line
 * @param {number} origin
 * @returns {Line}
 */
export function unpack(line, origin = 0) {
  let micros = 0;
  const xs = line.points.filter((_, i) => i % 2 === 0).map((step) => origin + (micros += step) / 1e6);
  return { ...line, xs, ys: line.points.filter((_, i) => i % 2 === 1) };
}

/**
 * A line and, if only a few of its dots fall in an incident, those again: fewer dots are drawn larger.
 * @param {Line} line
 * @param {{from: number, to: number}} incident
 * @returns {Line[]}
 */
export function magnified(line, { from, to }) {
  const within = (/** @type {number} */ _, /** @type {number} */ i) => line.xs[i] >= from - 0.002 && line.xs[i] <= to + 0.002;
  const [xs, ys] = [line.xs.filter(within), line.ys.filter(within)];
  return line.dots && xs.length < fewDots ? [line, { role: line.role, dots: true, echo: true, xs, ys }] : [line];
}

/** @param {string} name */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/**
 * Puts lines on one x axis. In uPlot's columns, undefined is bridged and null is a gap.
 * @param {Line[]} lines
 * @param {number} from
 * @param {number} to
 * @returns {uPlot.AlignedData}
 */
export function columns(lines, from, to) {
  /** @type {{x: number, line?: number, y?: number | null}[]} */
  const points = [{ x: from }, { x: to }];
  lines.forEach(({ xs, ys, stop }, line) => {
    const bridge = stop ? Math.max(stop, (5 * (to - from)) / xs.length) : Infinity; // thinning leaves steps of its own
    xs.forEach((x, i) => {
      if (x - xs[i - 1] > bridge) points.push({ x: (x + xs[i - 1]) / 2, line, y: null });
      points.push({ x, line, y: ys[i] });
    });
  });
  points.sort((a, b) => a.x - b.x);
  return [points.map((p) => p.x), ...lines.map((_, line) => points.map((p) => (p.line === line ? p.y : undefined)))];
}

/**
 * The suspect's colour during an incident, and a witness's outside it.
 * @param {{from: number, to: number}} incident
 * @returns {(plot: uPlot) => CanvasGradient}
 */
function highlighted({ from, to }) {
  const [outside, inside] = [colour("witness"), colour("suspect")];
  return (plot) => {
    const { width } = plot.ctx.canvas;
    const gradient = plot.ctx.createLinearGradient(0, 0, width, 0);
    const [start, end] = [[from, -3], [to, 3]].map(([x, slack]) => Math.min(Math.max((plot.valToPos(x, "x", true) + slack * devicePixelRatio) / width || 0, 0), 1));
    [outside, inside, inside, outside].forEach((ink, i) => gradient.addColorStop(i < 2 ? start : end, ink));
    return gradient;
  };
}

/**
 * @param {Line} line
 * @param {{from: number, to: number} | undefined} incident
 * @returns {uPlot.Series}
 */
export function stroke({ role, dots, steps, xs, ink: number }, incident) {
  if (number !== undefined) {
    const dash = dashes[number].map((n) => n * devicePixelRatio);
    return { stroke: colour(`ink${number}`), width: 1.5, dash, points: { show: false }, ...(steps && { paths: uPlot.paths.stepped?.({ align: 1 }) }) };
  }
  // Dots are single frames, and within an incident many of those are honest.
  const ink = role !== "suspect" ? colour(role) : dots ? colour("witness") : incident ? highlighted(incident) : colour(role);
  if (role === "low" || role === "high") return { stroke: "transparent", auto: false, points: { show: false } };
  if (dots || xs.length === 1) return { paths: () => null, points: { show: true, size: xs.length < fewDots ? 7 : 3.5, width: 0, fill: ink } };
  return { stroke: ink, width: role === "suspect" ? 2 : 1.5, dash: role === "expected" ? [5, 4].map((n) => n * devicePixelRatio) : undefined, points: { show: false } };
}

/**
 * The value that a line had at x, if it had begun.
 * @param {Line} line
 * @param {number} x
 */
export function valueAt({ xs, ys, values = ys }, x) {
  return values[xs.findLastIndex((at) => at <= x)];
}
