// Keeps every plot on the page drawn at its width and in the colours of the moment.

/** @type {Map<HTMLElement, {make: (width: number) => uPlot, plot?: uPlot}>} */
const easels = new Map();

addEventListener("resize", () => paint());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => paint(true));
// A canvas is printed as it is, so it gets the width and the colours of paper first.
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    document.documentElement.classList.toggle("paper", event === "beforeprint");
    document.dispatchEvent(new Event("paper"));
    paint(true);
  });
}

/**
 * Has a plot made in a node by each `paint` that finds it needed.
 * @param {HTMLElement} node
 * @param {(width: number) => uPlot} make
 */
export function easel(node, make) {
  easels.set(node, { make });
}

/**
 * Draws the plots that are new on the page, and forgets those that have left it.
 * @param {boolean} all
 */
export function paint(all = false) {
  const widths = [...easels].map(([node, entry]) => ({ node, entry, width: node.clientWidth }));
  for (const { node, entry, width } of widths) {
    if (!all && entry.plot?.width === width) continue;
    entry.plot?.destroy();
    entry.plot = width > 0 ? entry.make(width) : undefined;
    if (!node.isConnected) easels.delete(node);
  }
}

/** Tells whether the page is being printed. A "paper" event on the document follows each change. */
export function onPaper() {
  return document.documentElement.classList.contains("paper");
}
