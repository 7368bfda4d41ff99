// The line to the server, which mends itself.

/** The server speaks twice a second, so this much silence is a dead line. */
const patience = 5000;
const pause = 1000;

/**
 * Listens until the function that it returns is called.
 * @template Status, Incidents
 * @param {string} address
 * @param {{status: (status: Status) => void, incidents: (incidents: Incidents) => void, lost: () => void}} on
 */
export function listen(address, on) {
  /** @type {EventSource | undefined} */
  let source;
  let timer = 0;
  const stop = () => {
    source?.close();
    clearTimeout(timer);
  };
  // A browser would give up for good after an HTTP error, and never notice a line that hangs.
  const retry = () => {
    stop();
    on.lost();
    timer = setTimeout(connect, pause);
  };
  const connect = () => {
    source = new EventSource(address);
    timer = setTimeout(retry, patience);
    source.addEventListener("error", retry);
    source.addEventListener("incidents", (event) => on.incidents(JSON.parse(event.data)));
    source.addEventListener("status", (event) => {
      clearTimeout(timer);
      timer = setTimeout(retry, patience);
      on.status(JSON.parse(event.data));
    });
  };
  connect();
  return stop;
}
