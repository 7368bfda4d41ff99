// The hub's page: how the fleet stands, and its incidents to work through.
import { aside, banner, button, cautions, el, fill } from "./dom.js";
import { campaignTable, fleetTables } from "./fleet.js";
import { incidentRow, searchText } from "./incident.js";
import { headline } from "./kinds.js";
import { Picker } from "./picker.js";
import { Session } from "./session.js";
import { listen } from "./stream.js";
import { keepingPlace } from "./table.js";
import { TriagePane } from "./triage.js";
import { count, moment, number } from "./words.js";

/** @typedef {import("./triage.js").HubEntry} HubEntry */
/** @typedef {import("./triage.js").Mark} Mark */
/** @typedef {Partial<Record<Mark, number>>} MarkCounts */
/**
 * @typedef {object} Status
 * @property {string[]} [problems]
 * @property {number} alerts
 * @property {number} notices
 * @property {number} open
 * @property {HubEntry} [latest]
 * @property {MarkCounts} marks
 * @property {MarkCounts} alert_marks
 * @property {import("./fleet.js").Fleet} fleet
 */

/** @type {[Mark | "", string][]} */
const filters = [["", "All"], ["new", "New"], ["acknowledged", "Acknowledged"], ["attack", "Attacks"], ["harmless", "Harmless"]];
const hour = 3600_000;

/**
 * @param {Status} status
 * @returns {["alert" | "notice" | "calm", string]}
 */
function heading({ problems, open, latest, alert_marks: marks, fleet }) {
  if (open === 1 && latest) return ["alert", `Now on ${latest.vehicle}: ${headline(latest)}`];
  if (open > 1) return ["alert", `${number(open)} alerts are open now`];
  const campaigns = fleet.campaigns?.filter((campaign) => campaign.unmarked > 0 && Date.now() - Date.parse(campaign.last) < hour).length;
  if (campaigns) return ["alert", `The same alert came from several vehicles in the last hour${campaigns > 1 ? `, ${number(campaigns)} times` : ""}`];
  if (problems?.length) return ["notice", "The hub needs attention"];
  if (marks.new) return ["notice", `${count(marks.new, "new alert")} to look at`];
  if (marks.attack) return ["notice", `No new alert; ${count(marks.attack, "marked attack")} in the last week`];
  if (marks.acknowledged) return ["notice", `No new alert; ${number(marks.acknowledged)} acknowledged and not yet decided`];
  return ["calm", marks.harmless ? "No new alert; those of the last week were harmless" : "No alert in the last week"];
}

/** @param {Status} status */
function summary({ alerts, notices, fleet }) {
  const overdue = fleet.quiet - fleet.parked;
  const vehicles = [count(fleet.enrolled, "vehicle"), fleet.parked > 0 && `${number(fleet.parked)} signed off`, overdue > 0 && `${number(overdue)} overdue`];
  return aside(el("strong", {}, "Fleet"), `, live: ${vehicles.filter(Boolean).join(", ")}; ${count(alerts, "alert")} and ${count(notices, "notice")} in the last week`);
}

/** @param {HubEntry} entry */
function row(entry) {
  const notes = [entry.mark, entry.clip && "clip", entry.campaign && "campaign"];
  return [...incidentRow(entry, moment(entry.start)), el("span", { class: `line quiet mark-${entry.mark}` }, notes.filter(Boolean).join(" · "))];
}

class HubPage {
  /** @type {Mark | ""} */
  #mark = "";
  /** @type {HubEntry[]} */
  #entries = [];
  #opening = el("div", { role: "status" });
  #facts = el("div");
  #campaigns = el("div");
  #tables = el("div");
  #search = el("input", { type: "search", placeholder: "Find a vehicle", "aria-label": "Find a vehicle" });
  #filters = filters.map(([mark, label]) => button(label, () => this.#filter(mark)));
  /** @type {Session} */
  #session = new Session(() => this.#pane.allow());
  #pane = new TriagePane(this.#session);
  /** @type {Picker<HubEntry>} */
  #picker = new Picker({
    noun: "incidents", key: (entry) => entry.key, text: (entry) => `${entry.key} ${searchText(entry)}`, row,
    detail: (entry) => {
      this.#pane.open(entry.key);
      return this.#pane.node;
    },
  });
  #incidents = el("section", { class: "live", "aria-label": "Incidents", hidden: true }, this.#picker.node);
  #main;
  #stop = () => {};

  /** @param {HTMLElement} main */
  constructor(main) {
    this.#main = main;
    this.#search.addEventListener("input", () => this.#connect());
    const filterBar = el("div", { class: "controls filters", role: "group", "aria-label": "Filter" }, ...this.#filters, this.#search);
    fill(main, this.#opening, this.#facts, this.#session.node, this.#campaigns, filterBar, this.#incidents, this.#tables);
    this.#announce("notice", "Connecting");
    this.#filter("");
  }

  /** @param {Mark | ""} mark */
  #filter(mark) {
    this.#mark = mark;
    this.#filters.forEach((node, i) => node.setAttribute("aria-pressed", String(filters[i][0] === mark)));
    this.#connect();
  }

  #connect() {
    this.#stop();
    this.#stop = listen(`events?${new URLSearchParams({ search: this.#search.value, mark: this.#mark })}`, {
      status: (/** @type {Status} */ status) => this.#showStatus(status),
      incidents: (/** @type {HubEntry[]} */ entries) => this.#showIncidents(entries),
      lost: () => {
        this.#main.classList.add("stale");
        this.#announce("notice", "No connection to canwarden; trying again");
      },
    });
  }

  /**
   * A screen reader repeats whatever is replaced.
   * @param {"alert" | "notice" | "calm"} mood
   * @param {string} text
   */
  #announce(mood, text) {
    if (this.#opening.textContent !== text) document.title = `${fill(this.#opening, banner(mood, text)).textContent} · canwarden`;
  }

  /**
   * The incident that is shown never changes by itself, or a click could mark another than was meant.
   * @param {HubEntry[]} entries the latest first
   */
  #showIncidents(entries) {
    this.#entries = entries;
    this.#picker.set(entries);
    const first = entries.find((entry) => entry.severity === "alert") ?? entries[0];
    if (first && !this.#pane.key) {
      this.#incidents.hidden = false;
      this.#picker.choose(first);
    }
  }

  /** @param {Status} status */
  #showStatus(status) {
    this.#main.classList.remove("stale");
    this.#announce(...heading(status));
    void this.#pane.refresh(this.#entries.find((entry) => entry.key === this.#pane.key));
    if (String(getSelection()) || this.#main.matches(":active")) return; // the viewer is copying or clicking
    fill(this.#facts, summary(status), cautions(status.problems));
    filters.forEach(([mark, label], i) => fill(this.#filters[i], `${label} ${number(mark ? (status.marks[mark] ?? 0) : status.alerts + status.notices)}`));
    keepingPlace(this.#campaigns, () => fill(this.#campaigns, campaignTable(status.fleet)));
    keepingPlace(this.#tables, () => fill(this.#tables, ...fleetTables(status.fleet, (name) => this.#find(name))));
  }

  /** @param {string} vehicle */
  #find(vehicle) {
    this.#search.value = vehicle;
    this.#connect();
    this.#search.scrollIntoView();
  }
}

/** @param {HTMLElement} main */
export function show(main) {
  return new HubPage(main);
}
