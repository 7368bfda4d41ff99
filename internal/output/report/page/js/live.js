/** @param {HTMLElement} main */
export function show(main) {
  new EventSource("events").addEventListener("status", (event) => main.replaceChildren(event.data));
}
