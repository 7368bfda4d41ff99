// The buses and messages of one vehicle, as they are now.
import { Chart } from "./chart.js";
import { aside, el, section } from "./dom.js";
import { table } from "./table.js";
import { clock, count, duration, number } from "./words.js";

/** @typedef {{id: string, name?: string, known: boolean, frames: number, rate: number, period: number, last: number, data: string}} Message */
/** @typedef {{name: string, state: string, guarded: boolean, frames: number, errors: number, lost: number, rate: number, messages: Message[] | null}} Bus */
/** @typedef {{now: number, buses: Bus[] | null, load: Record<string, number[]>}} Vehicle */

/** A fuzzer brings IDs by the thousand. */
const mostUnknown = 20;

/**
 * @param {Vehicle} vehicle
 * @param {Pick<import("./chart.js").Axis, "marks" | "onPick">} incidents
 */
export function loadChart({ now, load }, incidents) {
  const end = Math.floor(now);
  const plots = Object.entries(load).map(([name, counts], i) => {
    /** @type {import("./lines.js").Line} */
    const line = { role: "witness", xs: counts.map((_, second) => end - counts.length + second + 0.5), ys: counts };
    return { title: `Load of ${name}`, unit: "frames/s", zero: true, minor: true, height: i === 0 ? 84 : 52, lines: [line] };
  });
  const from = Math.min(now - 1, ...plots.map((plot) => plot.lines[0].xs[0] ?? now));
  return plots.length > 0 ? new Chart(plots, { from, to: Math.max(now, from + 60), label: clock, ...incidents }) : undefined;
}

/**
 * @param {Vehicle} vehicle
 * @param {import("./incident.js").Entry[]} open
 */
export function vehicleTables({ now, buses }, open) {
  if (!buses?.length) return [aside("No bus has been heard yet.")];
  const rows = buses.map((bus) => [bus.name, bus.state, bus.guarded ? "yes" : "no", number(bus.rate), number(bus.frames), number(bus.errors), number(bus.lost)]);
  return [
    section("Buses", el("div", { class: "cards" }, table("Buses", ["Bus", "State", "Guarded", ">Frames/s", ">Frames", ">Error frames", ">Lost"], rows))),
    ...buses.map((bus) => messageTable(bus, now, open.filter((entry) => entry.bus === bus.name))),
  ];
}

/**
 * @param {Bus} bus
 * @param {number} now
 * @param {import("./incident.js").Entry[]} open
 */
function messageTable({ name, messages }, now, open) {
  const unknown = (messages ?? []).filter((m) => !m.known).sort((a, b) => b.frames - a.frames);
  const listed = [...(messages ?? []).filter((m) => m.known), ...unknown.slice(0, mostUnknown)];
  const incidents = listed.map((m) => open.find((entry) => entry.suspects.split(/[ ,]+/).includes(m.id)));
  const rows = listed.map((m, i) => [
    el("code", {}, m.id), m.name, number(m.rate), m.period > 0 && duration(m.period), number(m.frames), el("code", { class: "payload" }, m.data.replace(/../g, "$& ")),
    [incidents[i] && `▶ ${incidents[i].kind}`, !m.known && "unknown", now - m.last > Math.max(2, 5 * m.period) && `last heard ${duration(now - m.last)} ago`].filter(Boolean).join(", "),
  ]);
  return section(`Messages on ${name}`,
    el("div", { class: "frames" },
      table(`Messages on ${name}`, ["ID", "Name", ">Frames/s", ">~Period", ">~Frames", "Latest data", "Note"], rows, (i) => !!incidents[i] && "suspect")),
    unknown.length > mostUnknown && aside(`and ${count(unknown.length - mostUnknown, "rarer unknown ID")}`));
}
