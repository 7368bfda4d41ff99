// The page of "inspect --report": a model's coverage and relations, or a log's traffic, and each message.
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, button, cautions, el, fill, section, svg, verdict } from "./dom.js";
import { messageDetail, nameOf, rhythmOf } from "./message.js";
import { Picker } from "./picker.js";
import { relations } from "./relations.js";
import { rowHead, shaded, table } from "./table.js";
import { axisOf, loadPlots } from "./timeline.js";
import { count, number } from "./words.js";

/** @typedef {import("./layout.js").Message} Message */
/** @typedef {{name: string, remarks?: string[]}} Detector */
/**
 * @typedef {object} Subject a model or a log
 * @property {string} name
 * @property {string} headline
 * @property {string} facts
 * @property {string[]} [cautions]
 * @property {Message[]} [messages]
 * @property {Detector[]} [detectors]
 * @property {import("./timeline.js").Timeline} [timeline]
 */

/** No vehicle has more messages; the rest are a fuzzer's. */
const mostMapped = 400;
/** Messages with fewer frames come last, where they bury no other. */
const fewFrames = 10;

/**
 * @param {HTMLElement} main
 * @param {Subject[]} subjects
 */
export function show(main, subjects) {
  const body = el("div");
  const rows = subjects.map((subject) => [button(subject.name, () => showSubject(body, subject), { class: "link" }), subject.headline]);
  fill(main, subjects.length > 1 && el("div", { class: "overview prose" }, table("Files", ["File", "Content"], rows)), body);
  showSubject(body, subjects[0]);
}

/**
 * @param {HTMLElement} body
 * @param {Subject} subject
 */
function showSubject(body, subject) {
  const { detectors, timeline } = subject;
  const rare = (/** @type {Message} */ message) => Number(message.frames < fewFrames);
  const messages = (subject.messages ?? []).toSorted((a, b) => rare(a) - rare(b) || a.bus.localeCompare(b.bus) || a.id.length - b.id.length || (a.id < b.id ? -1 : 1));
  const frequent = new Set(messages.toSorted((a, b) => b.frames - a.frames).slice(0, mostMapped));
  const mapped = messages.filter((message) => frequent.has(message));
  const manyBuses = messages.some((message) => message.bus !== messages[0].bus);
  const title = (/** @type {Message} */ message) => (manyBuses ? `${message.bus} ` : "") + nameOf(message);
  /** @type {Picker<Message>} */
  const picker = new Picker({
    noun: "messages", key: (m) => `${m.bus} ${m.id}`, text: (m) => [title(m), ...(m.fields ?? []).map((field) => field.title)].join(" "),
    row: (m) => [el("span", { class: "line" }, el("strong", {}, title(m)), el("span", { class: "quiet" }, ` ${rhythmOf(m)}`))],
    detail: (m) => messageDetail(m, timeline && axisOf(timeline), !!detectors),
    printed: detectors && (() => mapped),
  });
  const link = (/** @type {Message} */ message) => rowHead(button(title(message), () => {
    picker.choose(message);
    picker.node.scrollIntoView();
  }, { class: "link" }));
  fill(body,
    verdict("plain", subject.headline, aside(el("strong", {}, subject.name), `: ${subject.facts}`), cautions(subject.cautions)),
    timeline && new Chart(loadPlots(timeline), axisOf(timeline)).node,
    messages.length > 0 && (detectors ? modelSections(mapped, detectors, link) : activityMap(mapped, link)),
    messages.length > mapped.length && aside(`The ${count(messages.length - mapped.length, "rarest message")} are only in the list below.`),
    messages.length > 0 && section(detectors ? "Messages and their bit layouts" : "Signals over time", picker.node));
  picker.set(messages);
  const liveliness = (/** @type {Message} */ m) => (m.fields ?? []).filter((field) => field.kind === "physical" && (field.points ?? field.lie)).length;
  if (messages.length > 0) picker.choose(messages.reduce((best, m) => (liveliness(m) > liveliness(best) ? m : best)));
  paint();
}

/**
 * @param {Message[]} messages
 * @param {Detector[]} detectors
 * @param {(message: Message) => HTMLElement} link
 */
function modelSections(messages, detectors, link) {
  const guards = messages.flatMap((m) => [m, ...(m.fields ?? [])]).flatMap((guarded) => guarded.guards ?? []);
  const columns = detectors.filter(({ name, remarks }) => !remarks || guards.some((guard) => guard.detector === name)); // some guard only whole buses
  const rows = messages.map((message) => {
    const fields = message.fields ?? [];
    const quantities = fields.filter((field) => field.kind === "physical").length;
    return [link(message), number(quantities), ...columns.map(({ name }) => {
      const own = (message.guards ?? []).filter((guard) => guard.detector === name);
      const signals = fields.filter((field) => field.guards?.some((guard) => guard.guarded && guard.detector === name)).length;
      const why = own.map((guard) => guard.detail).join("; ");
      if (own.some((guard) => guard.guarded)) return shaded(1, "✓", why);
      return signals > 0 ? shaded(Math.min(1, 0.3 + (0.7 * signals) / Math.max(quantities, 1)), String(signals), why) : shaded(0, "–", why);
    })];
  });
  const families = relations(messages);
  return el("div", { class: "abreast" },
    section("Coverage", aside("✓ is a guarded message, and a number counts its guarded signals."),
      el("div", { class: "map" }, table("Coverage", ["Message", ">Quantities", ...columns.map((d) => d.name)], rows)),
      ...detectors.flatMap(({ name, remarks = [] }) => remarks.map((remark) => aside(el("b", {}, `${name}: `), remark)))),
    section("Signals that vouch for each other",
      aside(families ? "A filled dot is checked against the signals that its arcs lead to. A hollow one is only a witness." : "This model relates no signals."), el("div", { class: "scroll", tabindex: 0 }, families)));
}

/**
 * @param {Message[]} messages
 * @param {(message: Message) => HTMLElement} link
 */
function activityMap(messages, link) {
  const rows = messages.map((message) => {
    const parts = [...(message.activity ?? "")];
    const silent = parts.filter((digit) => digit === "0").length;
    return [link(message), number(message.frames), rhythmOf(message),
      svg("svg", { class: "activity", viewBox: `0 0 ${parts.length} 9`, preserveAspectRatio: "none", role: "img", "aria-label": `silent in ${silent} of ${parts.length} parts of the log` },
        svg("path", { d: `M0 9${parts.map((digit) => `V${9 - Number(digit)}h1`).join("")}V9z` }))];
  });
  return section("Messages over time", el("div", { class: "map" }, table("Messages", ["Message", ">Frames", "Rhythm", "Frames from start to end, beside its own peak"], rows)));
}
