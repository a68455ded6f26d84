// The site's local time. The service gives the offsets, so neither the browser's zone nor its zone tables matter.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;

/** @type {[number, number][]} */
let offsets = [[0, 0]];

/** @param {[number, number][]} changes Each is an instant, and the offset from UTC that holds from then on. */
export function setOffsets(changes) {
  offsets = changes;
}

/** @param {number} instant */
export function offsetAt(instant) {
  return (offsets.findLast(([since]) => since <= instant) ?? offsets[0])[1];
}

/** @param {number} instant */
const onTheWall = (instant) => new Date((instant + offsetAt(instant)) * 1000);

/** @param {number} instant */
export function clock(instant) {
  const minutes = Math.floor(((instant + offsetAt(instant)) % DAY) / MINUTE);
  return [Math.floor(minutes / 60), minutes % 60].map((part) => (part < 10 ? `0${part}` : part)).join(":");
}

/** @param {number} instant */
export const clockWithSeconds = (instant) => onTheWall(instant).toISOString().slice(11, 19);

/** "Wed 23 Dec". @param {number} instant */
export const dayName = (instant) => onTheWall(instant).toUTCString().slice(0, 11).replace(",", "");

/** With the weekday, if it is too far from `now` to be clear without. @param {number} instant @param {number} now */
export function when(instant, now) {
  return Math.abs(instant - now) < 12 * HOUR ? clock(instant) : `${dayName(instant).slice(0, 3)} ${clock(instant)}`;
}

/** @param {string} iso */
export const instantOf = (iso) => Date.parse(iso) / 1000;

/** For an event. @param {number} instant */
export function iso(instant) {
  const minutes = offsetAt(instant) / MINUTE;
  const size = new Date(Math.abs(minutes) * MINUTE * 1000).toISOString().slice(11, 16);
  return `${onTheWall(instant).toISOString().slice(0, 19)}${minutes < 0 ? "-" : "+"}${size}`;
}

/**
 * The first time from `earliest` on at which the site's clocks show "7:50" or "0750".
 * @param {string} text
 * @param {number} earliest
 */
export function nextTimeOfDay(text, earliest) {
  const match = /^([01]?\d|2[0-4])[:.]?([0-5]\d)$/.exec(text.trim());
  if (!match) throw new RangeError(`“${text}” is not a time. Write it like 07:50.`);
  const wall = earliest + offsetAt(earliest);
  const wanted = Number(match[1]) * HOUR + Number(match[2]) * MINUTE;
  const ahead = (((wanted - wall) % DAY) + DAY) % DAY;
  return Math.round(wall + ahead - offsetAt(earliest + ahead));
}

/** When the clocks, having gone back, show the same time again; or else the instant itself. @param {number} instant */
export function repeated(instant) {
  const again = instant + offsetAt(instant) - offsetAt(instant + 3 * HOUR);
  return clock(again) === clock(instant) ? again : instant;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < MINUTE) return `${Math.max(0, Math.floor(seconds))} s`;
  const minutes = Math.round(seconds / MINUTE);
  return minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}
