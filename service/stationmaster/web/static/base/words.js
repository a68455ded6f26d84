// Numbers and places as they are written on the screen.

import { clock, instantOf, when } from "./time.js";

/** @import {Closure, Span} from "./types.js" */

/** @param {number} value */
export function signed(value) {
  const size = Math.abs(value) < 10 ? Math.round(Math.abs(value) * 10) / 10 : Math.round(Math.abs(value));
  return size ? `${value < 0 ? "−" : "+"}${size}` : "0";
}

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {Closure} closure */
export function placeName({ kind, station, name, line }) {
  if (kind === "block") return `block ${station}–${name}${line ? `, line ${line}` : ""}`;
  return `${kind} ${name} at ${station}`;
}

/** Such as "Closed", or "Taken by cancelled 101". @param {Closure} closure */
export const closureWords = ({ cause }) => capitalised(cause.replace(/^is /, ""));

/** @param {Span} span @param {number} now */
export function spanText(span, now) {
  const end = span.until ? `until ${when(instantOf(span.until), now)}` : "until further notice";
  const start = instantOf(span.from);
  return start > now && clock(start) !== clock(now) ? `from ${when(start, now)} ${end}` : end;
}
