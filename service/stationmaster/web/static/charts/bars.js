// One row of the platform chart: the trains on a track, or through a bottleneck.

import { classes, h } from "../base/dom.js";
import { MINUTE } from "../base/time.js";
import { classStyle, isMoved, mainMove, trainStyle } from "../base/trains.js";
import { box, choosable, text, widthOf } from "./canvas.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Scene} from "../state.js" */
/** @import {Timescale} from "./timescale.js" */
/** @typedef {{top: number, height: number, rem: number, scale: Timescale, scene: Scene}} Lane */

const GHOST_AFTER = 5 * MINUTE;
const TIGHT = 0.82; // of a label's size, as in charts.css

/** From when until when it is drawn. A train that has no time yet is shown as estimated, or as timetabled. @param {Stop} stop */
export function extent({ call }) {
  if (call.arrival === null) return call.estimate ?? call.due;
  return [call.arrival, call.departure ?? call.estimate?.[1] ?? Infinity];
}

/** The top and height of a bar, which leaves a strip below it for waiting. @param {Lane} lane */
export function barBand({ top, height, rem }) {
  const thickness = Math.min(1.9 * rem, height * 0.7);
  return [top + (height - thickness) * 0.36, thickness];
}

/**
 * @param {Stop[]} stops Those that the plan has there.
 * @param {Stop[]} booked Those that the timetable has there.
 * @param {Lane} lane
 * @param {number[][]} [closed] Stretches of the row, which labels keep out of.
 */
export function trackBars(stops, booked, lane, closed = []) {
  const { scale, rem } = lane;
  const placed = stops
    .filter((stop) => scale.shows(stop.call.could_arrive ?? extent(stop)[0], extent(stop)[1]))
    .map((stop) => {
      const [left, right] = extent(stop).map(scale.clamped);
      return { stop, left, right: Math.max(right, left + 0.25 * rem) };
    })
    .sort((a, b) => a.left - b.left);
  const taken = [...closed];
  const bars = placed.map(({ stop, left, right }, place) => {
    const before = Math.max(scale.left, ...taken.filter(([start]) => start <= left).map(([, end]) => end));
    const ahead = closed.map(([start]) => start).filter((start) => start > left);
    const after = Math.min(placed[place + 1]?.left ?? scale.right, ...ahead);
    const found = label(stop, [before, left, right, after], lane);
    taken.push([Math.min(left, found?.left ?? left), Math.max(right, found?.right ?? 0)]);
    return bar(stop, left, right, lane, found?.sketch);
  });
  const ghosts = booked.map((stop) => ghost(stop, taken, lane));
  return [h("g", {}, ghosts), h("g", {}, bars)];
}

/**
 * Where the timetable has a train that is now elsewhere. One that is only late gets a ghost if there is room to name it.
 * @param {Stop} stop
 * @param {number[][]} taken The stretches of the row that hold something already.
 * @param {Lane} lane
 */
function ghost(stop, taken, lane) {
  const { train, call } = stop;
  const isLate = mainMove(call).late * MINUTE >= GHOST_AFTER && call.role !== "pass";
  if (!(isMoved(call) || isLate || train.status === "cancelled") || !lane.scale.shows(...call.due)) return null;
  const [left, right] = call.due.map(lane.scale.clamped);
  const [top, height] = barBand(lane);
  const [width, gap] = [widthOf(train.train) * TIGHT, 0.3 * lane.rem];
  const x = [left + gap, right - gap - width].find(
    (from) => width + 2 * gap < right - left && taken.every(([start, end]) => end < from || start > from + width),
  );
  if (x === undefined && !isMoved(call) && !isChosen(stop, lane.scene)) return null;
  if (x !== undefined) taken.push([x, x + width]);
  return choosable(
    stop,
    classes("ghost", isMoved(call) && "moved", isChosen(stop, lane.scene) && "chosen"),
    box("", left, Math.max(right, left + 3), top - 1.5, height + 3),
    x !== undefined && text("note tight", x, top + height / 2, train.train),
  );
}

