// The page of "watch --listen" and of the hub.
import { paint } from "./canvas.js";
import { LiveIncidents } from "./liveincidents.js";
import { aside, cautions, el, fill, verdict } from "./dom.js";
import { campaignTable, fleetTables } from "./fleet.js";
import { entryAt, marksOf } from "./incident.js";
import { headline } from "./kinds.js";
import { listen } from "./stream.js";
import { keepingPlace } from "./table.js";
import { loadChart, vehicleTables } from "./vehicle.js";
import { count, number } from "./words.js";

/** @typedef {import("./incident.js").Entry} Entry */
/** @typedef {{title: string, problems?: string[], alerts: number, notices: number, vehicle?: import("./vehicle.js").Vehicle, fleet?: import("./fleet.js").Fleet}} Status */

/**
 * @param {Status} status
 * @param {Entry[]} entries
 * @returns {["alert" | "notice" | "calm", string]}
 */
function judge({ problems, alerts, vehicle, fleet }, entries) {
  const open = entries.filter((entry) => entry.open && entry.severity === "alert");
  if (open.length === 1) return ["alert", `Now${open[0].vehicle ? ` on ${open[0].vehicle}` : ""}: ${headline(open[0])}`];
  if (open.length > 1) return ["alert", `${number(open.length)} alerts are open now`];
  const recent = fleet?.campaigns?.filter((campaign) => Date.now() - Date.parse(campaign.last) < 3600_000).length;
  if (recent) return ["alert", `${count(recent, "attack")} hit several vehicles in the last hour`];
  if (problems?.length) return ["notice", "Detection needs attention"];
  if (alerts > 0) return ["notice", `No alert is open now; ${number(alerts)} came earlier`];
  if (vehicle && !vehicle.buses?.some((bus) => bus.state === "active")) return ["notice", "No traffic to judge"];
  return ["calm", "No attack seen"];
}

/** @param {HTMLElement} main */
export function show(main) {
  const [opening, facts, campaigns, timeline, tables] = [el("div", { role: "status" }), el("div"), el("div"), el("section", { class: "timeline", "aria-label": "Timeline" }), el("div")];
  const search = el("input", { type: "search", placeholder: "Find a vehicle", "aria-label": "Find a vehicle", hidden: true });
  const incidents = new LiveIncidents();
  /** @type {import("./chart.js").Chart | undefined} */
  let chart;
  /** @type {(mood: "alert" | "notice" | "calm", text: string) => void} A screen reader repeats whatever is replaced. */
  const announce = (mood, text) => {
    if (opening.textContent !== text) document.title = `${fill(opening, verdict(mood, text)).textContent} · canwarden`;
  };
  const find = (/** @type {string} */ name) => {
    search.value = name;
    reconnect();
    main.scrollIntoView();
  };
  const showStatus = (/** @type {Status} */ status) => {
    const { vehicle, fleet } = status;
    main.classList.remove("stale");
    search.hidden = !fleet;
    announce(...judge(status, incidents.entries));
    void incidents.refresh(search.value);
    if (String(getSelection()) || main.matches(":active")) return; // the viewer is copying or clicking
    const members = fleet ? `${count(fleet.enrolled, "vehicle")}, ${number(fleet.quiet)} quiet; ` : "";
    fill(facts, aside(el("strong", {}, status.title), `, live: ${members}${count(status.alerts, "alert")} and ${count(status.notices, "notice")}`), cautions(status.problems));
    if (vehicle && !chart?.zoomed) {
      const marks = marksOf(incidents.entries, incidents.picker.chosen, vehicle.now);
      const focused = timeline.contains(document.activeElement);
      chart = loadChart(vehicle, { marks, onPick: (x, reach) => {
        const entry = entryAt(marks, x, reach);
        if (entry) incidents.picker.choose(entry, true);
      } });
      fill(timeline, chart?.node);
      if (focused) chart?.node.focus({ preventScroll: true });
      paint();
    }
    keepingPlace(campaigns, () => fill(campaigns, fleet && campaignTable(fleet)));
    keepingPlace(tables, () => fill(tables, ...(fleet ? fleetTables(fleet, find) : []), ...(vehicle ? vehicleTables(vehicle, incidents.entries.filter((entry) => entry.open)) : [])));
  };
  const lost = () => {
    main.classList.add("stale");
    announce("notice", "No connection to canwarden; trying again");
  };
  const connect = () => listen(`events?${new URLSearchParams({ search: search.value })}`, { status: showStatus, incidents: (/** @type {Entry[]} */ entries) => incidents.set(entries), lost });
  let stop = connect();
  const reconnect = () => {
    stop();
    stop = connect();
  };
  search.addEventListener("input", reconnect);
  fill(main, opening, facts, search, campaigns, timeline, incidents.node, tables);
  announce("notice", "Connecting");
}
