// The page of "detect --report": the result, a timeline, and each incident with its evidence.
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, banner, button, cautions, el, fill } from "./dom.js";
import { entryAt, exhibitChart, incidentDetail, incidentRow, lasting, marksOf, searchText } from "./incident.js";
import { brief, headline } from "./kinds.js";
import { Picker } from "./picker.js";
import { senderTable } from "./senders.js";
import { rowHead, table } from "./table.js";
import { axisOf, loadPlots } from "./timeline.js";
import { count, number, offset } from "./words.js";

/** @typedef {import("./incident.js").Entry} Entry */
/**
 * @typedef {object} Log
 * @property {string} name
 * @property {string} result as the command line words it
 * @property {string} [error]
 * @property {string[]} [warnings]
 * @property {boolean} partly whether some of it was not judged
 * @property {number} alerts
 * @property {number} notices
 * @property {import("./timeline.js").Timeline} [timeline]
 * @property {Entry[]} incidents
 * @property {Record<string, import("./incident.js").Exhibit>} exhibits
 */
/** @typedef {{model: string, learned?: string, senders?: import("./senders.js").Sender[], logs: Log[]}} Report learned is how much traffic the model saw */

/** Each incident fills a sheet or two of paper. */
const mostPrinted = 25;

/**
 * @param {HTMLElement} main
 * @param {Report} report
 */
export function show(main, { model, learned, senders, logs }) {
  const body = el("div");
  const open = (/** @type {Log} */ log) => {
    showLog(body, log, learned ? `${model}, which learned from ${learned}` : model);
    for (const link of main.querySelectorAll(".overview button")) link.setAttribute("aria-current", String(link.getAttribute("data-log") === String(logs.indexOf(log))));
  };
  fill(main, logs.length > 1 && overview(logs, (log) => {
    open(log);
    body.scrollIntoView();
  }), body, senders && el("details", { class: "senders" }, el("summary", {}, "Which messages belong to which sender"), senderTable(senders)));
  open(logs.find((log) => log.alerts > 0) ?? logs[0]);
}

/**
 * @param {Log[]} logs
 * @param {(log: Log) => void} open
 */
function overview(logs, open) {
  const attacked = logs.filter((log) => log.alerts > 0).length;
  const unsure = logs.filter((log) => log.error || log.partly).length;
  const title = attacked ? `Alerts in ${attacked} of ${count(logs.length, "log")}` : `No alerts in ${count(logs.length, "log")}`;
  const rows = logs.toSorted((a, b) => b.alerts - a.alerts || Number(!!b.error) - Number(!!a.error))
    .map((log) => [rowHead(button(log.name, () => open(log), { class: "link", "data-log": logs.indexOf(log) })),
      ...[log.alerts, log.notices].map((n) => (log.result ? number(n) : "–")), log.error ?? gistOf(log)]);
  return el("div", { class: "overview prose cards" },
    banner(attacked ? "alert" : unsure ? "notice" : "calm", title + (unsure ? `; ${unsure} not judged in full` : "")),
    table("Logs", ["Log", ">Alerts", ">Notices", "What"], rows));
}

/**
 * Sums up a log's alerts, as in "extra frames (140, 0D4), a flood (000)".
 * @param {Log} log
 */
function gistOf({ incidents }) {
  /** @type {Map<string, Set<string>>} */
  const places = new Map();
  for (const { severity, kind, suspects, bus, thin, rule } of incidents) {
    const what = brief(kind === "masquerade" && thin ? "anomaly" : kind);
    if (severity === "alert") places.set(what, (places.get(what) ?? new Set()).add(rule ?? suspects.match(/^\w+(?= \(|$)/)?.[0] ?? bus));
  }
  return [...places].map(([what, at]) => `${what} (${[...at].slice(0, 3).join(", ")}${at.size > 3 ? ", …" : ""})`).join(", ");
}

/**
 * @param {Log} log
 * @param {string} model
 */
function resultOf(log, model) {
  const details = [aside(el("strong", {}, log.name), `: ${log.result ? `${log.result}, ` : ""}by ${model}`), cautions([...(log.error ? [log.error] : []), ...(log.warnings ?? [])])];
  const alerts = log.incidents.filter((entry) => entry.severity === "alert");
  const thin = alerts.filter((entry) => entry.thin).length;
  const doubt = thin === 0 ? "" : `, ${thin < log.alerts ? `${number(thin)} of them ` : ""}on little learning`;
  if (alerts.length > 0 && log.alerts === 1) return banner("alert", `${headline(alerts[0])}, at ${offset(alerts[0].start)}${lasting(alerts[0])}${doubt}`, ...details);
  if (log.alerts > 0) return banner("alert", count(log.alerts, "alert") + doubt, el("p", { class: "gist" }, `${gistOf(log)}.`), ...details);
  if (log.error) return banner("notice", "This log could not be judged", ...details);
  if (log.partly) return banner("notice", "No alerts, but the log was judged only in part", ...details);
  const limits = "The command “canwarden inspect” shows what the model guards, and what it cannot.";
  if (log.notices === 0) return banner("calm", "No attack found", ...details, aside(limits));
  return banner("notice", `No alerts, but ${count(log.notices, "notice")}`, ...details, aside("A notice is worth a look, but has innocent explanations. ", limits));
}

/**
 * @param {HTMLElement} body
 * @param {Log} log
 * @param {string} model
 */
function showLog(body, log, model) {
  const { incidents, exhibits, timeline } = log;
  const alertsFirst = incidents.toSorted((a, b) => a.severity.localeCompare(b.severity) || a.start + (a.skew ?? 0) - b.start - (b.skew ?? 0));
  const marks = () => marksOf(incidents, picker.chosen, 0);
  /** @type {Picker<Entry>} */
  const picker = new Picker({
    noun: "incidents", key: (entry) => entry.key, text: searchText, row: (entry) => incidentRow(entry, offset(entry.start)),
    detail: (entry) => incidentDetail(entry, offset(entry.start), exhibits[entry.key], exhibits[entry.key]
      ? exhibitChart(entry, exhibits[entry.key], offset)?.node
      : aside("To stay small, this report has plots for alerts before notices, and for the first of each sort. For this one, report on a part of the log: “canwarden convert --start --end” cuts it out.")),
    printed: () => alertsFirst.filter((entry) => exhibits[entry.key]).slice(0, mostPrinted),
    onChoose: (byViewer) => {
      chart?.mark(marks());
      if (byViewer) history.replaceState(null, "", `#${picker.chosen?.key}`);
    },
  });
  const chart = timeline && new Chart(loadPlots(timeline), {
    ...axisOf(timeline), marks: incidents.length > 0 ? marks() : undefined,
    onPick: (x, reach) => {
      const entry = entryAt(marks(), x, reach);
      if (entry) picker.choose(entry, true);
    },
  });
  const unlisted = log.alerts + log.notices - incidents.length;
  fill(body, resultOf(log, model), chart && el("section", { class: "timeline", "aria-label": "Timeline" }, chart.node),
    incidents.length > 0 && el("section", { "aria-label": "Incidents" }, picker.node),
    unlisted > 0 && aside(`${count(unlisted, "more incident")} did not fit in this report; “--format json” lists them all.`));
  picker.set(alertsFirst);
  const linked = incidents.find((entry) => `#${entry.key}` === location.hash);
  if (incidents.length > 0) picker.choose(linked ?? alertsFirst[0]);
  paint();
}