/** @param {Stop[]} stops @param {string} bottleneck @param {Lane} lane */
export function passages(stops, bottleneck, { top, height, scale, scene }) {
  const through = stops.filter(
    ({ call }) => call.way_in?.via.includes(bottleneck) || call.way_out?.via.includes(bottleneck),
  );
  return through.map((stop) => {
    const { arrival, departure, way_in, way_out } = stop.call;
    const spans = [
      arrival !== null && way_in?.via.includes(bottleneck) ? [[arrival - way_in.time, arrival]] : [],
      departure !== null && way_out?.via.includes(bottleneck) ? [[departure, departure + way_out.time]] : [],
    ].flat();
    const shown = spans.filter(([from, until]) => scale.shows(from, until)).map((span) => span.map(scale.clamped));
    const kind = classes(classStyle(scene.layout, stop.train.class).tone, isChosen(stop, scene) && "chosen");
    const blocks = shown.map(([left, right]) => box("passage", left, right - 0.5, top + height * 0.2, height * 0.6));
    return blocks.length > 0 && choosable(stop, kind, blocks);
  });
}

/** @param {Stop} stop @param {Scene} scene */
const isChosen = (stop, scene) => stop.train === scene.chosen?.train;

/** @param {Stop} stop @param {number} left @param {number} right @param {Lane} lane @param {import("../base/dom.js").Piece} caption */
function bar(stop, left, right, lane, caption) {
  const { train, call } = stop;
  const { scale, scene, rem } = lane;
  const [top, height] = barBand(lane);
  /** @param {number} from @param {number} until */
  const waiting = (from, until) =>
    box("waiting", scale.clamped(from), scale.clamped(until), top + height + 1, Math.min(0.45 * rem, height * 0.24));
  const style = trainStyle(scene.layout, train).tone;
  return choosable(
    stop,
    classes(style, call.state, call.at_risk && "risk", isChosen(stop, scene) && "chosen"),
    call.could_arrive && call.arrival !== null && waiting(call.could_arrive, call.arrival),
    call.could_leave && waiting(call.could_leave, call.departure ?? Infinity),
    box("reach", left - 0.3 * rem, right + 0.3 * rem, top, height),
    box("bar", left, right, top, height),
    call.pinned && pin(left + 0.1 * rem, top, rem),
    caption,
  );
}

/** @param {number} x @param {number} y @param {number} rem */
function pin(x, y, rem) {
  return h("use", { class: "pin", href: "#pin", x: x - 0.5 * rem, y: y - 0.3 * rem, width: rem, height: rem });
}

/**
 * The fullest wording that fits: inside the bar, else after it, else before it.
 * @param {Stop} stop
 * @param {number[]} edges The end of what comes before, the bar's two ends, and the start of what follows.
 * @param {Lane} lane
 */
function label({ train, call }, [before, left, right, after], lane) {
  const { late } = mainMove(call);
  const name = `${trainStyle(lane.scene.layout, train).mark} ${train.train}`;
  const notes = `${name}${call.held ? " held" : late > 0 ? ` +${late}` : ""}`;
  const [top, height] = barBand(lane);
  const [gap, pinned] = [0.3 * lane.rem, call.pinned ? 0.45 * lane.rem : 0];
  const inside = { kind: "inside", from: left + gap + pinned, until: right - gap / 2 };
  const behind = { kind: "outside", from: right + gap, until: after - gap };
  const ahead = { kind: "outside", from: before + gap, until: left - gap - pinned };
  /** @type {[string, typeof inside, number?][]} */
  const tries = [
    [`${notes} · ${train.name}`, train.name ? inside : { ...inside, until: 0 }],
    [notes, inside],
    [name, inside],
    [train.train, inside],
    [notes, behind],
    [name, behind],
    [name, ahead],
    [train.train, behind],
    [train.train, ahead],
    [train.train, inside, TIGHT],
    [train.train, behind, TIGHT],
    [train.train, ahead, TIGHT],
  ];
  const found = tries.find(([words, room, size = 1]) => widthOf(words) * size <= room.until - room.from);
  if (!found) return null;
  const [words, room, size = 1] = found;
  const width = widthOf(words) * size;
  const x = room === ahead ? room.until - width : room.from;
  const sketch = text(classes("label", room.kind, size < 1 && "tight"), x, top + height / 2, words);
  return { left: x, right: x + width, sketch };
}
