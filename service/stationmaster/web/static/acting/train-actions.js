// What a controller can do about one train.

import { clock, DAY, HOUR, iso, MINUTE, nextTimeOfDay, repeated } from "../base/time.js";
import { mainMove, moveOf } from "../base/trains.js";
import { numberIn, plainChoices } from "./action.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Scene} from "../state.js" */
/** @import {Action} from "./action.js" */

/** Those that make sense for this call now, each with its key. @param {Scene} scene @param {Stop} stop */
export function actionsFor(scene, stop) {
  const { train, call } = stop;
  const isCancelled = train.status === "cancelled";
  const hasLeft = call.reported?.includes("departure");
  const hasTracks = tracksAt(scene, stop).length > 0;
  /** @type {[unknown, string, string, Action][]} */
  const all = [
    [!isCancelled && !hasLeft, "Delay", "d", delay(stop)],
    [!isCancelled && hasTracks && call.state !== "gone", "Move", "m", move(scene, stop)],
    [!isCancelled, "Arrived", "a", arrival(scene, stop)],
    [!isCancelled || call.state === "present", "Departed", "g", departure(stop)],
    [
      !isCancelled && !hasLeft && !call.held,
      "Hold",
      "h",
      order(stop, "held", `Hold ${train.train} at ${call.station}`),
    ],
    [call.held, "Release", "h", order(stop, "released", `Release ${train.train} at ${call.station}`)],
    [call.pinned, "Unpin", "p", order(stop, "unpinned", `Let ${train.train} have any track`)],
    [!isCancelled, "Cancel", "x", order(stop, "cancelled", `Cancel ${train.train}`)],
    [isCancelled, "Reinstate", "x", order(stop, "reinstated", `Reinstate ${train.train}`)],
  ];
  return all.filter(([applies]) => applies).map(([, label, key, action]) => ({ label, key, action }));
}

/** @param {Scene} scene @param {Stop} stop @param {string} [track] @returns {Action} */
export function move(scene, stop, track) {
  const choices = plainChoices(tracksAt(scene, stop));
  return {
    title: `Move ${stop.train.train} at ${stop.call.station}`,
    fields: () => [{ name: "track", label: "To track", value: track ?? stop.call.track ?? "", choices }],
    events: (values) => [{ type: "pinned", ...naming(stop), track: values.track }],
  };
}

/** @param {Stop} stop @returns {Action} */
function delay(stop) {
  const { of } = stop.call.state === "planned" ? mainMove(stop.call) : moveOf(stop.call, "departure");
  /** @type {[string, string][]} */
  const choices = [
    ["arrival", `Arrival, due ${clock(stop.call.due[0])}`],
    ["departure", `Departure, due ${clock(stop.call.due[1])}`],
  ];
  return {
    title: `Delay ${stop.train.train} at ${stop.call.station}`,
    fields: () => [
      { name: "minutes", label: "Minutes late" },
      { name: "of", label: "Of its", value: of, choices },
    ],
    events: (values) => [
      { type: "expected", ...naming(stop), of: values.of, delay: numberIn(values.minutes, "minutes") },
    ],
  };
}

/** @param {Scene} scene @param {Stop} stop @returns {Action} */
function arrival(scene, stop) {
  const choices = plainChoices(tracksAt(scene, stop));
  const track = { name: "track", label: "On track", value: stop.call.track ?? "", choices };
  return {
    title: `Report ${stop.train.train} arrived at ${stop.call.station}`,
    fields: () => [{ name: "time", label: "At", hint: "now" }, ...(choices.length ? [track] : [])],
    events: (values, now) => [{ type: "arrived", ...naming(stop), at: lately(values.time, now), track: values.track }],
  };
}

/** @param {Stop} stop @returns {Action} */
function departure(stop) {
  return {
    title: `Report ${stop.train.train} departed from ${stop.call.station}`,
    fields: () => [{ name: "time", label: "At", hint: "now" }],
    events: (values, now) => [{ type: "departed", ...naming(stop), at: lately(values.time, now) }],
  };
}

/** @param {Stop} stop @param {string} type @param {string} title @returns {Action} */
function order(stop, type, title) {
  return { title, events: () => [{ type, ...naming(stop) }] };
}

/** @param {string} text @param {number} now */
function lately(text, now) {
  const first = text ? nextTimeOfDay(text, now - DAY + 6 * HOUR) : now;
  const time = repeated(first) <= now + MINUTE ? repeated(first) : first;
  if (time > now + MINUTE) throw new RangeError(`${clock(time)} has not come yet. For a forecast, enter a delay.`);
  return iso(time);
}

/** @param {Scene} scene @param {Stop} stop */
function tracksAt({ layout }, { call }) {
  return layout.stations.find(({ code }) => code === call.station)?.tracks.map(({ id }) => id) ?? [];
}

/** @param {Stop} stop */
function naming({ train, call, index }) {
  const visit = train.calls.slice(0, index + 1).filter((each) => each.station === call.station).length;
  return { train: train.train, date: train.date, run: train.run, station: call.station, visit };
}
