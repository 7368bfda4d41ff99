// A list beside the details of the row that is chosen. It stays quick with thousands of rows.
import { onPaper, paint } from "./canvas.js";
import { aside, button, el, fill } from "./dom.js";
import { number } from "./words.js";

/** @typedef {import("./dom.js").Child} Child */
/**
 * @template Item
 * @typedef {object} Manner
 * @property {string} noun what the items are called, in the plural
 * @property {(item: Item) => string} key
 * @property {(item: Item) => string} text what a search looks at
 * @property {(item: Item) => Child[]} row
 * @property {(item: Item) => HTMLElement} detail
 * @property {(items: Item[]) => Item[]} [printed] those whose details go on paper; otherwise the chosen one
 * @property {(byViewer: boolean) => void} [onChoose]
 */

const batch = 100;
const fewRows = 12;

/** @template Item */
export class Picker {
  /** @type {Item[]} */
  #items = [];
  #shown = batch;
  #rows = el("ol", { class: "rows" });
  #detail = el("div", { class: "detail" });
  #search;
  /** @type {Item | undefined} */
  chosen;

  /** @param {Manner<Item>} manner */
  constructor(manner) {
    this.manner = manner;
    this.#search = el("input", { type: "search", placeholder: `Filter ${manner.noun}`, "aria-label": `Filter ${manner.noun}` });
    this.#search.addEventListener("input", () => this.#list());
    this.#rows.addEventListener("keydown", (event) => {
      const row = event.target instanceof Element ? event.target.closest("li") : null;
      const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key]?.querySelector("button");
      if (!next) return;
      event.preventDefault();
      next.focus();
      next.click();
    });
    this.node = el("div", { class: "picker" }, el("nav", { "aria-label": manner.noun }, this.#search, this.#rows), this.#detail);
    document.addEventListener("paper", () => this.node.isConnected && this.show());
  }

  /** @param {Item[]} items */
  set(items) {
    this.#items = items;
    this.chosen = items.find((item) => this.#isChosen(item)) ?? this.chosen;
    this.#search.hidden = items.length <= fewRows && !this.#search.value;
    this.#list();
  }

  /**
   * @param {Item} item
   * @param {boolean} byViewer
   */
  choose(item, byViewer = false) {
    this.chosen = item;
    this.#list();
    const row = this.#rows.querySelector("[aria-current]")?.parentElement;
    const { scrollTop, clientHeight } = this.#rows;
    if (row && (row.offsetTop < scrollTop || row.offsetTop + row.offsetHeight > scrollTop + clientHeight)) this.#rows.scrollTop = row.offsetTop - clientHeight / 3;
    this.show();
    this.manner.onChoose?.(byViewer);
    if (byViewer && this.#detail.getBoundingClientRect().top > innerHeight - 120) this.node.scrollIntoView();
  }

  /** @param {Item} item */
  #isChosen(item) {
    return this.chosen !== undefined && this.manner.key(item) === this.manner.key(this.chosen);
  }

  /** Builds the details anew. */
  show() {
    const items = (onPaper() && this.manner.printed?.(this.#items)) || (this.chosen === undefined ? [] : [this.chosen]);
    fill(this.#detail, ...items.map(this.manner.detail));
    paint();
  }

  #list() {
    const wanted = this.#search.value.toLowerCase().split(/\s+/);
    const matching = this.#items.filter((item) => wanted.every((word) => this.manner.text(item).toLowerCase().includes(word)));
    const at = matching.findIndex((item) => this.#isChosen(item));
    this.#shown = Math.max(this.#shown, at + 2);
    const focused = this.#rows.contains(document.activeElement);
    const more = () => {
      this.#shown += 5 * batch;
      this.#list();
    };
    const rest = matching.length - this.#shown;
    fill(this.#rows,
      ...matching.slice(0, this.#shown).map((item, i) => {
        const row = button("", () => this.choose(item, true), { "aria-current": i === at, tabindex: i === Math.max(at, 0) ? 0 : -1 });
        return el("li", {}, fill(row, ...this.manner.row(item)));
      }),
      rest > 0 && el("li", {}, button(`${number(rest)} more…`, more, { class: "more" })),
      matching.length === 0 && el("li", {}, aside(`No ${this.manner.noun} match.`)));
    if (focused) this.#rows.querySelectorAll("button")[Math.max(at, 0)]?.focus({ preventScroll: true });
  }
}
