// The platform chart: a row for every track and bottleneck of one station, against time.

import { classes, h } from "../base/dom.js";
import { awaitsPlan, isStranded, lastSettled, lastTrack } from "../base/replanning.js";
import { instantOf } from "../base/time.js";
import { stopsAt } from "../base/trains.js";
import { closureWords, spanText } from "../base/words.js";
import { view } from "../state.js";
import { barBand, extent, passages, trackBars } from "./bars.js";
import { box, drawing, shortened, text, widthOf } from "./canvas.js";
import { AXIS_HEIGHT, grid, nowLine, timescale } from "./timescale.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Scene} from "../state.js" */
/** @import {Lane} from "./bars.js" */
/** @import {Size} from "./canvas.js" */
/** @typedef {{kind: "track" | "bottleneck" | "nowhere", name: string, note: string, stops?: Stop[]}} Row */

const MOST_ROWS_WITH_NO_WAY = 6;
// The least and the most height of a row, in rem.
const HEIGHTS = { track: [1.5, 6], nowhere: [1.5, 4], bottleneck: [1.05, 1.8] };

/** @param {Scene} scene @param {Size} size */
export function platformChart(scene, size) {
  const { rem, width } = size;
  const stops = stopsAt(scene.plan, scene.station.code);
  const rows = rowsOf(scene, stops);
  if (!rows.length) return h("p", { class: "empty" }, "This site has no tracks, so there are no platforms to draw.");
  const widest = Math.max(0, ...rows.map((row) => widthOf(`${row.name} ${row.note}`)));
  const scale = timescale(Math.min(11 * rem, widest + 1.8 * rem), width, scene.now);
  const heights = shareOut(rows, size.height / rem - AXIS_HEIGHT - 0.1);
  let bottom = AXIS_HEIGHT * rem;
  const lanes = rows.map((row, place) => {
    const lane = { top: bottom, height: heights[place] * rem, rem, scale, scene };
    bottom += lane.height;
    return { row, lane };
  });
  return drawing(
    `Tracks of ${scene.station.name} against time`,
    { ...size, height: bottom },
    h(
      "g",
      {},
      lanes.map(({ row, lane }, place) => background(row, lane, rows[place - 1])),
    ),
    grid(scale, bottom, rem),
    nowLine(scale, bottom, rem),
    h(
      "g",
      {},
      lanes.map(({ row, lane }) => content(row, lane, stops)),
    ),
  );
}

/** @param {Scene} scene @param {Stop[]} stops @returns {Row[]} */
function rowsOf({ station }, stops) {
  /** @param {Row["kind"]} kind @param {string} name @param {string} [note] */
  const row = (kind, name, note = "") => ({ kind, name, note });
  return [
    ...station.tracks.map((track) => row("track", track.id, track.platform ? "" : "no pf")),
    ...stacked(stops.filter(hasNoTrack)).map((those) => ({ ...row("nowhere", "No way"), stops: those })),
    ...station.bottlenecks
      .toSorted(new Intl.Collator("en", { numeric: true }).compare)
      .map((name) => row("bottleneck", name)),
  ];
}

/** @param {Stop} stop */
const hasNoTrack = ({ train, call }) => isStranded(lastSettled(train)) && call.arrival === null;

/** A train that awaits its plan is outlined where it last was, or else as booked. @param {Stop} stop */
function trackShown(stop) {
  if (stop.train.status === "cancelled" || hasNoTrack(stop)) return null;
  return awaitsPlan(stop.train) ? (lastTrack(stop) ?? stop.call.booked) : stop.call.track;
}

/** Into rows in which none overlap, or else the last row. @param {Stop[]} stops */
function stacked(stops) {
  /** @type {Stop[][]} */
  const rows = [];
  for (const stop of stops.toSorted((a, b) => a.call.due[0] - b.call.due[0])) {
    const free = rows.find((row) => row[row.length - 1].call.due[1] < stop.call.due[0]);
    const row = free ?? rows[MOST_ROWS_WITH_NO_WAY - 1];
    if (row) row.push(stop);
    else rows.push([stop]);
  }
  return rows;
}

