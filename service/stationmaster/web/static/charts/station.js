// The station diagram: what stands on each track, which routes are reserved, and who waits outside.

import { classes, h } from "../base/dom.js";
import { awaitsPlan, REPLANNING_MARK } from "../base/replanning.js";
import { clock, duration, instantOf, MINUTE } from "../base/time.js";
import { stopsAt, trainStyle } from "../base/trains.js";
import { closureWords, spanText } from "../base/words.js";
import { view } from "../state.js";
import { box, choosable, drawing, polyline, shortened, text, widthOf } from "./canvas.js";
import { inwards, schematic } from "./schematic.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Track} from "../base/types.js" */
/** @import {Scene} from "../state.js" */
/** @import {Size} from "./canvas.js" */
/** @import {Node} from "./schematic.js" */
/** @typedef {{scene: Scene, stops: Stop[], map: ReturnType<typeof schematic>, rem: number}} Sheet */

const RESERVED_AHEAD = 5 * MINUTE;
const APPROACHING_WITHIN = 30 * MINUTE;
const MOST_LISTED_OUTSIDE = 4;

/** @param {Scene} scene @param {Size} size */
export function stationDiagram(scene, size) {
  const { station } = scene;
  const stops = stopsAt(scene.plan, station.code).filter(({ train }) => train.status !== "cancelled");
  stops.sort((a, b) => (a.call.arrival ?? a.call.due[0]) - (b.call.arrival ?? b.call.due[0]));
  const map = schematic(station, size);
  const sheet = { scene, stops, map, rem: size.rem };
  const ways = station.routes.flatMap((route) =>
    route.tracks.map((id) => map.way(route.neighbour, inwards(route), id)),
  );
  const links = new Set(ways.flatMap((way) => way.slice(1).map((point, place) => curve([way[place], point]))));
  return drawing(
    `Diagram of ${station.name}`,
    { ...size, height: map.height },
    h("path", { class: "rail", d: [...links].join(" ") }),
    h(
      "g",
      {},
      stops.map((stop) => reservations(stop, sheet)),
    ),
    h(
      "g",
      {},
      station.tracks.map((track) => trackRow(track, sheet)),
    ),
    h(
      "g",
      {},
      [...map.throats.values()].map((node) => throat(node, sheet)),
    ),
    h(
      "g",
      {},
      [...map.portals.values()].map((node) => portal(node, sheet)),
    ),
  );
}

/** @param {number[][]} points */
function curve(points) {
  const bends = points.slice(1).map(([x, y], place) => {
    const middle = ((points[place][0] + x) / 2).toFixed(1);
    return `C${middle},${points[place][1].toFixed(1)} ${middle},${y.toFixed(1)} ${x.toFixed(1)},${y.toFixed(1)}`;
  });
  return points.length ? `M${points[0][0].toFixed(1)},${points[0][1].toFixed(1)}${bends.join("")}` : "";
}

/** @param {Stop} stop */
const cameFrom = ({ train, call, index }) =>
  train.calls[index - 1]?.station ?? (call.role === "start" && !train.formed_from ? "shed" : "");

/** @param {Stop} stop */
const goingTo = ({ train, call, index }) =>
  train.calls[index + 1]?.station ?? (call.role === "end" && !train.forms ? "shed" : "");

/** Its way in and its way out, while each is in use or about to be. @param {Stop} stop @param {Sheet} sheet */
function reservations(stop, { scene, map }) {
  const { arrival, departure, way_in, way_out, track } = stop.call;
  const moves = /** @type {const} */ ([
    ["from", cameFrom(stop), way_in, (arrival ?? Infinity) - (way_in?.time ?? MINUTE), arrival ?? Infinity],
    ["to", goingTo(stop), way_out, departure ?? Infinity, (departure ?? Infinity) + (way_out?.time ?? MINUTE)],
  ]);
  const paths = moves
    .filter(([, , , from, until]) => from - RESERVED_AHEAD <= scene.now && scene.now < until)
    .map(([side, neighbour, way, from]) => {
      const points = map.way(neighbour, inwards({ side, via: way?.via ?? [] }), track ?? "");
      const d = curve(side === "from" ? points : points.toReversed());
      return h("path", { class: from <= scene.now ? "route set" : "route reserved", d });
    });
  return paths.length > 0 && choosable(stop, styleOf(stop, scene), paths);
}

