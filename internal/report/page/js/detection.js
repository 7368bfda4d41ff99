// The page of "detect --report": the verdict, a timeline, and each incident with its proof.
import { paint } from "./canvas.js";
import { Chart } from "./chart.js";
import { aside, button, cautions, el, fill, verdict } from "./dom.js";
import { entryAt, exhibitChart, incidentDetail, incidentRow, lasting, marksOf, searchText } from "./incident.js";
import { brief, headline } from "./kinds.js";
import { Picker } from "./picker.js";
import { table } from "./table.js";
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
/** @typedef {{model: string, logs: Log[]}} Report */

/** Each incident fills a sheet or two of paper. */
const mostPrinted = 25;

/**
 * @param {HTMLElement} main
 * @param {Report} report
 */
export function show(main, { model, logs }) {
  const body = el("div");
  const open = (/** @type {Log} */ log) => showLog(body, log, model);
  fill(main, logs.length > 1 && overview(logs, (log) => {
    open(log);
    body.scrollIntoView();
  }), body);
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
    .map((log) => [button(log.name, () => open(log), { class: "link" }), ...[log.alerts, log.notices].map((n) => (log.result ? number(n) : "–")), log.error ?? gistOf(log)]);
  return el("div", { class: "overview prose" },
    verdict(attacked ? "alert" : unsure ? "notice" : "calm", title + (unsure ? `; ${unsure} not judged in full` : "")),
    table("Logs", ["Log", ">Alerts", ">Notices", "What"], rows));
}

/**
 * Sums up a log's alerts, as in "extra frames (140, 0D4), a flood (000)".
 * @param {Log} log
 */
function gistOf({ incidents }) {
  /** @type {Map<string, Set<string>>} */
  const places = new Map();
  for (const { severity, kind, suspects, bus } of incidents) {
    if (severity === "alert") places.set(kind, (places.get(kind) ?? new Set()).add(suspects.match(/^\w+(?= \(|$)/)?.[0] ?? bus));
  }
  return [...places].map(([kind, at]) => `${brief(kind)} (${[...at].slice(0, 3).join(", ")}${at.size > 3 ? ", …" : ""})`).join(", ");
}

/**
 * @param {Log} log
 * @param {string} model
 */
function verdictOn(log, model) {
  const details = [aside(el("strong", {}, log.name), `: ${log.result ? `${log.result}, ` : ""}by ${model}`), cautions([...(log.error ? [log.error] : []), ...(log.warnings ?? [])])];
  const alert = log.incidents.find((entry) => entry.severity === "alert");
  if (alert && log.alerts === 1) return verdict("alert", `${headline(alert)}, at ${offset(alert.start)}${lasting(alert)}`, ...details);
  if (log.alerts > 0) return verdict("alert", `Attacks found: ${count(log.alerts, "alert")}`, el("p", { class: "gist" }, `${gistOf(log)}.`), ...details);
  if (log.error) return verdict("notice", "This log could not be judged", ...details);
  if (log.partly) return verdict("notice", "No alerts, but the log was judged only in part", ...details);
  return verdict("calm", "No attack found", ...details,
    aside(log.notices > 0 ? "A notice is worth a look, but has innocent explanations. " : "", "The command “canwarden inspect” shows what the model guards, and what it cannot."));
}

/**
 * @param {HTMLElement} body
 * @param {Log} log
 * @param {string} model
 */
function showLog(body, log, model) {
  const { incidents, exhibits, timeline } = log;
  const alertsFirst = incidents.toSorted((a, b) => a.severity.localeCompare(b.severity));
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
  fill(body, verdictOn(log, model), chart && el("section", { class: "timeline", "aria-label": "Timeline" }, chart.node),
    incidents.length > 0 && el("section", { "aria-label": "Incidents" }, picker.node),
    unlisted > 0 && aside(`${count(unlisted, "more incident")} did not fit in this report; “--format json” lists them all.`));
  picker.set(alertsFirst);
  const linked = incidents.find((entry) => `#${entry.key}` === location.hash);
  if (incidents.length > 0) picker.choose(linked ?? alertsFirst[0]);
  paint();
}
