// The frames of a log, a page at a time, with what changed in each and the signals that it carries.
import { aside, button, el, fill } from "./dom.js";
import { digits } from "./frames.js";
import { decode } from "./log.js";
import { table } from "./table.js";
import { count, number } from "./words.js";

/** @typedef {import("./layout.js").Message} Message */

const pageRows = 20;

export class FrameBrowser {
  /** @type {number[]} the frames that pass the filter */
  #frames = [];
  /** The place in #frames of the first row. */
  #top = 0;
  #filter = el("input", { type: "search", placeholder: "IDs, names, senders, “error”", "aria-label": "Filter frames" });
  #slider = el("input", { type: "range", min: 0, "aria-label": "Place in the log" });
  #page = el("div", { class: "frames" });
  #log;
  #messages;
  #timeline;

  /**
   * @param {Message[]} messages
   * @param {import("./log.js").Log} log
   * @param {import("./timeline.js").Timeline | undefined} timeline
   */
  constructor(messages, log, timeline) {
    this.#log = log;
    this.#timeline = timeline;
    this.#messages = new Map(messages.map((message) => [`${message.bus} ${message.id}`, message]));
    this.#filter.addEventListener("input", () => this.#sift());
    this.#slider.addEventListener("input", () => this.#move(Number(this.#slider.value)));
    this.node = el("div", { class: "browser" },
      log.count < log.total && aside(`The report has room for the first ${number(log.count)} of ${count(log.total, "frame")}; after them, plots are thinned. `,
        "For a later part, cut the log with “canwarden convert --start --end”."),
      el("div", { class: "controls" }, this.#filter, this.#slider,
        button("Earlier", () => this.#move(this.#top - pageRows)), button("Later", () => this.#move(this.#top + pageRows))),
      this.#page);
    this.#sift();
  }

  /**
   * Shows the frames from a moment on.
   * @param {number} seconds
   */
  goTo(seconds) {
    const place = this.#frames.findIndex((frame) => this.#log.times[frame] >= seconds);
    this.#move(place < 0 ? Infinity : place);
  }

  /** @param {import("./log.js").Shape} shape */
  #messageOf({ bus, id, kind }) {
    return kind ? undefined : this.#messages.get(`${bus} ${id}`);
  }

  /** Keeps the frames that match any word of the filter, and stays at the same moment. */
  #sift() {
    const now = this.#log.times[this.#frames[this.#top] ?? 0];
    const wanted = this.#filter.value.toLowerCase().split(/[\s,]+/).filter(Boolean);
    const isID = (/** @type {string} */ word, /** @type {string} */ id) => /^(0x)?[\da-f]+$/.test(word) && parseInt(word, 16) === parseInt(id, 16);
    const tests = wanted.map((word) => (/** @type {import("./log.js").Shape} */ shape) => isID(word, shape.id));
    const names = wanted.filter((_, i) => !this.#log.shapes.some(tests[i]));
    this.#frames = this.#log.select((shape) => {
      const { name, sender } = this.#messageOf(shape) ?? {};
      const text = [name, sender, shape.bus, shape.kind].join(" ").toLowerCase();
      return wanted.length === 0 || tests.some((test) => test(shape)) || names.some((word) => text.includes(word));
    });
    this.#slider.max = String(Math.max(0, this.#frames.length - pageRows));
    this.goTo(now);
  }

  /** @param {number} top */
  #move(top) {
    this.#top = Math.max(0, Math.min(top, this.#frames.length - pageRows));
    this.#slider.value = String(this.#top);
    const frames = this.#frames.slice(this.#top, this.#top + pageRows);
    if (frames.length === 0) {
      fill(this.#page, aside("No frames match."));
      return;
    }
    const manyBuses = this.#log.shapes.some((shape) => shape.bus !== this.#log.shapes[0].bus);
    const oneID = this.#filter.value.trim() !== "" && frames.every((frame) => this.#log.shape(frame).id === this.#log.shape(frames[0]).id);
    const rows = frames.map((frame, i) => this.#row(frame, this.#frames[this.#top + i - 1], manyBuses, oneID));
    fill(this.#page,
      aside(`${number(this.#top + 1)} to ${number(this.#top + frames.length)} of ${count(this.#frames.length, "frame")}. `,
        "Digits that changed since the ID's previous frame are underlined. ", !oneID && "Choose an ID to see its signals."),
      table("Frames of the log", ["~On the log's clock", "Time (s)", ">Gap (ms)", "ID", "Data", oneID ? "Signals" : "Message"], rows));
  }

  /**
   * @param {number} frame
   * @param {number | undefined} previous
   * @param {boolean} withBus
   * @param {boolean} decoded
   */
  #row(frame, previous, withBus, decoded) {
    const log = this.#log;
    const [shape, payload, time] = [log.shape(frame), log.payload(frame), log.times[frame]];
    const message = this.#messageOf(shape);
    const elapsed = time - (this.#timeline?.jumps?.findLast((jump) => jump.at <= time)?.skew ?? 0);
    const values = (decoded ? message?.fields ?? [] : []).flatMap(({ title, coding, unit = "" }) => {
      const value = coding && decode(coding, payload);
      return value === undefined ? [] : [el("span", {}, el("span", { class: "quiet" }, `${title} `), `${number(value, 7)} ${unit}`.trim())];
    });
    const only = () => {
      this.#filter.value = shape.id;
      this.#sift();
      this.goTo(time);
    };
    return [
      el("code", {}, ((log.origin + Math.round(elapsed * 1e6)) / 1e6).toFixed(6)), el("code", {}, elapsed.toFixed(6)),
      previous !== undefined && ((time - log.times[previous]) * 1000).toFixed(2),
      button(el("code", {}, withBus ? `${shape.bus} ${shape.id}` : shape.id), only, { class: "link" }),
      digits([...payload], log.changes(frame), 4),
      shape.kind ? `${shape.kind} frame` : decoded ? el("span", { class: "chips" }, ...values) : message?.name,
    ];
  }
}