/** Every row grows by the same share of what it may. @param {Row[]} rows @param {number} room */
function shareOut(rows, room) {
  const [least, most] = [0, 1].map((end) => rows.reduce((sum, row) => sum + HEIGHTS[row.kind][end], 0));
  const share = Math.max(0, Math.min(1, (room - least) / (most - least)));
  return rows.map((row) => HEIGHTS[row.kind][0] + share * (HEIGHTS[row.kind][1] - HEIGHTS[row.kind][0]));
}

/** @param {Row} row @param {Lane} lane @param {Row | undefined} above */
function background(row, { top, height, rem, scale }, above) {
  const isTrack = row.kind === "track";
  const name = shortened(row.name, scale.left - 1.2 * rem);
  const kind = classes("row", row.kind, isTrack && view.target === row.name && "target");
  return h(
    "g",
    { key: `${row.kind} ${row.name}`, class: kind, "data-track": isTrack && row.name },
    h("title", {}, `${row.name}${row.note && ", which has no platform"}`),
    box("band", 0, scale.right, top, height),
    box(above?.kind === row.kind ? "rule" : "rule strong", 0, scale.right, top, 1),
    text("name", 0.7 * rem, top + height / 2, name),
    widthOf(`${name} ${row.note}`) < scale.left - rem && text("note end", scale.left - 4, top + height / 2, row.note),
  );
}

/** @param {Row} row @param {Lane} lane @param {Stop[]} stops */
function content(row, lane, stops) {
  const key = `${row.kind} ${row.name}`;
  if (row.kind === "nowhere") return h("g", { key }, trackBars(row.stops ?? [], [], lane));
  if (row.kind === "bottleneck") {
    const running = stops.filter(({ train, call }) => train.status !== "cancelled" && call.arrival !== null);
    return h("g", { key }, closures(closuresOf(row, lane), lane), passages(running, row.name, lane));
  }
  const wholes = lane.scene.station.tracks.filter((track) => track.halves.includes(row.name)).map((track) => track.id);
  const closed = closuresOf(row, lane, wholes);
  const booked = stops.filter(({ call }) => (call.booked ?? call.track) === row.name);
  const standing = stops.filter((stop) => [row.name, ...wholes].includes(trackShown(stop) ?? ""));
  return h(
    "g",
    { key, "data-row": row.name },
    closures(closed, lane),
    trackBars(
      standing,
      booked,
      lane,
      closed.map(({ across }) => across),
    ),
    proposals(row.name, lane),
  );
}

/** @param {Row} row @param {Lane} lane @param {string[]} [wholes] The tracks of which it is a half. */
function closuresOf(row, { scale, scene }, wholes = []) {
  return scene.plan.head.closures.flatMap((closure) => {
    const { kind, station, name } = closure;
    const isHere = kind === row.kind && station === scene.station.code && [row.name, ...wholes].includes(name);
    const across = isHere && scale.across(closure);
    return across ? [{ closure, across }] : [];
  });
}

/** @param {ReturnType<typeof closuresOf>} found @param {Lane} lane */
function closures(found, { top, height, rem, scene }) {
  return found.map(({ closure, across: [left, right] }) => {
    const words = `${closureWords(closure)} ${spanText(closure, scene.now)}`;
    const fitting = [words, closureWords(closure), "Closed"].find((each) => widthOf(each) < right - left - rem) ?? "";
    const caption = text("label middle", (left + right) / 2, top + height / 2, fitting);
    return h("g", { class: "closure" }, h("title", {}, words), box("", left, right, top + 2, height - 3), caption);
  });
}

/** Where trains would be after the action that is being weighed. @param {string} track @param {Lane} lane */
function proposals(track, lane) {
  const { scale, scene } = lane;
  const [top, height] = barBand(lane);
  const spans = (view.preview?.moves ?? []).flatMap((move) =>
    move.calls
      .filter((call) => call.station === scene.station.code && call.track === track)
      .map((call) => ({ name: move.train, span: [instantOf(call.arrival), instantOf(call.departure)] })),
  );
  if (scene.chosen && view.target === track) spans.push({ name: scene.chosen.train.train, span: extent(scene.chosen) });
  return spans
    .filter(({ span }) => scale.shows(span[0], span[1]))
    .map(({ name, span }) => {
      const [left, right] = span.map(scale.clamped);
      const shape = box("", left, Math.max(right, left + widthOf(`→ ${name}`) + 8), top, height);
      return h("g", { class: "proposal" }, shape, text("label", left + 4, top + height / 2, `→ ${name}`));
    });
}
