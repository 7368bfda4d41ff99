// One incident on the hub's page: its plots, what operators said of it, and what they can do about it.
import { CandidatePanel } from "./candidate.js";
import { paint } from "./canvas.js";
import { aside, button, el, fill } from "./dom.js";
import { exhibitChart, incidentDetail } from "./incident.js";
import { explanation, read } from "./session.js";
import { keepingPlace } from "./table.js";
import { clock, moment } from "./words.js";

/** @typedef {"new" | "acknowledged" | "attack" | "harmless"} Mark */
/** @typedef {import("./incident.js").Entry & {mark: Mark, reviews: number, clip: boolean, campaign?: string}} HubEntry */
/** @typedef {{who: string, at: string, mark?: Mark, comment?: string}} Review */
/**
 * @typedef {object} Detail
 * @property {HubEntry} entry
 * @property {Review[]} reviews
 * @property {string} [model]
 * @property {boolean} [raised_it]
 * @property {string} [ignore]
 * @property {import("./candidate.js").Candidate} [candidate]
 * @property {{text: string, warning?: boolean}[]} [rescan]
 * @property {boolean} [scanning]
 */
/** @typedef {import("./incident.js").Exhibit & {lack?: string}} HubExhibit */

/** @type {[Mark, string][]} */
const markButtons = [["acknowledged", "Acknowledge"], ["attack", "Attack"], ["harmless", "Harmless"]];
/** The detail is fetched this often in any case, since another operator may make a candidate. */
const slowPoll = 10_000;
const longestComment = 2000;

/** @param {Review} review */
function reviewItem({ who, at, mark, comment }) {
  return el("li", {},
    el("span", { class: "quiet" }, el("strong", {}, who), ` ${mark ? `marked it as ${mark}` : "commented"} at ${moment(Date.parse(at) / 1000)}`),
    comment && el("p", { class: "comment" }, comment));
}

export class TriagePane {
  /** The incident that is shown, or empty. */
  key = "";
  /** @type {Detail | undefined} */
  #detail;
  /** What the detail, the exhibit and the list's entry were when they were last shown. */
  #shown = { detail: "", exhibit: "", listed: "" };
  #due = 0;
  #asking = false;
  /** @type {HubExhibit | undefined} */
  #exhibit;
  /** @type {import("./chart.js").Chart | undefined} */
  #chart;
  #session;
  #candidate;
  #head = el("div");
  #proof = el("div");
  #marks = el("div", { class: "controls" });
  #reviews = el("ol", { class: "reviews", "aria-label": "Marks and comments" });
  #comment = el("textarea", { rows: 1, maxlength: longestComment, placeholder: "Comment", "aria-label": "Comment" });
  #news = el("p", { role: "status" });
  #panel;

