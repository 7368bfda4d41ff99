// The ECUs behind the messages.
import { aside, el } from "./dom.js";
import { rowHead, table } from "./table.js";

/** @typedef {{name: string, basis: string, bus: string, ids: string[]}} Sender */

/** @type {Record<string, string>} */
const bases = { clock: "its clock", address: "its J1939 address", database: "the DBC" };

/**
 * @param {Sender[]} senders
 * @param {(sender: Sender, id: string) => import("./dom.js").Child} [name] how a message is shown
 */
export function senderTable(senders, name = (_, id) => id) {
  const rows = senders.map((sender) => [
    rowHead(sender.name), Object.hasOwn(bases, sender.basis) ? bases[sender.basis] : sender.basis,
    el("span", { class: "chips" }, ...sender.ids.map((id) => el("span", {}, name(sender, id)))),
  ]);
  return el("div", { class: "prose cards" }, table("Senders", ["Sender", "Known by", "Messages"], rows),
    senders.some((sender) => sender.basis === "clock") && aside("A gateway looks like one sender, and so may two whose clocks agree by chance."));
}
