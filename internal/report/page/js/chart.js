// A stack of plots on one x axis. They zoom together, by mouse, buttons or keys.
import { easel } from "./canvas.js";
import { button, el, fill } from "./dom.js";
import { colour, columns, stroke, valueAt } from "./lines.js";
import { drawMarks, drawQuote } from "./marks.js";
import { number } from "./words.js";

/** @typedef {{title: string, unit?: string, minor?: boolean, zero?: boolean, top?: number, height?: number, quote?: import("./marks.js").Quote, lines: import("./lines.js").Line[]}} Plot */
/**
 * @typedef {object} Axis
 * @property {number} from
 * @property {number} to
 * @property {(x: number, decimals: number) => string} label
 * @property {[number, number]} [view] the part that is shown at first
 * @property {import("./marks.js").Mark[]} [marks]
 * @property {(x: number, reach: number) => void} [onPick] takes a click, and how much of x a fingertip covers
 */

const steps = [1e-4, 1e-3, 0.01, 0.1, 1].flatMap((n) => [n, 2 * n, 5 * n]).concat(10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 864000);
const narrowest = 0.002;
const font = "12px system-ui, sans-serif";

export class Chart {
  /** @type {uPlot[]} */
  #drawn = [];
  /** @type {((x?: number) => void)[]} */
  #readouts = [];
  /** @type {[number, number]} */
  #view;

