// An action is a few fields, and the events that their values make.

import { HOUR, iso, nextTimeOfDay, repeated } from "../base/time.js";

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} label
 * @property {string} [value]
 * @property {string} [hint] What leaving it empty means. A field with no hint must be filled in.
 * @property {[string, string][]} [choices] Each a value and its wording.
 *
 * @typedef {object} Action
 * @property {string} title
 * @property {(values: Record<string, string>) => Field[]} [fields]
 * @property {(values: Record<string, string>, now: number) => import("../base/types.js").SiteEvent[]} events
 * @property {boolean} [isUndo]
 */

/** @param {string[]} names @returns {[string, string][]} */
export const plainChoices = (names) => names.map((name) => [name, name]);

/** @param {string} text @param {string} what */
export function numberIn(text, what) {
  // The comma of "1,000" is no decimal point.
  const value = Number(
    text
      .trim()
      .replace(/,(?=\d\d?$)/, ".")
      .replace("−", "-"),
  );
  if (!Number.isFinite(value)) throw new RangeError(`“${text}” is not a number of ${what}.`);
  return value;
}

/** A time of day that is still to come, or only just past. @param {string} text @param {number} now */
export function soon(text, now) {
  const time = nextTimeOfDay(text, now - HOUR);
  return now - time > repeated(time) - now ? repeated(time) : time;
}

/** @param {number | null} instant */
export const stamp = (instant) => (instant === null ? undefined : iso(instant));

/** `crypto.randomUUID` is not offered to pages that are served over plain HTTP. */
export function freshId() {
  return [...crypto.getRandomValues(new Uint8Array(8))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}
