// What can be read off a train, for every view.

import { awaitsPlan, isStranded, REPLANNING_MARK } from "./replanning.js";
import { MINUTE } from "./time.js";

/** @import {Call, Layout, Plan, Train} from "./types.js" */
/** @typedef {{train: Train, call: Call, index: number}} Stop */

const MARKS = ["★", "●", "▲", "■", "☆", "○", "△", "□"]; // so that a class never rests on colour alone
const COLOURS = 5;

/** @param {Plan} plan @param {string} station @returns {Stop[]} */
export function stopsAt(plan, station) {
  return [...plan.trains.values()].flatMap((train) =>
    train.calls.flatMap((call, index) => (call.station === station ? [{ train, call, index }] : [])),
  );
}

/** @param {Layout} layout @param {string} name */
export function classStyle(layout, name) {
  const place = layout.classes.findIndex((each) => each.name === name);
  const number = place < 0 ? layout.classes.length : place;
  return { mark: MARKS[number % MARKS.length], tone: `tone-${number % COLOURS}` };
}

export const RISK_MARK = "◔";

/** How a train is drawn: as its class is, unless it has no way or is being replanned.
 * @param {Layout} layout
 * @param {Train} train
 */
export function trainStyle(layout, train) {
  const { mark, tone } = classStyle(layout, train.class);
  if (train.replanning)
    return { mark: REPLANNING_MARK, tone: `${tone} ${awaitsPlan(train) ? "awaiting" : "improving"}` };
  return { mark, tone: isStranded(train) ? "stranded" : tone };
}

/** The move that people know a call by: its arrival, unless the train starts there. @param {Call} call */
export function mainMove(call) {
  return call.role === "start" ? moveOf(call, "departure") : moveOf(call, "arrival");
}

/** `late` is in whole minutes. A hold has no end, so the times that follow it are only placeholders.
 * @param {Call} call
 * @param {"arrival" | "departure"} of
 */
export function moveOf(call, of) {
  const end = of === "arrival" ? 0 : 1;
  const [due, known] = [call.due[end], call[of] ?? call.estimate?.[end] ?? null];
  const time = call.held_before || (of === "departure" && call.held) ? null : known;
  return { of, due, time, late: time === null ? 0 : Math.round((time - due) / MINUTE) };
}

/** @param {Call} call */
export const isMoved = (call) => Boolean(call.booked && call.track && call.booked !== call.track);

/** The call that a train is at, or comes to next. @param {Train} train */
export function nextCall(train) {
  const index = train.calls.findIndex((call) => call.state !== "gone");
  return index < 0 ? train.calls.length - 1 : index;
}

/** Its call at a station, if it has one, and otherwise the one that matters now.
 * @param {Train} train
 * @param {string} station
 */
export function callOfInterest(train, station) {
  const here = train.calls.flatMap((call, index) => (call.station === station ? [index] : []));
  return here.find((index) => train.calls[index].state !== "gone") ?? here.at(-1) ?? nextCall(train);
}

/** In a word or two. @param {Stop} stop @param {number} now */
export function standing({ train, call }, now) {
  if (train.status === "cancelled") return { word: "Cancelled", level: "bad" };
  if (isStranded(train)) return { word: "No way", level: "bad" };
  if (call.state === "gone") return { word: call.role === "pass" ? "Passed" : "Gone", level: "past" };
  if (call.held || call.held_before) return { word: "Held", level: "warn" };
  if (call.state === "present") return { word: "Here", level: "here" };
  if (awaitsPlan(train)) return { word: "Planning", level: "" };
  if ((call.could_arrive ?? Infinity) <= now) return { word: "Waiting", level: "warn" };
  return { word: { start: "Starts", end: "Ends", through: "Stops", pass: "Passes" }[call.role], level: "" };
}
