// Which signals vouch for which, sender by sender. Against an attacker who owns
// an ECU, only the witnesses in other senders count.
import { aside, el } from "./dom.js";
import { rowHead, table } from "./table.js";
import { count, number } from "./words.js";

/** @typedef {import("./layout.js").Message} Message */
/** @typedef {{name: string, sender: string, lie: string, witnesses: Map<string, string[]>}} Checked a signal, with its witnesses by sender */

const unknown = "";

/**
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => string} keyOf
 */
function grouped(items, keyOf) {
  /** @type {Map<string, Item[]>} */
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

/**
 * @param {Message[]} messages
 * @returns {Checked[]}
 */
function checkedSignals(messages) {
  return messages.flatMap(({ bus, id, sender = unknown, fields = [] }) => {
    const senderOf = (/** @type {string} */ witness) => {
      const carriers = messages.filter((other) => witness.startsWith(`${other.id} `));
      return (carriers.find((other) => other.bus === bus) ?? carriers.at(0))?.sender ?? unknown;
    };
    return fields.flatMap(({ title, lie, unit = "", guards = [] }) => {
      const names = [...new Set(guards.flatMap((guard) => (guard.guarded && guard.witnesses) || []))].sort();
      return names.length > 0 ? [{ name: `${id} ${title}`, sender, lie: lie ? `${number(lie)} ${unit}` : "", witnesses: grouped(names, senderOf) }] : [];
    });
  });
}

/** @param {Checked} signal */
function isCheckedFromOutside({ sender, witnesses }) {
  return [...witnesses.keys()].some((other) => other !== sender && other !== unknown);
}

/**
 * @param {string} sender
 * @param {Checked[]} signals
 */
function senderGroup(sender, signals) {
  const rows = signals.map(({ name, lie, witnesses }) => {
    const others = [...witnesses].filter(([other]) => other !== sender || sender === unknown);
    const own = sender === unknown ? [] : witnesses.get(sender) ?? [];
    return [
      rowHead(name), lie, own.join(", "),
      others.length === 0 ? el("span", { class: "quiet" }, "none")
        : el("div", {}, ...others.map(([other, names]) => el("p", {}, el("b", {}, `${other || "sender not known"}: `), names.join(", ")))),
    ];
  });
  const outside = sender !== unknown && `, ${number(signals.filter(isCheckedFromOutside).length)} of them against another sender`;
  return el("details", { open: true },
    el("summary", {}, el("b", {}, sender || "Sender not known"), `: ${count(signals.length, "signal")} checked`, outside),
    el("div", { class: "prose cards" }, table(`Witnesses of ${sender || "other signals"}`, ["Signal", ">Smallest lie", "In the same sender", "In other senders"], rows)));
}

/** @param {Message[]} messages */
export function witnessTables(messages) {
  const bySender = [...grouped(checkedSignals(messages), (signal) => signal.sender)];
  if (bySender.length === 0) return aside("This model relates no signals.");
  bySender.sort(([a], [b]) => Number(a === unknown) - Number(b === unknown) || a.localeCompare(b));
  return el("div", { class: "witnesses" },
    aside("Each signal is checked against its witnesses. An attacker who owns its sender can forge those in the same sender too."),
    ...bySender.map(([sender, signals]) => senderGroup(sender, signals)));
}
