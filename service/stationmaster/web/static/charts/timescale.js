// The stretch of time that the charts show. It follows the clock until it is panned.

import { h } from "../base/dom.js";
import { clock, DAY, dayName, HOUR, instantOf, MINUTE, offsetAt } from "../base/time.js";
import { redraw } from "../state.js";
import { box, polyline, text, widthOf } from "./canvas.js";

/** @import {Span} from "../base/types.js" */
/** @typedef {ReturnType<typeof timescale>} Timescale */

export const AXIS_HEIGHT = 1.9; // in rem
const PAST_SHARE = 0.2;
const [SHORTEST, USUAL, LONGEST] = [15 * MINUTE, 3 * HOUR, DAY];
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360].map((minutes) => minutes * MINUTE);

let span = USUAL;
/** @type {number | null} */
let fixedStart = null;

/** It follows in steps of about a pixel, so that most drawings move nothing. @param {number} now */
const startAt = (now) => fixedStart ?? now - (now % (span / 1500)) - PAST_SHARE * span;

export const isFollowing = () => fixedStart === null;

export function followNow() {
  fixedStart = null;
  redraw();
}

/** @param {number} share Of the width. @param {number} now */
export function pan(share, now) {
  fixedStart = Math.max(now - DAY, Math.min(now + DAY, startAt(now) + share * span));
  redraw();
}

/** @param {number} factor @param {number} [about] The share of the width that stays put, once panned. */
export function zoom(factor, about = 0.5) {
  const wanted = Math.max(SHORTEST, Math.min(LONGEST, span * factor));
  if (fixedStart !== null) fixedStart += about * (span - wanted);
  span = wanted;
  redraw();
}

/** Brings an instant onto the chart. @param {number} instant @param {number} now */
export function reveal(instant, now) {
  const share = (instant - startAt(now)) / span;
  if (share < 0 || share > 0.95) pan(share - 0.5, now);
}

/** @param {number} left @param {number} right @param {number} now */
export function timescale(left, right, now) {
  const start = startAt(now);
  const end = start + span;
  /** @param {number} instant */
  const x = (instant) => left + ((instant - start) / span) * (right - left);
  /** @param {number} instant */
  const clamped = (instant) => x(Math.max(start, Math.min(end, instant)));
  /** @param {number} from @param {number} until */
  const shows = (from, until) => from <= end && until >= start;
  /** The part of a closure that is on the chart. @param {Span} of */
  const across = (of) => {
    const [from, until] = [instantOf(of.from), of.until ? instantOf(of.until) : Infinity];
    return shows(from, until) ? [clamped(from), clamped(until)] : null;
  };
  return { left, right, start, end, now, x, clamped, shows, across };
}

/** The past is shaded. @param {Timescale} scale @param {number} bottom @param {number} rem */
export function grid(scale, bottom, rem) {
  const top = AXIS_HEIGHT * rem;
  const step = STEPS.find((each) => scale.x(each) - scale.x(0) > 5.2 * rem) ?? DAY / 2;
  const offset = offsetAt(scale.start);
  const marks = [];
  for (let time = Math.ceil((scale.start + offset) / step) * step - offset; time < scale.end; time += step) {
    const [x, shown] = [scale.x(time), clock(time)];
    const isClear = Math.abs(x - scale.x(scale.now)) > 3.8 * rem && x < scale.right - 1.6 * rem;
    const line = polyline(shown.endsWith(":00") ? "grid hour" : "grid", [
      [x, top],
      [x, bottom],
    ]);
    const label = shown === "00:00" ? dayName(time).slice(0, 6) : shown;
    marks.push(h("g", { key: time }, line, isClear && text("tick middle", x, top / 2, label)));
  }
  return h("g", {}, box("past", scale.left, scale.clamped(scale.now), top, bottom - top), marks);
}

/** @param {Timescale} scale @param {number} bottom @param {number} rem */
export function nowLine(scale, bottom, rem) {
  if (!scale.shows(scale.now, scale.now)) return null;
  const [x, top, half] = [scale.x(scale.now), AXIS_HEIGHT * rem, widthOf("00:00") / 2 + 0.4 * rem];
  const line = polyline("", [
    [x, top - 0.3 * rem],
    [x, bottom],
  ]);
  const flag = box("", x - half, x + half, 0.3 * rem, top - 0.6 * rem);
  return h("g", { class: "now" }, line, flag, text("middle", x, top / 2, clock(scale.now)));
}
