// The page of "watch --listen".
import { paint } from "./canvas.js";
import { LiveIncidents } from "./liveincidents.js";
import { aside, banner, cautions, el, fill } from "./dom.js";
import { entryAt, marksOf } from "./incident.js";
import { headline } from "./kinds.js";
import { listen } from "./stream.js";
import { keepingPlace } from "./table.js";
import { loadChart, vehicleTables } from "./vehicle.js";
import { count, number } from "./words.js";

/** @typedef {import("./incident.js").Entry} Entry */
/** @typedef {{title: string, problems?: string[], alerts: number, notices: number, vehicle?: import("./vehicle.js").Vehicle}} Status */

/**
 * @param {Status} status
 * @param {Entry[]} entries
 * @returns {["alert" | "notice" | "calm", string]}
 */
function judge({ problems, alerts, vehicle }, entries) {
  const open = entries.filter((entry) => entry.open && entry.severity === "alert");
  if (open.length === 1) return ["alert", `Now: ${headline(open[0])}`];
  if (open.length > 1) return ["alert", `${number(open.length)} alerts are open now`];
  if (problems?.length) return ["notice", "Detection needs attention"];
  if (alerts > 0) return ["notice", `No alert is open now; ${number(alerts)} came earlier`];
  if (vehicle && !vehicle.buses?.some((bus) => bus.state === "active")) return ["notice", "No traffic to judge"];
  if (entries.some((entry) => entry.open)) return ["notice", "No alerts, but a notice is open"];
  return ["calm", "No attack seen"];
}

/** @param {HTMLElement} main */
export function show(main) {
  const [opening, facts, timeline, tables] = [el("div", { role: "status" }), el("div"), el("section", { class: "timeline", "aria-label": "Timeline" }), el("div")];
  const incidents = new LiveIncidents();
  /** @type {import("./chart.js").Chart | undefined} */
  let chart;
  /** @type {(mood: "alert" | "notice" | "calm", text: string) => void} A screen reader repeats whatever is replaced. */
  const announce = (mood, text) => {
    if (opening.textContent !== text) document.title = `${fill(opening, banner(mood, text)).textContent} · canwarden`;
  };
  const showStatus = (/** @type {Status} */ status) => {
    const { vehicle } = status;
    main.classList.remove("stale");
    announce(...judge(status, incidents.entries));
    void incidents.refresh();
    if (String(getSelection()) || main.matches(":active")) return; // the viewer is copying or clicking
    fill(facts, aside(el("strong", {}, status.title), `, live: ${count(status.alerts, "alert")} and ${count(status.notices, "notice")}`), cautions(status.problems));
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
    keepingPlace(tables, () => fill(tables, ...(vehicle ? vehicleTables(vehicle, incidents.entries.filter((entry) => entry.open)) : [])));
  };
  const lost = () => {
    main.classList.add("stale");
    announce("notice", "No connection to canwarden; trying again");
  };
  listen("events", { status: showStatus, incidents: (/** @type {Entry[]} */ entries) => incidents.set(entries), lost });
  fill(main, opening, facts, timeline, incidents.node, tables);
  announce("notice", "Connecting");
}
