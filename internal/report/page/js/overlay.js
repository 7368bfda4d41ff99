// Any signals of a log, laid over each other in one plot.
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, el, fill } from "./dom.js";
import { inks, unpack } from "./lines.js";
import { parseBits } from "./log.js";
import { number } from "./words.js";

/** @typedef {import("./layout.js").Message} Message */
/** @typedef {Pick<import("./layout.js").Field, "title" | "kind" | "unit" | "coding" | "points">} Field */
/** @typedef {{name: string, message: Message, field: Field}} Signal */

const mostListed = 200;
const rareShare = 0.01;

/**
 * Scores how well a signal serves as a first example: it has many levels, and does not just flicker among them.
 * @param {Field} field
 */
function shapeliness({ points = [] }) {
  const { ys } = unpack({ role: "witness", points });
  const travel = ys.reduce((sum, y, i) => sum + Math.abs(y - (ys[i - 1] ?? y)), 0) / (Math.max(...ys) - Math.min(...ys));
  return travel > 0 ? new Set(ys).size / (10 + Math.abs(travel - 10)) : 0;
}

/**
 * The range without the rarest values at each end, so that a placeholder at start-up does not flatten a line.
 * @param {number[]} values
 */
function usualRange(values) {
  const sorted = Float64Array.from(values).sort();
  const trimmed = (/** @type {number} */ count) => [sorted[count], sorted[sorted.length - 1 - count]];
  const [low, high] = trimmed(Math.floor(rareShare * sorted.length));
  return high > low ? [low, high] : trimmed(0);
}

export class Overlay {
  /** @type {Map<Signal, import("./lines.js").Line>} the chosen signals */
  #lines = new Map();
  /** @type {Chart | undefined} */
  #chart;
  #search = el("input", { type: "search", placeholder: "A signal, or bits: 0D4 0-15", "aria-label": "Find a signal, or give an ID and bits" });
  #oneScale = el("input", { type: "checkbox" });
  #list = el("ul", { class: "rows" });
  #plot = el("div");
  #messages;
  #signals;
  #log;
  #axis;

