// From a harmless incident to a candidate model, and from there to the fleet.
import { aside, button, el, fill } from "./dom.js";
import { moment } from "./words.js";

/** @typedef {{who: string, at: string, remedy: "widen" | "ignore", base: {model: string, version: number}, file: {sha256: string}, diff: string[], published?: number}} Candidate */
/** @typedef {import("./triage.js").Detail} Detail */
/**
 * @typedef {object} Actions are about the incident that is shown
 * @property {(route: string, action: Record<string, string | number>, doing?: string) => void} post
 * @property {(route: string) => void} download
 */

export class CandidatePanel {
  #ignore = el("input", { "aria-label": "Ignore", spellcheck: "false", autocapitalize: "off" });
  #share = el("select", { "aria-label": "Share of the vehicles" },
    ...[100, 50, 10].map((percent) => el("option", { value: percent }, percent === 100 ? "to all vehicles" : `to ${percent}% of the vehicles`)));
  #widen;
  #offer;
  #result = el("div");
  #actions;
  /** The incident whose ignore is in the field. */
  #key = "";

  /** @param {Actions} actions */
  constructor(actions) {
    this.#actions = actions;
    const doing = "Making the candidate, and scanning the clips…";
    this.#widen = button("Learn its clip", () => actions.post("propose", { remedy: "widen" }, doing));
    const ignore = button("Ignore", () => actions.post("propose", { remedy: "ignore", ignore: this.#ignore.value }, doing));
    this.#offer = el("div", {},
      aside("To keep it from coming again, make a candidate model. No vehicle gets it until you publish it."),
      el("div", { class: "controls" }, this.#widen, "or", ignore, this.#ignore));
    this.node = el("section", { class: "candidate", "aria-label": "Candidate" }, this.#offer, this.#result);
  }

  /** @param {Detail} detail */
  show({ entry, ignore, candidate, rescan }) {
    if (entry.key !== this.#key) this.#ignore.value = ignore ?? "";
    this.#key = entry.key;
    const harmless = entry.mark === "harmless";
    this.node.hidden = !harmless && !candidate?.published;
    this.#offer.hidden = !harmless;
    this.#widen.disabled = !entry.clip;
    if (!candidate) {
      fill(this.#result);
      return;
    }
    const { base, who, at, remedy, diff, file, published } = candidate;
    const publish = () => this.#actions.post("accept", { sha256: file.sha256, percent: Number(this.#share.value) }, "Publishing…");
    fill(this.#result,
      el("h4", {}, `Candidate: ${base.model} version ${base.version} with ${remedy === "widen" ? "this clip learned" : "an ignore"}`),
      aside(`Made by ${who} at ${moment(Date.parse(at) / 1000)}`),
      el("pre", { "aria-label": "Difference" }, diff.join("\n")),
      el("h4", {}, "Rescan"),
      el("ul", { "aria-label": "Rescan" }, ...(rescan ?? []).map(({ text, warning }) => el("li", { class: warning && "warning" }, text))),
      el("div", { class: "controls" },
        ...(published ? [el("strong", {}, `Published as version ${published}.`)] : [button("Publish", publish, { class: "main" }), this.#share]),
        button("Download the candidate", () => this.#actions.download("candidate"), { class: "link" })));
  }
}
