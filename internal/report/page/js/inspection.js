// The page of "inspect --report": a model's coverage and witnesses, or a log's signals and frames, and each message.
import { FrameBrowser } from "./browser.js";
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, banner, button, cautions, el, fill, section, svg } from "./dom.js";
import { Log } from "./log.js";
import { messageDetail, nameOf, rhythmOf } from "./message.js";
import { Overlay } from "./overlay.js";
import { Picker } from "./picker.js";
import { senderTable } from "./senders.js";
import { rowHead, shaded, table } from "./table.js";
import { axisOf, loadPlots } from "./timeline.js";
import { witnessTables } from "./witnesses.js";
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
 * @property {import("./senders.js").Sender[]} [senders]
 * @property {import("./log.js").Packed} [frames]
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
  const open = (/** @type {Subject} */ subject) => {
    showSubject(body, subject);
    main.querySelectorAll(".overview button").forEach((link, i) => link.setAttribute("aria-current", String(subjects[i] === subject)));
  };
  const rows = subjects.map((subject) => [rowHead(button(subject.name, () => open(subject), { class: "link" })), subject.headline]);
  fill(main, subjects.length > 1 && el("div", { class: "overview prose cards" }, table("Files", ["File", "Content"], rows)), body);
  open(subjects[0]);
}

/**
 * @param {HTMLElement} body
 * @param {Subject} subject
 */
function showSubject(body, subject) {
  const { detectors, timeline, senders } = subject;
  const rare = (/** @type {Message} */ message) => Number(message.frames < fewFrames);
  const messages = (subject.messages ?? []).toSorted((a, b) => rare(a) - rare(b) || a.bus.localeCompare(b.bus) || a.id.length - b.id.length || (a.id < b.id ? -1 : 1));
  const frequent = new Set(messages.toSorted((a, b) => b.frames - a.frames).slice(0, mostMapped));
  const mapped = messages.filter((message) => frequent.has(message));
  const manyBuses = messages.some((message) => message.bus !== messages[0].bus);
  const title = (/** @type {Message} */ message) => (manyBuses ? `${message.bus} ` : "") + nameOf(message);
  /** @type {Picker<Message>} */
  const picker = new Picker({
    noun: "messages", key: (m) => `${m.bus} ${m.id}`, text: (m) => [title(m), m.sender, ...(m.fields ?? []).map((field) => field.title)].join(" "),
    row: (m) => [el("span", { class: "line" }, el("strong", {}, title(m)), el("span", { class: "quiet" }, ` ${rhythmOf(m)}`))],
    detail: (m) => messageDetail(m, timeline && axisOf(timeline), !!detectors),
    printed: detectors && (() => mapped),
  });
  const link = (/** @type {Message} */ message) => button(title(message), () => {
    picker.choose(message);
    picker.node.scrollIntoView();
  }, { class: "link" });
  const linkByID = (/** @type {import("./senders.js").Sender} */ { name }, /** @type {string} */ id) => {
    const message = messages.find((m) => m.sender === name && m.id === id);
    return message ? link(message) : id;
  };
  const explorer = el("div");
  fill(body,
    banner("plain", subject.headline, aside(el("strong", {}, subject.name), `: ${subject.facts}`), cautions(subject.cautions)),
    timeline && new Chart(loadPlots(timeline), axisOf(timeline)).node, explorer,
    el("div", { class: "abreast" },
      messages.length > 0 && (detectors ? coverageMap(mapped, detectors, link) : activityMap(mapped, link)),
      senders && section("Senders", senderTable(senders, linkByID))),
    messages.length > mapped.length && aside(`The ${count(messages.length - mapped.length, "rarest message")} are only in the list below.`),
    detectors && section("Witnesses, by sender", witnessTables(messages)),
    messages.length > 0 && section(detectors ? "Messages and their bit layouts" : "Each message and its signals", picker.node));
  if (!detectors) void explore(explorer, subject, messages);
  picker.set(messages);
  const liveliness = (/** @type {Message} */ m) => (m.fields ?? []).filter((field) => field.kind === "physical" && (field.points ?? field.lie)).length;
  if (messages.length > 0) picker.choose(messages.reduce((best, m) => (liveliness(m) > liveliness(best) ? m : best)));
  paint();
}

/**
 * Adds the plot of chosen signals and the list of frames, once those are unpacked.
 * @param {HTMLElement} node
 * @param {Subject} subject
 * @param {Message[]} messages
 */
async function explore(node, { frames, timeline }, messages) {
  const log = frames && await Log.unpack(frames);
  const browser = log && new FrameBrowser(messages, log, timeline);
  const overlay = timeline && messages.length > 0 && new Overlay(messages, log, { ...axisOf(timeline), onPick: (x) => browser?.goTo(x) });
  fill(node,
    overlay && section("Signals over each other", aside("Drag across the plot to zoom. Click it to see the frames of that moment."), overlay.node),
    browser && section("Frames", browser.node));
  if (overlay) overlay.draw();
}

/**
 * @param {Message[]} messages
 * @param {Detector[]} detectors
 * @param {(message: Message) => HTMLElement} link
 */
function coverageMap(messages, detectors, link) {
  const guards = messages.flatMap((m) => [m, ...(m.fields ?? [])]).flatMap((guarded) => guarded.guards ?? []);
  const columns = detectors.filter(({ name, remarks }) => !remarks || guards.some((guard) => guard.detector === name)); // some guard only whole buses
  const rows = messages.map((message) => {
    const fields = message.fields ?? [];
    const quantities = fields.filter((field) => field.kind === "physical").length;
    return [rowHead(link(message)), message.sender, number(quantities), ...columns.map(({ name }) => {
      const own = (message.guards ?? []).filter((guard) => guard.detector === name);
      const signals = fields.filter((field) => field.guards?.some((guard) => guard.guarded && guard.detector === name)).length;
      const why = own.map((guard) => guard.detail).join("; ");
      if (own.some((guard) => guard.guarded)) return shaded(1, "✓", why);
      return signals > 0 ? shaded(Math.min(1, 0.3 + (0.7 * signals) / Math.max(quantities, 1)), String(signals), why) : shaded(0, "–", why);
    })];
  });
  return section("Coverage", aside("✓ is a guarded message, and a number counts its guarded signals."),
    el("div", { class: "coverage" }, table("Coverage", ["Message", "~Sender", ">Physical signals", ...columns.map((d) => d.name)], rows)),
    ...detectors.flatMap(({ name, remarks = [] }) => [...new Set(remarks)].map((remark) => aside(el("b", {}, `${name}: `), remark))));
}

/**
 * @param {Message[]} messages
 * @param {(message: Message) => HTMLElement} link
 */
function activityMap(messages, link) {
  const rows = messages.map((message) => {
    const parts = [...(message.activity ?? "")];
    const silent = parts.filter((digit) => digit === "0").length;
    return [rowHead(link(message)), number(message.frames), rhythmOf(message),
      svg("svg", { class: "activity", viewBox: `0 0 ${parts.length} 9`, preserveAspectRatio: "none", role: "img", "aria-label": `silent in ${silent} of ${parts.length} parts of the log` },
        svg("path", { d: `M0 9${parts.map((digit) => `V${9 - Number(digit)}h1`).join("")}V9z` }))];
  });
  return section("Messages over time", aside("Each row is scaled to its own peak."), el("div", { class: "map" }, table("Messages", ["Message", ">Frames", "~Rhythm", "From start to end"], rows)));
}
