// Which signals vouch for which: each family of related signals as a list with arcs.
import { el, svg } from "./dom.js";

const [row, reach] = [19, 80];

/**
 * @param {import("./layout.js").Message[]} messages
 * @returns {Map<string, Set<string>>} the witnesses of each signal that has any
 */
function witnessesOf(messages) {
  return new Map(messages.flatMap(({ id, fields = [] }) => fields.flatMap(({ title, guards = [] }) => {
    const witnesses = new Set(guards.flatMap((guard) => (guard.guarded && guard.witnesses) || []));
    return witnesses.size > 0 ? [[`${id} ${title}`, witnesses]] : [];
  })));
}

/**
 * Groups the signals that are linked, the largest group first.
 * @param {Map<string, Set<string>>} witnesses
 */
function familiesOf(witnesses) {
  /** @type {Set<string>[]} */
  let families = [];
  for (const [signal, others] of witnesses) {
    const linked = [signal, ...others];
    const joined = families.filter((family) => linked.some((name) => family.has(name)));
    families = [...families.filter((family) => !joined.includes(family)), new Set([...joined.flatMap((family) => [...family]), ...linked])];
  }
  return families.map((family) => [...family].sort()).sort((a, b) => b.length - a.length);
}

/** @param {import("./layout.js").Message[]} messages */
export function relations(messages) {
  const witnesses = witnessesOf(messages);
  const drawings = familiesOf(witnesses).map((names) => {
    const y = (/** @type {string} */ name) => (names.indexOf(name) + 1) * row;
    const arcs = names.flatMap((name) => [...(witnesses.get(name) ?? [])].map((other) => {
      const bulge = reach - 1.3 * reach * Math.sqrt(Math.abs(y(name) - y(other)) / (Math.max(names.length, 8) * row));
      return svg("path", { d: `M${reach} ${y(name)}C${bulge} ${y(name)} ${bulge} ${y(other)} ${reach} ${y(other)}` });
    }));
    const nodes = names.map((name) => svg("g", {},
      svg("title", {}, witnesses.has(name) ? `${name} is checked against ${[...(witnesses.get(name) ?? [])].join(", ")}` : `${name} is only a witness`),
      svg("circle", { class: witnesses.has(name) && "guarded", cx: reach, cy: y(name), r: 3.5 }), svg("text", { x: reach + 10, y: y(name) + 4 }, name)));
    return svg("svg", { width: 340, viewBox: `0 0 340 ${(names.length + 0.7) * row}`, role: "img", "aria-label": `Related: ${names.join(", ")}` }, ...arcs, ...nodes);
  });
  return drawings.length > 0 && el("div", { class: "families" }, ...drawings);
}
