// The campaigns, vehicles and scans of a fleet.
import { aside, button, el, section } from "./dom.js";
import { rowHead, table } from "./table.js";
import { count, duration, moment, number } from "./words.js";

/** @typedef {{name: string, state: string, overdue?: boolean, heartbeat?: string, model: string, release?: string, alerts: number, notices: number, problems?: string[]}} Member */
/** @typedef {{kind: string, suspects: string, count: number, vehicles?: string[], first: string, last: string, unmarked: number}} Campaign */
/** @typedef {{name: string, model: string, logs: number, done: number, failed: number, alerts: number, errors?: string[]}} Scan */
/** @typedef {{enrolled: number, quiet: number, parked: number, members?: Member[], campaigns?: Campaign[], scans?: Scan[]}} Fleet */

const mostNamed = 6;

/** @param {string} time */
function secondsOf(time) {
  return Date.parse(time) / 1000;
}

/** @param {string} time */
function ago(time) {
  const seconds = Math.max(0, Math.round(Date.now() / 1000 - secondsOf(time)));
  return `${seconds < 60 ? `${seconds} s` : duration(seconds)} ago`;
}

/** @param {Fleet} fleet */
export function campaignTable({ campaigns }) {
  return campaigns && el("div", { class: "prose campaigns cards" }, el("h2", {}, "Campaigns: the same alert on several vehicles"),
    table("Campaigns", ["Alert", ">Vehicles", ">New alerts", "First", "Over", "Where"], campaigns.map(({ kind, suspects, count, vehicles = [], first, last, unmarked }) => {
      const named = vehicles.slice(0, mostNamed);
      return [rowHead(`${kind} ${suspects}`), number(count), number(unmarked ?? 0), moment(secondsOf(first)), duration(secondsOf(last) - secondsOf(first)),
        named.join(", ") + (count > named.length ? ` and ${number(count - named.length)} more` : "")];
    })));
}

/**
 * @param {Fleet} fleet
 * @param {(name: string) => void} find
 */
export function fleetTables({ enrolled, members = [], scans }, find) {
  const rows = members.map((m) => [
    rowHead(button(m.name, () => find(m.name), { class: "link" })), m.overdue ? el("span", { class: "badge notice" }, m.state) : m.state,
    m.heartbeat ? ago(m.heartbeat) : "never", m.model,
    m.alerts > 0 ? el("span", { class: "badge alert" }, number(m.alerts)) : "0", number(m.notices), m.release, m.problems?.join("; "),
  ]);
  return [
    section("Vehicles", rows.length > 0 && el("div", { class: "prose map cards" }, table("Vehicles", ["Vehicle", "State", "Heartbeat", "Model", ">Alerts", ">Notices", "Release", "Problems"], rows)),
      enrolled > rows.length && aside(`${number(rows.length)} of ${count(enrolled, "vehicle")} are listed; the search finds the others.`),
      enrolled === 0 && aside("No vehicle is enrolled yet; see “canwarden fleet --help”.")),
    scans && section("Scans", el("div", { class: "prose cards" }, table("Scans", ["Scan", "Model", "Progress", ">Logs done", ">Alerts", "Set aside"], scans.map((s) => [
      rowHead(s.name), s.model, el("progress", { max: s.logs, value: s.done + s.failed, "aria-label": s.name }), `${number(s.done)} of ${number(s.logs)}`, number(s.alerts),
      s.failed > 0 && [count(s.failed, "log"), s.errors?.join("; ")].filter(Boolean).join(": "),
    ])))),
  ];
}
