// Shades the time of incidents behind a plot, and names them above it. Also rings the value that a sentence quotes.
import { colour } from "./lines.js";

/** @typedef {{from: number, to: number, severity: string, labels: string[], chosen?: boolean}} Mark the labels go from long to short */

/**
 * @param {uPlot} plot
 * @param {Mark[]} marks
 * @param {boolean} named
 */
export function drawMarks(plot, marks, named) {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  const right = bbox.left + bbox.width;
  const inks = { alert: colour("alert"), notice: colour("notice") };
  const seen = marks
    .map((mark) => ({ mark, left: plot.valToPos(mark.from, "x", true), end: plot.valToPos(mark.to, "x", true) }))
    .filter(({ left, end }) => end >= bbox.left && left <= right)
    .map(({ mark, left, end }) => ({ mark, left: Math.max(left, bbox.left), end: Math.min(end, right) }))
    .sort((a, b) => a.left - b.left);
  ctx.save();
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  for (const [severity, ink] of Object.entries(inks)) {
    const [shade, bars] = [new Path2D(), new Path2D()]; // as one shape, so that overlaps are no darker
    for (const { mark, left, end } of seen.filter(({ mark }) => mark.severity === severity)) {
      const [width, thickness] = [Math.max(end - left, 2 * pixel), (mark.chosen ? 5 : severity === "alert" ? 3 : 1) * pixel];
      if (severity === "alert" || mark.chosen) shade.rect(left, bbox.top, width, bbox.height);
      if (named) bars.rect(left, bbox.top - thickness, width, thickness);
    }
    ctx.fillStyle = ink;
    ctx.globalAlpha = 0.11;
    ctx.fill(shade);
    ctx.globalAlpha = 1;
    ctx.fill(bars);
  }
  /** @type {[number, number][]} */
  const taken = [];
  const rank = (/** @type {Mark} */ mark) => (mark.chosen ? 0 : mark.severity === "alert" ? 1 : 2);
  const queue = named ? seen.toSorted((a, b) => rank(a.mark) - rank(b.mark)).slice(0, 40) : [];
  queue.forEach(({ mark, left }, i) => {
    ctx.font = `${mark.chosen ? 700 : 400} ${12 * pixel}px system-ui, sans-serif`;
    ctx.fillStyle = mark.severity === "alert" ? inks.alert : inks.notice;
    const next = Math.min(...queue.slice(i + 1).filter((other) => other.left > left && other.mark.severity === "alert").map((other) => other.left));
    for (const label of mark.labels) {
      const width = ctx.measureText(label).width + 6 * pixel;
      const x = Math.min(left, ctx.canvas.width - width);
      if (taken.some(([a, b]) => x < b && x + width > a) || (x + width > next && !mark.chosen && label !== mark.labels.at(-1))) continue;
      ctx.fillText(label, x, bbox.top - 6 * pixel);
      taken.push([x, x + width]);
      break;
    }
  });
  ctx.restore();
}

/** @typedef {{at: number, observed: number, expected: number, tolerance: number}} Quote */

/**
 * Draws a ring at what was observed, and a bar over what would have passed.
 * @param {uPlot} plot
 * @param {Quote} quote
 */
export function drawQuote(plot, { at, observed, expected, tolerance }) {
  const { ctx, bbox } = plot;
  const pixel = devicePixelRatio;
  const x = plot.valToPos(at, "x", true);
  const y = (/** @type {number} */ value) => plot.valToPos(value, "y", true);
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.beginPath();
  ctx.arc(x, y(observed), 5 * pixel, 0, 2 * Math.PI);
  if (tolerance > 0) {
    for (const edge of [expected - tolerance, expected + tolerance]) {
      ctx.moveTo(x, y(expected));
      ctx.lineTo(x, y(edge));
      ctx.moveTo(x - 4 * pixel, y(edge));
      ctx.lineTo(x + 4 * pixel, y(edge));
    }
  }
  ctx.setLineDash([]);
  ctx.strokeStyle = colour("ink");
  ctx.lineWidth = 1.5 * pixel;
  ctx.stroke();
  ctx.restore();
}