/** @param {Stop} stop @param {Scene} scene */
function styleOf({ train }, scene) {
  return classes(trainStyle(scene.layout, train).tone, train === scene.chosen?.train && "chosen");
}

/** @param {Stop} stop @param {Scene} scene */
const nameOf = ({ train }, scene) => `${trainStyle(scene.layout, train).mark} ${train.train}`;

/** What to say in place of a time that it does not have. @param {Stop} stop */
const whyNoTime = ({ train }) => (awaitsPlan(train) ? "replanning" : "no way");

/** @param {Scene} scene @param {string} kind @param {string[]} names */
function closureNow({ plan, station, now }, kind, names) {
  return plan.head.closures.find(
    (each) =>
      each.kind === kind && each.station === station.code && names.includes(each.name) && instantOf(each.from) <= now,
  );
}

/** @param {Track} track @param {Sheet} sheet */
function trackRow(track, { scene, stops, map, rem }) {
  const [y, [left, right]] = [map.rows.get(track.id) ?? 0, map.ends];
  const names = [
    track.id,
    ...scene.station.tracks.filter((each) => each.halves.includes(track.id)).map(({ id }) => id),
  ];
  const here = stops.filter(({ call }) => names.includes(call.track ?? "") && call.arrival !== null);
  const present = here.filter(({ call }) => call.state === "present");
  const isLeaving = (/** @type {Stop} */ { call }) =>
    call.state === "gone" && scene.now < (call.departure ?? 0) + (call.way_out?.time ?? MINUTE);
  const next = here.find(isLeaving) ?? here.find(({ call }) => call.state === "planned");
  const closure = closureNow(scene, "track", names);
  const half = Math.min(0.95 * rem, map.pitch * 0.4);
  const widest = Math.min(5.5 * rem, Math.max(...scene.station.tracks.map(({ id }) => widthOf(id))));
  const start = left + widest + 1.6 * rem;
  const share = (right - start - 0.5 * rem) / Math.max(1, present.length);
  const coming =
    next &&
    (isLeaving(next)
      ? `${next.train.train} is leaving`
      : `next ${next.train.train} at ${clock(next.call.arrival ?? 0)}${next.train.replanning ? ` ${REPLANNING_MARK}` : ""}`);
  const note = closure ? `${closureWords(closure)} ${spanText(closure, scene.now)}` : coming;
  const words = shortened(note ?? "", right - start - rem);
  const noteText = [
    box("backing", start + 0.4 * rem, start + 1.2 * rem + widthOf(words), y - 0.5 * rem, rem),
    text("label", start + 0.8 * rem, y, words),
  ];
  return h(
    "g",
    { key: track.id, class: classes("row", view.target === track.id && "target"), "data-track": track.id },
    box("band", left, right, y - map.pitch / 2, map.pitch),
    track.platform && box("platform", start, right - 0.5 * rem, y + half * 0.62, Math.max(2, half * 0.3)),
    polyline("rail track", [
      [left, y],
      [right, y],
    ]),
    !scene.station.right.length && box("buffer", right, right + 0.25 * rem, y - half * 0.6, half * 1.2),
    box("badge", left + 0.3 * rem, start - 0.5 * rem, y - half * 0.85, half * 1.7),
    text("name middle", (left + start - 0.2 * rem) / 2, y, shortened(track.id, widest + 1)),
    closure && h("g", { class: "closure" }, box("", start, right - 0.5 * rem, y - half, 2 * half), noteText),
    !closure && !present.length && next && choosable(next, "coming", noteText),
    present.map((stop, place) => {
      const edges = [start + place * share, start + (place + 1) * share];
      return standingTrain(stop, edges, [y - half, 2 * half], { scene, stops, map, rem });
    }),
  );
}

