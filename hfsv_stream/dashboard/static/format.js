// Numbers and times as the page shows them. A missing value is a dash.

const orDash = (format) => (value) => (Number.isFinite(value) ? format(value) : "–");

/** Fixed-point with `least` decimals, or as many more as give `figures` significant ones. */
function fixed(value, figures, least) {
  const wanted = value > 0 ? figures - 1 - Math.floor(Math.log10(value)) : least;
  return value.toFixed(Math.min(Math.max(wanted, least), 12));
}

export const count = (value) => value.toLocaleString("en-US");
export const percent = orDash((value) => `${(100 * value).toFixed(1)}%`);
/** The size of a log return, in %. */
export const move = orDash((value) => `±${fixed(100 * value, 2, 2)}%`);
export const multiple = orDash((value) => `${value.toFixed(2)}×`);
export const price = orDash((value) => fixed(value, value < 10 ? 6 : 5, 2));
/** A variance of log price, in %². */
export const variance = orDash((value) => (value < 1e-9 ? "0.000" : fixed(1e4 * value, 3, 0)));

/** Whether a ratio to the usual level deserves a colour. */
export const tone = (ratio) => (ratio >= 1.25 ? "hot" : ratio <= 0.8 ? "cool" : "");

/** A function from seconds since the epoch to "2013-10-11 09:30:05" in a time zone. */
export function clock(timeZone) {
  const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  return (seconds) => format.format(1000 * seconds);
}
