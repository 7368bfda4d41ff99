// Numbers and times in the words of the command line.

/** A clock that reads less than the year 2000 counts from the start of a log. */
const firstDate = 946684800;

/**
 * @param {number} value
 * @param {number} [digits] how many are significant; the whole part is never rounded
 */
export function number(value, digits = 3) {
  const whole = Math.abs(value) >= 10 ** (digits - 1);
  return value.toLocaleString("en", whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

/**
 * @param {number} n
 * @param {string} noun
 */
export function count(n, noun) {
  return `${number(n)} ${noun}${n === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.round(seconds);
  if (seconds > 0 && seconds < 0.0000995) return `${number(seconds * 1000)}\u00a0ms`;
  if (seconds < 0.09995) return `${(seconds * 1000).toFixed(1)}\u00a0ms`;
  if (seconds < 0.9995) return `${(seconds * 1000).toFixed(0)}\u00a0ms`;
  if (whole < 60) return `${seconds.toFixed(1)}\u00a0s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}\u00a0min ${whole % 60}\u00a0s`;
  if (whole < 172800) return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
  return count(Math.floor(whole / 86400), "day");
}

/** @param {number} n */
function two(n) {
  return String(n).padStart(2, "0");
}

/**
 * Cuts off digits as a clock does, without falling for the error of binary fractions.
 * @param {number} seconds
 * @param {number} decimals at most 6
 */
function digitsOf(seconds, decimals) {
  const [whole, fraction] = Math.abs(seconds).toFixed(6).split(".");
  return [whole, fraction.slice(0, decimals)];
}

/**
 * A place in a log, as in "+01:12.4".
 * @param {number} seconds
 * @param {number} [decimals]
 */
export function offset(seconds, decimals = 1) {
  const [whole, fraction] = digitsOf(seconds, decimals);
  const hours = Math.floor(Number(whole) / 3600);
  const minutes = `${two(Math.floor(Number(whole) / 60) % 60)}:${two(Number(whole) % 60)}`;
  return `${seconds < 0 ? "−" : "+"}${hours ? `${hours}:` : ""}${minutes}${fraction ? `.${fraction}` : ""}`;
}

/**
 * The viewer's time of day, or an offset if the clock has no date.
 * @param {number} seconds
 * @param {number} [decimals]
 */
export function clock(seconds, decimals = 1) {
  if (seconds < firstDate) return offset(seconds, decimals);
  const [whole, fraction] = digitsOf(seconds, decimals);
  return new Date(Number(whole) * 1000).toTimeString().slice(0, 8) + (fraction ? `.${fraction}` : "");
}

/**
 * The viewer's time of day, after the date unless that is today's.
 * @param {number} seconds
 */
export function moment(seconds) {
  const date = new Date(seconds * 1000);
  const dated = seconds >= firstDate && date.toDateString() !== new Date().toDateString();
  return (dated ? `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} ` : "") + clock(seconds);
}
