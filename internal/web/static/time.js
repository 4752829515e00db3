// Times and lengths are in microseconds.

export const SECOND = 1e6;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** How times are shown, and how far the server's clock is from this device's timer. */
export const clock = { utc: false, offset: (Date.now() - performance.now()) * 1000 };

/** The present, by the server's clock. */
export const now = () => performance.now() * 1000 + clock.offset;

export const zoneName = () => (clock.utc ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone);

/**
 * How far the zone in use is ahead of UTC.
 * @param {number} us
 */
export const zoneOffset = (us) => (clock.utc ? 0 : -new Date(us / 1000).getTimezoneOffset() * MINUTE);

/**
 * Writes a time as "2026-12-20 14:05:00.123 +01:00".
 * @param {number} us
 */
export function format(us) {
  const offset = zoneOffset(us);
  const zone = clock.utc ? "UTC" : (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) / 1000).toISOString().slice(11, 16);
  return `${new Date(Math.round((us + offset) / 1000)).toISOString().slice(0, 23).replace("T", " ")} ${zone}`;
}

/** @param {number} us */
export const formatBound = (us) => (us >= SECOND ? `±${(us / SECOND).toFixed(1)} s` : `±${(us / 1000).toFixed(1)} ms`);

/** @type {Record<string, number>} */
const UNITS = { ms: 1000, s: SECOND, m: MINUTE, h: HOUR, d: DAY };
const ABSOLUTE = /^(?:(\d{4}-\d\d-\d\d)[T ]?)?(?:(\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?$/;

/**
 * What a typed time leaves out is taken from here: its date from day, and a distance counts from the playhead.
 * @typedef {{day: number, playhead: number}} Setting
 */

/**
 * Reads a date and time, a time of day, Unix time in seconds or microseconds, "now", or a distance such as "-10m".
 * @param {string} text
 * @param {Setting} setting
 */
export function parse(text, { day, playhead }) {
  text = text.trim().toUpperCase().replace(/\s+/g, " ").replace("−", "-");
  const relative = /^([+-][\d.]+) ?(MS|S|M|H|D)$/.exec(text);
  if (relative && Math.abs(Number(relative[1])) < 1e4) {
    return Math.max(0, playhead + Number(relative[1]) * UNITS[relative[2].toLowerCase()]);
  }
  if (text === "NOW") return now();
  if (/^[1-6]\d{9}(\.\d+)?$/.test(text)) return Math.round(Number(text) * SECOND);
  if (/^[1-6]\d{15}$/.test(text)) return Number(text);

  const [, date, hour, minute = "00", second = "00", fraction = "0", zone] = ABSOLUTE.exec(text) ?? [];
  const stamp = `${date ?? format(day).slice(0, 10)}T${(hour ?? "0").padStart(2, "0")}:${minute}:${second}`;
  const face = Date.parse(`${stamp}Z`) * 1000;
  if (!(date ?? hour) || !(face >= 0 && face < 7e15) || !new Date(face / 1000).toISOString().startsWith(stamp)) {
    throw new Error("Type a time such as 2026-12-20 14:05, 14:05:30.250 or -10m.");
  }
  const exact = face + Math.round(Number(fraction) * SECOND);
  if (zone) {
    const [, sign = "+", hours = "0", minutes = "0"] = /([+-])(\d\d):?(\d\d)/.exec(zone) ?? [];
    return exact - Number(`${sign}1`) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
  }
  const offsets = new Set([zoneOffset(face - DAY), zoneOffset(face + DAY)]);
  const instants = [...offsets].filter((offset) => zoneOffset(exact - offset) === offset).map((offset) => exact - offset);
  if (instants.length === 0) throw new Error("That time did not happen: the clocks went forward over it.");
  if (instants.length > 1) throw new Error(`That time happened twice. Add ${instants.map((t) => format(t).slice(-6)).join(" or ")}.`);
  return instants[0];
}

/**
 * Writes a time with its day of the week, so that a wrong day stands out.
 * @param {number} us
 */
export const spell = (us) => `${new Date(us / 1000).toLocaleDateString("en", { weekday: "long", timeZone: zoneName() })} ${format(us)}`;