  /**
   * @param {Message[]} messages
   * @param {import("./log.js").Log | undefined} log
   * @param {import("./chart.js").Axis} axis
   */
  constructor(messages, log, axis) {
    this.#messages = messages;
    this.#log = log;
    this.#axis = axis;
    this.#signals = messages.flatMap((message) => (message.fields ?? [])
      .filter((field) => field.points ?? (log && field.coding))
      .map((field) => this.#signal(message, field)));
    this.#search.addEventListener("input", () => this.#showList());
    this.#oneScale.addEventListener("change", () => this.draw());
    this.node = el("div", { class: "overlay" }, el("div", { class: "picker" },
      el("nav", { "aria-label": "Signals to lay over each other" }, this.#search, this.#list),
      el("div", {}, this.#plot, el("div", { class: "controls" }, el("label", {}, this.#oneScale, "One scale for all")))));

    const ranked = this.#signals.map((signal) => ({ signal, score: shapeliness(signal.field) })).sort((a, b) => b.score - a.score).map(({ signal }) => signal);
    for (const signal of [ranked.at(0), ranked.find(({ message }) => message !== ranked[0].message)]) {
      if (signal) this.#choose(signal);
    }
    this.#showList();
  }

  /**
   * @param {Message} message
   * @param {Field} field
   * @returns {Signal}
   */
  #signal(message, field) {
    const ambiguous = this.#messages.some((other) => other.bus !== message.bus && other.id === message.id);
    return { name: `${ambiguous ? `${message.bus} ` : ""}${message.id} ${field.title}`, message, field };
  }

  /** The bits that the search box spells out, as a signal of each message with that ID. */
  #typed() {
    const [, id = "", bits = ""] = this.#search.value.trim().match(/^(\w+)[\s:]+(.+)$/) ?? [];
    const coding = this.#log && parseBits(bits);
    if (!coding) return [];
    const title = bits.startsWith("bit") ? bits : `${coding.bits === 1 ? "bit" : "bits"} ${bits}`;
    return this.#messages.filter((message) => parseInt(message.id, 16) === parseInt(id, 16))
      .map((message) => this.#signal(message, { title, kind: "physical", coding }))
      .filter(({ name }) => ![...this.#signals, ...this.#lines.keys()].some((known) => known.name === name));
  }

  #showList() {
    const wanted = this.#search.value.toLowerCase().split(/[\s:]+/);
    const matches = (/** @type {Signal} */ { name, message }) => wanted.every((word) => `${name} ${message.name ?? ""} ${message.sender ?? ""}`.toLowerCase().includes(word));
    const offered = [...this.#typed(), ...this.#signals.filter((signal) => !this.#lines.has(signal) && matches(signal))];
    fill(this.#list, ...[...this.#lines.keys(), ...offered.slice(0, mostListed)].map((signal) => this.#row(signal)),
      offered.length > mostListed && el("li", {}, aside(`${number(offered.length - mostListed)} more; type to find them.`)),
      offered.length === 0 && el("li", {}, aside("No other signal matches.")));
    this.#limit();
  }

  /** @param {Signal} signal */
  #row(signal) {
    const box = el("input", { type: "checkbox", checked: this.#lines.has(signal) });
    box.addEventListener("change", () => {
      if (box.checked) this.#choose(signal);
      else this.#lines.delete(signal);
      this.#limit();
      this.draw();
    });
    return el("li", {}, el("label", {}, box, el("span", {}, signal.name, " ", el("span", { class: "quiet" }, signal.field.unit))));
  }

  /** More lines than inks could not be told apart. */
  #limit() {
    for (const box of this.#list.querySelectorAll("input")) box.disabled = !box.checked && this.#lines.size === inks;
  }

  /**
   * Takes every value from the frames that the report holds, and thinned points from there on.
   * @param {Signal} signal
   */
  #choose(signal) {
    const { message, field } = signal;
    const exact = (field.coding && this.#log?.series(message, field.coding)) ?? { xs: [], ys: [] };
    const thinned = unpack({ role: "witness", points: field.points ?? [] });
    const end = this.#log ? (this.#log.count === this.#log.total ? Infinity : this.#log.times[this.#log.count - 1]) : -Infinity;
    const isLater = (/** @type {number} */ _, /** @type {number} */ i) => thinned.xs[i] > end;
    const taken = [...this.#lines.values()].map((line) => line.ink);
    this.#lines.set(signal, {
      role: "witness", ink: [...Array(inks).keys()].find((ink) => !taken.includes(ink)), steps: field.kind !== "physical",
      stop: message.period && Math.max(1, 5 * message.period, end < Infinity ? (5 * this.#axis.to) / thinned.xs.length : 0),
      xs: exact.xs.concat(thinned.xs.filter(isLater)), ys: exact.ys.concat(thinned.ys.filter(isLater)),
    });
  }

  /** Makes the plot anew. The node must be on the page. */
  draw() {
    const oneScale = this.#oneScale.checked || this.#lines.size === 1;
    const lines = [...this.#lines].map(([{ name, field }, line]) => {
      const [low, high] = usualRange(line.ys);
      const span = oneScale ? "" : `${number(low ?? 0, 5)} to ${number(high ?? 0, 5)}`;
      const range = line.ys.length > 0 ? `${span} ${field.unit ?? ""}`.trim() : "in no frame";
      const scaled = !oneScale && { values: line.ys, ys: line.ys.map((y) => (100 * (y - low)) / (high - low || 1)) };
      return { ...line, ...scaled, label: range ? `${name} (${range})` : name };
    });
    const scale = oneScale ? { title: "Values" } : { title: "Each in percent of its usual range", zero: true, top: 108 };
    if (lines.length > 0) this.#chart = new Chart([{ ...scale, height: 260, lines }], { ...this.#axis, view: this.#chart?.view });
    fill(this.#plot, lines.length > 0 ? this.#chart?.node : aside(`Tick up to ${inks} signals.`));
    paint();
  }
}
