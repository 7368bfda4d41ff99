// The incidents of the live page. The newest is shown until the viewer chooses one.
import { aside, button, el } from "./dom.js";
import { exhibitChart, incidentDetail, incidentRow, searchText } from "./incident.js";
import { Picker } from "./picker.js";
import { keepingPlace } from "./table.js";
import { clock, moment } from "./words.js";

/** @typedef {import("./incident.js").Entry} Entry */

export class LiveIncidents {
  /** @type {Entry[]} */
  entries = [];
  #following = true;
  /** @type {{entry: Entry, text: string} | undefined} the latest exhibit, as it came */
  #held;
  /** @type {import("./chart.js").Chart | undefined} */
  #chart;
  #asking = false;
  /** When the exhibit stops growing. It covers up to 20 s after the incident. */
  #settled = 0;
  #follow = button("Follow new incidents", () => {
    this.#following = this.#follow.hidden = true;
    this.set(this.entries);
  }, { class: "link", hidden: true });

  constructor() {
    /** @type {Picker<Entry>} */
    this.picker = new Picker({
      noun: "incidents", key: (entry) => entry.key, text: searchText, row: (entry) => incidentRow(entry, moment(entry.start)),
      detail: (entry) => this.#detail(entry),
      onChoose: (byViewer) => {
        if (byViewer) this.#following = this.#follow.hidden = false;
      },
    });
    this.node = el("section", { class: "live", "aria-label": "Incidents", hidden: true }, this.picker.node);
    this.picker.node.querySelector("nav")?.append(this.#follow);
  }

  /** @param {Entry[]} entries the latest first */
  set(entries) {
    this.entries = entries;
    this.node.hidden = entries.length === 0;
    const before = this.picker.chosen;
    this.picker.set(entries);
    const wanted = this.#following ? (entries.find((entry) => entry.severity === "alert") ?? entries[0]) : this.picker.chosen;
    if (wanted && (wanted.key !== before?.key || wanted.open !== before.open)) this.picker.choose(wanted);
  }

  /** Tells whether the viewer would lose their place if the details were built anew. */
  get #studied() {
    return this.#chart?.zoomed || this.picker.node.querySelector("article:focus-within, article:active") || String(getSelection());
  }

  /** Fetches the evidence of the chosen incident while it may still grow, unless the viewer is studying it. */
  async refresh() {
    const entry = this.picker.chosen;
    const fresh = JSON.stringify(entry) !== JSON.stringify(this.#held?.entry);
    const another = entry?.key !== this.#held?.entry.key;
    if (!entry || this.#asking || (!another && this.#studied) || (!fresh && Date.now() > this.#settled)) return;
    if (fresh || entry.open) this.#settled = Date.now() + 25_000;
    this.#asking = true;
    const text = await fetch(`exhibit?${new URLSearchParams({ key: entry.key })}`, { signal: AbortSignal.timeout(5000) })
      .then((response) => (response.ok ? response.text() : "")).catch(() => ""); // the page tells of a lost line
    this.#asking = false;
    if (!text || (!fresh && text === this.#held?.text)) return;
    this.#held = { entry, text };
    keepingPlace(this.picker.node, () => this.picker.show());
  }

  /** @param {Entry} entry */
  #detail(entry) {
    const arrived = this.#held?.entry.key === entry.key;
    /** @type {import("./incident.js").Exhibit | undefined} */
    const exhibit = (arrived && JSON.parse(this.#held?.text ?? "null")) || undefined;
    this.#chart = exhibit && exhibitChart(entry, exhibit, clock);
    return incidentDetail(entry, moment(entry.start), exhibit, this.#chart?.node ?? (arrived && !exhibit && aside("Its evidence is no longer kept.")));
  }
}
