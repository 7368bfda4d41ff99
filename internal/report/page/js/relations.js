// Which signals vouch for which: each family of related signals as a list with arcs.
import { el, svg } from "./dom.js";

const [row, reach] = [17, 110];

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

/**
 * Lines a family up so that arcs are short: next is always the signal with most links to the latest few.
 * @param {string[]} family
 * @param {Map<string, Set<string>>} witnesses
 */
function lineUp(family, witnesses) {
  const links = (/** @type {string} */ a, /** @type {string} */ b) => Number(!!witnesses.get(a)?.has(b)) + Number(!!witnesses.get(b)?.has(a));
  const [line, rest] = [family.slice(0, 1), family.slice(1)];
  while (rest.length > 0) {
    const pulls = rest.map((name) => line.slice(-12).reduce((pull, placed) => 0.8 * pull + links(name, placed), 0));
    line.push(...rest.splice(pulls.indexOf(Math.max(...pulls)), 1));
  }
  return line;
}

/**
 * @param {string[]} names
 * @param {Map<string, Set<string>>} witnesses
 */
function drawing(names, witnesses) {
  const y = (/** @type {string} */ name) => (names.indexOf(name) + 1) * row;
  const nodes = names.map((name) => {
    const others = [...(witnesses.get(name) ?? [])];
    const arcs = others.map((other) => {
      const bulge = reach - 1.3 * reach * Math.sqrt(Math.abs(y(name) - y(other)) / (Math.max(names.length, 8) * row));
      return svg("path", { d: `M${reach - 4} ${y(name)}C${bulge} ${y(name)} ${bulge} ${y(other)} ${reach - 4} ${y(other)}` });
    });
    return svg("g", {}, svg("title", {}, others.length > 0 ? `${name} is checked against ${others.join(", ")}` : `${name} is only a witness`), ...arcs,
      svg("circle", { class: others.length > 0 && "guarded", cx: reach, cy: y(name), r: 3.5 }), svg("text", { x: reach + 10, y: y(name) + 4 }, name));
  });
  return svg("svg", { width: 400, viewBox: `0 0 400 ${(names.length + 0.7) * row}`, role: "img", "aria-label": `Related: ${names.join(", ")}` }, ...nodes);
}

/** @param {import("./layout.js").Message[]} messages */
export function relations(messages) {
  const witnesses = witnessesOf(messages);
  return witnesses.size > 0 && el("div", { class: "families" }, ...familiesOf(witnesses).map((family) => drawing(lineUp(family, witnesses), witnesses)));
}