/** @param {Stop} stop @param {number[]} across @param {number[]} down @param {Sheet} sheet */
function standingTrain(stop, [left, right], [top, height], { scene, map, rem }) {
  const { call, train } = stop;
  const side = map.portals.get(goingTo(stop))?.side;
  const time = call.held ? "held" : call.departure === null ? whyNoTime(stop) : clock(call.departure);
  const leaving = call.role === "end" && train.forms ? `forms ${train.forms}` : `${side === 0 ? "◂ " : ""}${time}`;
  const tail = `${leaving}${side === 1 ? " ▸" : ""}`;
  const room = right - left - widthOf(tail) - 1.6 * rem;
  return choosable(
    stop,
    `${styleOf(stop, scene)} present`,
    box("bar", left, right, top, height),
    text("label inside", left + 0.5 * rem, top + height / 2, shortened(`${nameOf(stop, scene)} ${train.name}`, room)),
    text("label inside end", right - 0.5 * rem, top + height / 2, tail),
  );
}

/** @param {Node} node @param {Sheet} sheet */
function throat({ x, y, name, side }, { scene, rem }) {
  const isClosed = Boolean(closureNow(scene, "bottleneck", [name]));
  const words = shortened(isClosed ? `✕ ${name}` : name, 7 * rem);
  const half = widthOf(words) * 0.46 + 0.45 * rem;
  return h(
    "g",
    { key: `${side} ${name}`, class: classes("throat", isClosed && "shut") },
    h("title", {}, `Bottleneck ${name}${isClosed ? ", closed" : ""}`),
    box("", x - half, x + half, y - 0.65 * rem, 1.3 * rem),
    text("middle", x, y, words),
  );
}

/** A neighbour, with the trains that are coming from it. @param {Node} node @param {Sheet} sheet */
function portal({ x, y, name, side }, { scene, stops, rem }) {
  const could = (/** @type {Stop} */ { call }) => call.could_arrive ?? call.arrival ?? (call.estimate ?? call.due)[0];
  const outside = stops
    .filter((stop) => stop.call.state === "planned" && cameFrom(stop) === name)
    .filter((stop) => could(stop) <= scene.now + APPROACHING_WITHIN)
    .sort((a, b) => could(a) - could(b));
  const [left, right] = side ? [x, x + 5 * rem] : [x - 5 * rem, x];
  const more = outside.length - MOST_LISTED_OUTSIDE;
  const lineAt = (/** @type {number} */ place) => y + (2.1 + 2.7 * place) * rem;
  const anchor = side ? right : left;
  const align = side ? "end" : "";
  return h(
    "g",
    { key: name, class: "portal" },
    box("badge", left, right, y - 0.9 * rem, 1.8 * rem),
    text("name middle", (left + right) / 2, y, shortened(name, 4.4 * rem)),
    outside.slice(0, MOST_LISTED_OUTSIDE).map((stop, place) => {
      const { arrival, could_arrive, track } = stop.call;
      const waits = arrival !== null && could_arrive ? `waits ${duration(arrival - could_arrive)}` : "";
      const plan = arrival === null ? whyNoTime(stop) : `${clock(arrival)} → ${track}`;
      return choosable(
        stop,
        `outside ${styleOf(stop, scene)}`,
        text(`label outside haloed ${align}`, anchor, lineAt(place), nameOf(stop, scene)),
        text(classes("note haloed", align, waits && "warn"), anchor, lineAt(place) + 1.1 * rem, waits || plan),
      );
    }),
    more > 0 && text(`note ${align}`, anchor, lineAt(MOST_LISTED_OUTSIDE), `and ${more} more`),
  );
}
