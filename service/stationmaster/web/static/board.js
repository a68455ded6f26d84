// The read-only board for a wall or a concourse.

import { byId, classes, h, patch } from "./base/dom.js";
import { lastTrack } from "./base/replanning.js";
import { follow, live, siteNow } from "./base/stream.js";
import { restoreTheme } from "./base/theme.js";
import { clock, dayName, MINUTE } from "./base/time.js";
import { moveOf, stopsAt } from "./base/trains.js";
import { banner } from "./base/trust.js";

/** @import {Stop} from "./base/trains.js" */
/** @typedef {"arrival" | "departure"} Side */

const LINGERS_FOR = 2 * MINUTE;
const CANCELLED_LINGERS_FOR = 15 * MINUTE;
const ROWS = 11;

const address = new URLSearchParams(location.search);
/** The platform first shown for each train on the board, since one that has none booked can change too.
 * @type {Map<string, string | null>}
 */
let firstShown = new Map();

function draw() {
  const { layout, plan } = live;
  patch(byId("banners"), banner());
  if (!layout || !plan) return;
  const [now, code] = [siteNow(), address.get("station") ?? layout.home];
  const station = layout.stations.find((each) => each.code === code);
  const goods = layout.classes.filter(({ platform }) => !platform).map(({ name }) => name);
  const stops = stopsAt(plan, code).filter(({ train, call }) => call.role !== "pass" && !goods.includes(train.class));
  const sides = /** @type {Side[]} */ (["departure", "arrival"]).filter((side) =>
    (address.get("show") ?? side).startsWith(side),
  );
  const lists = sides.map((side) => ({ side, shown: due(stops, side, now) }));
  const onShow = lists.flatMap(({ shown }) => shown);
  firstShown = new Map(onShow.map((stop) => [idOf(stop), firstShown.get(idOf(stop)) ?? lastTrack(stop)]));
  document.title = station?.name ?? `There is no station “${code}”`;
  patch(byId("header"), h("h1", {}, document.title), h("span", {}, dayName(now)), h("time", {}, clock(now)));
  patch(
    byId("lists"),
    lists.map(({ side, shown }) => table(side, shown)),
  );
}

/** @param {Stop} stop */
const idOf = ({ train, index }) => `${train.key} ${index}`;

/** @param {Stop[]} stops @param {Side} side @param {number} now */
function due(stops, side, now) {
  const timeOf = (/** @type {Stop} */ { call }) => moveOf(call, side).time ?? moveOf(call, side).due;
  const isCurrent = (/** @type {Stop} */ stop) =>
    stop.train.status === "cancelled"
      ? moveOf(stop.call, side).due > now - CANCELLED_LINGERS_FOR
      : !hasHappened(stop, side) || timeOf(stop) > now - LINGERS_FOR;
  return stops
    .filter((stop) => stop.call.role !== (side === "arrival" ? "start" : "end") && isCurrent(stop))
    .sort((a, b) => timeOf(a) - timeOf(b))
    .slice(0, ROWS);
}

/** @param {Stop} stop @param {Side} side */
const hasHappened = ({ call }, side) => call.state === "gone" || (side === "arrival" && call.state === "present");

/** @param {Side} side @param {Stop[]} stops */
function table(side, stops) {
  const title = side === "arrival" ? "Arrivals" : "Departures";
  const heads = ["Time", "Train", "Expected", "Platform"].map((name) => h("th", { scope: "col" }, name));
  const rows = stops.map((stop) => row(stop, side));
  const none = h("tr", {}, h("td", { colspan: 4, class: "faint" }, `No ${title.toLowerCase()} are due.`));
  return h(
    "table",
    {},
    h("caption", {}, title),
    h("thead", {}, h("tr", {}, heads)),
    h("tbody", {}, rows.length ? rows : none),
  );
}

/** @param {Stop} stop @param {Side} side */
function row(stop, side) {
  const { train, call } = stop;
  const track = train.status === "cancelled" ? null : lastTrack(stop);
  const was = [call.booked, firstShown.get(idOf(stop))].find((each) => track && each && each !== track);
  const [words, level] = status(stop, side);
  return h(
    "tr",
    { key: idOf(stop) },
    h("td", {}, clock(moveOf(call, side).due)),
    h("td", {}, h("strong", {}, train.train), h("small", {}, train.name)),
    h("td", { class: level }, words),
    h(
      "td",
      { class: classes(was && "changed") },
      was && h("small", {}, `Changed from ${was}`),
      h("b", {}, track ?? "–"),
    ),
  );
}

/** @param {Stop} stop @param {Side} side */
function status(stop, side) {
  const { time, late } = moveOf(stop.call, side);
  if (stop.train.status === "cancelled") return ["Cancelled", "bad"];
  if (hasHappened(stop, side)) return [side === "arrival" ? "Arrived" : "Departed", "faint"];
  if (time === null) return ["Delayed", "warn"];
  if (late > 0) return [clock(time), "warn"];
  return stop.call.state === "present" ? ["Boarding", "here"] : ["On time", ""];
}

restoreTheme();
follow(draw);