  /**
   * @param {Plot[]} plots
   * @param {Axis} axis
   */
  constructor(plots, axis) {
    this.plots = plots;
    this.axis = { ...axis, to: Math.max(axis.to, axis.from + narrowest) };
    this.#view = axis.view ?? [this.axis.from, this.axis.to];
    const tools = el("span", { class: "tools" },
      button("+", () => this.#scale(0.5), { "aria-label": "Zoom in", title: "Zoom in, or drag across the plot" }),
      button("−", () => this.#scale(2), { "aria-label": "Zoom out" }),
      button("←", () => this.#pan(-0.25), { "aria-label": "Move left" }),
      button("→", () => this.#pan(0.25), { "aria-label": "Move right" }));
    this.node = el("div", { class: "chart", role: "group", tabindex: 0, "aria-label": `${plots[0].title}. Plus, minus, arrows and zero zoom and move.` },
      ...plots.map((plot, i) => this.#figure(plot, i, i === 0 && tools)));
    /** @type {Record<string, () => void>} */
    const keys = {
      "+": () => this.#scale(0.5), "=": () => this.#scale(0.5), "-": () => this.#scale(2), 0: () => this.#scale(Infinity),
      ArrowLeft: () => this.#pan(-0.25), ArrowRight: () => this.#pan(0.25),
    };
    this.node.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  /** The part of the axis that is shown. */
  get view() {
    return this.#view;
  }

  /** Tells whether only a part of the axis is shown. */
  get zoomed() {
    return this.#view[1] - this.#view[0] < (this.axis.to - this.axis.from) * 0.999;
  }

  /** @param {import("./marks.js").Mark[]} marks */
  mark(marks) {
    this.axis.marks = marks;
    for (const plot of this.#drawn) plot.redraw(false);
  }

  /**
   * @param {number} start
   * @param {number} width
   */
  #zoom(start, width) {
    const { from, to } = this.axis;
    const shown = Math.min(Math.max(width, narrowest), to - from);
    const min = Math.min(Math.max(start, from), to - shown);
    this.#view = [min, min + shown];
    this.node.dataset.view = this.#view.join(" ");
    for (const plot of this.#drawn) plot.setScale("x", { min, max: min + shown });
  }

  /**
   * Zooms about the start of the chosen incident, if that is in view.
   * @param {number} factor
   */
  #scale(factor) {
    const [from, to] = this.#view;
    const middle = this.axis.marks?.find((mark) => mark.chosen && from <= mark.from && mark.from <= to)?.from ?? (from + to) / 2;
    this.#zoom(middle - ((to - from) * factor) / 2, (to - from) * factor);
  }

  /** @param {number} share */
  #pan(share) {
    const [from, to] = this.#view;
    this.#zoom(from + (to - from) * share, to - from);
  }

  /**
   * @param {Plot} plot
   * @param {number} index
   * @param {HTMLElement | false} tools
   */
  #figure(plot, index, tools) {
    const [legend, canvas] = [el("span", { class: "legend" }), el("div", { class: "canvas" })];
    const shown = plot.lines.filter((line) => line.role !== "low" && !line.echo);
    this.#readouts[index] = (x) => fill(legend,
      ...shown.map((line) => {
        const y = x === undefined || line.role === "high" ? undefined : valueAt(line, x);
        const key = el("i", { class: `key ${line.ink === undefined ? line.role : `ink${line.ink}`} ${line.dots ? "dots" : ""}` });
        const thinned = !!line.of && ` (${number(line.xs.length)} of ${number(line.of)} drawn)`;
        return el("span", {}, line.label && key, line.label, thinned, y !== undefined && el("b", {}, number(y, 5)));
      }),
      plot.quote && x === undefined && el("span", {}, el("i", { class: "key quote" }), "quoted"),
      x !== undefined && index === 0 && el("span", {}, `at ${this.axis.label(x, 3)}`));
    this.#readouts[index]();
    easel(canvas, (width) => (this.#drawn[index] = this.#draw(plot, index, canvas, width)));
    return el("figure", { class: plot.minor && "minor" },
      el("figcaption", {}, el("strong", {}, plot.title, plot.unit && el("span", { class: "quiet" }, ` in ${plot.unit}`)), legend, tools), canvas);
  }

  /**
   * @param {Plot} plot
   * @param {number} index
   * @param {HTMLElement} node
   * @param {number} width
   */
  #draw(plot, index, node, width) {
    const { axis } = this;
    const [named, last] = [index === 0 && !!axis.marks, index === this.plots.length - 1];
    const timed = last || !plot.minor;
    const low = plot.lines.findIndex((line) => line.role === "low") + 1;
    const rule = { font, stroke: colour("quiet"), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false } };
    const drawn = new uPlot({
      width, height: (plot.height ?? (plot.minor ? 52 : index === 0 ? 190 : 130)) + (timed ? 22 : 0),
      padding: [named ? 22 : 6, 32, timed ? 0 : 6, 0], legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 5 }, bind: { dblclick: () => null } },
      scales: { x: { time: false, min: this.#view[0], max: this.#view[1] }, y: { range: (_, min, max) => rangeOf(plot, min, max) } },
      series: [{}, ...plot.lines.map((line) => stroke(line, axis.marks?.find((mark) => mark.chosen)))],
      bands: low ? [{ series: [low + 1, low], fill: colour("band") }] : [],
      axes: [
        { ...rule, size: timed ? 22 : 0, space: 80, incrs: steps, values: (_, xs, _axis, _space, step) => xs.map((x) => (timed ? axis.label(x, Math.max(0, -Math.floor(Math.log10(step)))) : "")) },
        { ...rule, size: 58, space: 20, values: (_, ys) => ys.map(tick) },
      ],
      hooks: {
        drawAxes: [(u) => drawMarks(u, axis.marks ?? [], named)],
        draw: [(u) => plot.quote && drawQuote(u, plot.quote)],
        setCursor: [(u) => this.#readouts.forEach((show) => show((u.cursor.left ?? -1) < 0 ? undefined : u.posToVal(u.cursor.left ?? 0, "x")))],
        setSelect: [(u) => {
          const [from, to] = [u.posToVal(u.select.left, "x"), u.posToVal(u.select.left + u.select.width, "x")];
          u.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          if (to > from) this.#zoom(from, to - from);
        }],
      },
    }, columns(plot.lines, axis.from, axis.to), node);
    drawn.over.addEventListener("dblclick", () => this.#scale(Infinity));
    drawn.over.addEventListener("click", ({ offsetX }) => axis.onPick?.(drawn.posToVal(offsetX, "x"), drawn.posToVal(12, "x") - drawn.posToVal(0, "x")));
    return drawn;
  }
}

/**
 * @param {Plot} plot
 * @param {number | null} min
 * @param {number | null} max
 * @returns {[number, number]}
 */
function rangeOf(plot, min, max) {
  const [low, high] = [plot.zero ? 0 : (min ?? 0), plot.top ?? max ?? 1];
  const room = high > low ? (high - low) * 0.08 : Math.max(1, Math.abs(high) * 1e-6);
  return [low - (plot.zero ? room / 2 : room), high + room];
}

/**
 * A label that fits beside the plot.
 * @param {number} value
 */
function tick(value) {
  return Math.abs(value) < 1e6 ? number(value + 0, 6) : value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 });
}