  /** @param {import("./session.js").Session} session */
  constructor(session) {
    this.#session = session;
    this.#candidate = new CandidatePanel({
      post: (route, action, doing) => void this.#act(() => session.post(route, this.key, action), doing),
      download: (route) => this.#download(route),
    });
    this.#panel = el("fieldset", { class: "triage", "aria-label": "Triage", hidden: true },
      this.#marks, this.#reviews, el("div", { class: "controls" }, this.#comment, button("Comment", () => this.#review(""))), this.#candidate.node, this.#news);
    this.node = el("article", { class: "incident" }, this.#head, this.#panel, this.#proof);
  }

  /** @param {string} key */
  open(key) {
    if (key === this.key) return;
    this.key = key;
    this.#detail = this.#exhibit = this.#chart = undefined;
    this.#shown = { detail: "", exhibit: "", listed: "" };
    this.#comment.value = "";
    this.#panel.hidden = true;
    for (const part of [this.#head, this.#proof, this.#news]) fill(part);
    this.#due = 0;
    void this.refresh();
  }

  /** Lets the controls be used, or not, as the session now is. */
  allow() {
    this.#panel.disabled = !this.#session.who;
  }

  /**
   * Fetches the incident if it may have changed.
   * @param {HubEntry} [listed] as the list has it now
   */
  async refresh(listed) {
    const key = this.key;
    const listedText = listed ? JSON.stringify(listed) : this.#shown.listed;
    if (!key || this.#asking || (listedText === this.#shown.listed && Date.now() < this.#due)) return;
    this.#asking = true;
    this.#shown.listed = listedText;
    this.#due = Date.now() + slowPoll;
    try {
      const text = await read("incident", key);
      if (key === this.key) await this.#take(text);
    } catch (error) {
      if (key === this.key && !this.#detail) fill(this.#head, aside(explanation(error)));
    }
    this.#asking = false;
  }

  /** @param {string} text a detail */
  async #take(text) {
    /** @type {Detail} */
    const detail = JSON.parse(text);
    const { entry } = detail;
    if (detail.scanning) this.#due = Math.min(this.#due, Date.now() + 1000);
    this.#detail = detail;
    if (text !== this.#shown.detail) keepingPlace(this.#panel, () => this.#showTriage(detail));
    this.#shown.detail = text;
    const state = JSON.stringify([entry.clip, entry.open, entry.length, entry.frames, entry.severity, detail.model]);
    if (state === this.#shown.exhibit || this.#chart?.zoomed) return;
    if (!this.#exhibit) this.#showIncident(detail);
    const exhibit = await read("exhibit", entry.key);
    if (entry.key !== this.key) return;
    this.#shown.exhibit = state;
    this.#exhibit = JSON.parse(exhibit) ?? undefined;
    keepingPlace(this.#proof, () => this.#showIncident(detail));
  }

  /** @param {Detail} detail */
  #showIncident({ entry, model, raised_it: raisedIt }) {
    const exhibit = this.#exhibit;
    this.#chart = exhibit && exhibitChart(entry, exhibit, clock);
    const [head, ...rest] = incidentDetail(entry, moment(entry.start), exhibit, undefined).children;
    const origin = raisedIt ? "which raised it" : "since the vehicle did not name the model that raised it";
    const cut = exhibit && exhibit.to < entry.length ? " The incident went on after the clip's end." : "";
    fill(this.#head, head);
    fill(this.#proof, this.#chart?.node, this.#chart && aside(`Drawn from the vehicle's clip with ${model}, ${origin}.${cut}`),
      exhibit?.lack && aside(exhibit.lack), ...rest);
    paint();
  }

  /** @param {Detail} detail */
  #showTriage(detail) {
    const { entry, reviews, model } = detail;
    fill(this.#marks,
      ...markButtons.map(([mark, label]) => button(label, () => this.#review(entry.mark === mark ? "new" : mark), { "aria-pressed": String(entry.mark === mark) })),
      el("span", { class: "downloads" },
        entry.clip && button("Download the clip", () => this.#download("clip"), { class: "link" }),
        model && button(`Download ${model}`, () => this.#download("model"), { class: "link" })));
    fill(this.#reviews, ...reviews.map(reviewItem));
    this.#candidate.show(detail);
    if (this.#panel.hidden) this.allow();
    this.#panel.hidden = false;
  }

  /** @param {Mark | ""} mark goes with whatever comment was typed */
  #review(mark) {
    const key = this.key;
    void this.#act(async () => {
      await this.#session.post("review", key, { mark, comment: this.#comment.value.trim() });
      if (key === this.key) this.#comment.value = "";
    });
  }

  /** @param {string} route */
  #download(route) {
    void this.#act(() => this.#session.download(route, this.key));
  }

  /**
   * Holds the controls while the hub works, and tells what went wrong.
   * @param {() => Promise<void>} work
   * @param {string} [doing]
   */
  async #act(work, doing) {
    const focused = document.activeElement;
    this.#panel.disabled = true;
    fill(this.#news, doing && el("span", { class: "quiet" }, doing));
    await work().then(() => fill(this.#news), (error) => fill(this.#news, el("span", { class: "warning" }, explanation(error))));
    this.allow();
    if (focused instanceof HTMLElement && document.activeElement === document.body) focused.focus({ preventScroll: true });
    this.#due = 0;
    await this.refresh();
  }
}
