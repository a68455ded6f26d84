// The time-distance chart: timetabled, actual and forecast paths along one chain of stations.

import { classes, h } from "../base/dom.js";
import { callOfInterest, mainMove, nextCall, stopsAt, trainStyle } from "../base/trains.js";
import { capitalised, placeName, spanText } from "../base/words.js";
import { view } from "../state.js";
import { box, choosable, drawing, polyline, shortened, text, widthOf } from "./canvas.js";
import { meetings } from "./meetings.js";
import { pathLabeller } from "./path-labels.js";
import { AXIS_HEIGHT, grid, nowLine, timescale } from "./timescale.js";

/** @import {Layout, Train} from "../base/types.js" */
/** @import {Scene} from "../state.js" */
/** @import {Size} from "./canvas.js" */
/** @import {Timescale} from "./timescale.js" */
/** @typedef {{scene: Scene, scale: Timescale, levels: Map<string, number>, rem: number}} Sheet */

const LEAST_GAP = 0.95; // between two stations, in rem, so that their names never touch

/** @param {Scene} scene @param {Size} size */
export function lineChart(scene, size) {
  const { rem, width } = size;
  const { layout } = scene;
  const corridor = layout.corridors[view.corridor] ?? layout.corridors[0];
  if (corridor.length < 2) return h("p", { class: "empty" }, "This site has no blocks, so there is no line to draw.");
  const top = (AXIS_HEIGHT + 0.8) * rem;
  const levels = levelsOf(layout, corridor, top, size.height - top - rem, LEAST_GAP * rem);
  const bottom = Math.max(...levels.values()) + 0.9 * rem;
  const scale = timescale(Math.min(14 * rem, width * 0.17), width, scene.now);
  const sheet = { scene, scale, levels, rem };
  const nowX = scale.clamped(scene.now);
  const clips = { plot: [scale.left, width], before: [scale.left, nowX], after: [nowX, width] };
  const trains = [...scene.plan.trains.values()].filter((train) => train.status !== "cancelled");
  const met = corridor
    .flatMap((code) => meetings(stopsAt(scene.plan, code), layout.blocks))
    .filter(({ time }) => scale.shows(time, time))
    .map((meeting) => ({ meeting, spot: [scale.x(meeting.time), levels.get(meeting.standing.call.station) ?? 0] }));
  const label = pathLabeller(
    scale.left,
    width,
    rem,
    met.map(({ spot }) => spot),
  );
  return drawing(
    `Trains between ${corridor[0]} and ${corridor.at(-1)} against time`,
    { ...size, height: bottom },
    Object.entries(clips).map(([id, [left, right]]) => h("clipPath", { id }, box("", left, right, 0, bottom))),
    grid(scale, bottom, rem),
    h(
      "g",
      {},
      corridor.map((code, place) => stationRule(code, corridor[place + 1], sheet)),
    ),
    h("g", {}, works(sheet)),
    h(
      "g",
      { "clip-path": "url(#plot)" },
      trains.map((train) => trainPaths(train, sheet, label)),
    ),
    h(
      "g",
      {},
      met.map(({ meeting, spot }) => meetingMark(meeting, spot, rem)),
    ),
    nowLine(scale, bottom, rem),
  );
}

/** @param {Layout} layout @param {string} one @param {string} other */
const blockBetween = (layout, one, other) =>
  layout.blocks.find(({ between }) => between.includes(one) && between.includes(other));

/**
 * To scale, except that the shortest blocks are stretched.
 * @param {Layout} layout
 * @param {string[]} corridor
 * @param {number} top
 * @param {number} room
 * @param {number} least
 */
function levelsOf(layout, corridor, top, room, least) {
  const lengths = corridor.slice(1).map((code, place) => blockBetween(layout, corridor[place], code)?.km || 0.001);
  let gaps = lengths;
  for (let round = 0; round < 12; round++) {
    const total = gaps.reduce((sum, gap) => sum + gap, 0);
    gaps = gaps.map((gap) => Math.max(least, (gap * room) / total));
  }
  return new Map(corridor.map((code, place) => [code, gaps.slice(0, place).reduce((sum, gap) => sum + gap, top)]));
}

/** With one stroke for a single line beneath it, and two for more.
 * @param {string} code
 * @param {string | undefined} next
 * @param {Sheet} sheet
 */
function stationRule(code, next, { scene, scale, levels, rem }) {
  const [y, station] = [levels.get(code) ?? 0, scene.layout.stations.find((each) => each.code === code)];
  const strokes = !next ? [] : blockBetween(scene.layout, code, next)?.lines === 1 ? [0.45] : [0.3, 0.6];
  const room = scale.left - 1.6 * rem;
  const [shownCode, name] = [shortened(code, room), station?.name === code ? "" : (station?.name ?? "")];
  const hasTracks = Boolean(station?.tracks.length); // only such a station can be the current one
  const depth = (levels.get(next ?? "") ?? y) - y;
  return h(
    "g",
    { key: code, class: classes("halt", code === scene.station.code && "current"), "data-station": hasTracks && code },
    h("title", {}, `${code} ${name}`),
    box("rule", scale.left, scale.right, y - 0.5, 1),
    strokes.map((inset) => box("stroke", scale.left - inset * rem, scale.left - inset * rem + 1, y, depth)),
    text("name end", scale.left - rem, y, shownCode),
    text("note", 0.6 * rem, y, shortened(name, room - widthOf(shownCode) - 0.2 * rem)),
  );
}

/** Closures and speed restrictions. @param {Sheet} sheet */
function works({ scene, scale, levels, rem }) {
  const { closures, restrictions } = scene.plan.head;
  const areas = [
    ...closures.map((each) => {
      const ends = [each.station, each.kind === "block" ? each.name : each.station];
      const short =
        each.kind !== "block"
          ? `${capitalised(each.kind)} ${each.name} closed`
          : each.single_line
            ? "Single line"
            : `Closed ${ends.join("→")}`;
      return { span: each, ends, kind: "closure", short, full: `${capitalised(placeName(each))} is closed` };
    }),
    ...restrictions.map((each) => {
      const short = `${each.speed} km/h`;
      return { span: each, ends: each.block, kind: "restriction", short, full: short };
    }),
  ];
  return areas.map(({ span, ends, kind, short, full }) => {
    const [across, [one, other]] = [scale.across(span), ends.map((code) => levels.get(code))];
    if (!across || one === undefined || other === undefined) return null;
    const [middle, height] = [(one + other) / 2, Math.max(0.5 * rem, Math.abs(one - other))];
    return h(
      "g",
      { class: kind },
      h("title", {}, `${full} ${spanText(span, scene.now)}`),
      box("", across[0], across[1], middle - height / 2, height),
      text(
        "label",
        across[0] + 0.4 * rem,
        middle + (one === other ? 0.8 * rem : 0),
        shortened(short, across[1] - across[0] - 0.6 * rem),
      ),
    );
  });
}

/** Each unbroken stretch that it runs along the corridor. @param {Train} train @param {Sheet} sheet */
function stretches(train, { scale, levels }) {
  /** @type {{planned: number[][], timetabled: number[][]}[]} */
  const found = [];
  train.calls.forEach((call, index) => {
    const [y, onward] = [levels.get(call.station), levels.get(train.calls[index + 1]?.station)];
    if (y === undefined) return;
    if (!levels.has(train.calls[index - 1]?.station)) found.push({ planned: [], timetabled: [] });
    const { planned, timetabled } = found[found.length - 1];
    timetabled.push(...call.due.map((time) => [scale.x(time), y]));
    if (call.estimate) planned.push(...call.estimate.map((time) => [scale.x(time), y]));
    if (call.estimate || call.arrival === null) return;
    planned.push([scale.x(call.arrival), y], [scale.x(call.departure ?? scale.end), y]);
    const signals = onward === undefined || call.departure === null ? [] : (call.signals ?? []);
    const sectionDepth = ((onward ?? y) - y) / (signals.length + 1);
    planned.push(...signals.map((time, place) => [scale.x(time), y + sectionDepth * (place + 1)]));
    if (onward !== undefined && call.departure !== null && train.calls[index + 1].arrival === null) {
      const inside = y + (onward - y) / 2;
      planned.push([scale.x(Math.max(scale.now, call.departure)), inside], [scale.right, inside]);
    }
  });
  /** @param {number[][]} points */
  const isOnChart = (points) =>
    points.length && points[0][0] < scale.right && points[points.length - 1][0] > scale.left;
  return found.filter(({ planned, timetabled }) => isOnChart(planned) || isOnChart(timetabled));
}

/** @param {Train} train @param {Sheet} sheet @param {ReturnType<typeof pathLabeller>} label */
function trainPaths(train, sheet, label) {
  const { scene } = sheet;
  const parts = stretches(train, sheet);
  if (!parts.length) return null;
  const index = callOfInterest(train, scene.station.code);
  const { mark, tone } = trainStyle(scene.layout, train);
  const { late } = mainMove(train.calls[nextCall(train)]);
  const words = `${mark} ${train.train}${late >= 5 ? ` +${late}` : ""}`;
  return choosable(
    { train, call: train.calls[index], index },
    classes(tone, train === scene.chosen?.train && "chosen"),
    parts.map(({ planned, timetabled }) => [
      polyline("path timetabled", timetabled),
      polyline("path reach", planned),
      h("g", { "clip-path": "url(#before)" }, polyline("path actual", planned)),
      h("g", { "clip-path": "url(#after)" }, polyline("path forecast", planned)),
      label(words, planned),
    ]),
  );
}

/** @param {import("./meetings.js").Meeting} meeting @param {number[]} spot @param {number} rem */
function meetingMark({ kind, standing, passing }, [x, y], rem) {
  const words = `${passing.train.train} ${kind === "crossing" ? "crosses" : "overtakes"} ${standing.train.train}`;
  const marks = { "data-key": standing.train.key, "data-index": standing.index };
  const symbol = h("use", { href: `#${kind}`, x: (x - rem / 2).toFixed(1), y: y - rem / 2, width: rem, height: rem });
  return h("g", { class: `meeting ${kind}`, ...marks }, h("title", {}, `${words} at ${standing.call.station}`), symbol);
}
