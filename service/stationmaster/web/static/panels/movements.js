// Arrivals and departures of one station. A search looks through every train on the site.

import { classes, h } from "../base/dom.js";
import { REPLANNING_MARK } from "../base/replanning.js";
import { clock, MINUTE } from "../base/time.js";
import { callOfInterest, classStyle, isMoved, mainMove, moveOf, standing, stopsAt } from "../base/trains.js";
import { change, view } from "../state.js";
import { goTo } from "./choosing.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Scene} from "../state.js" */

const LISTINGS = { all: "All", arrivals: "Arrivals", departures: "Departures" };
const LINGERS_FOR = 2 * MINUTE;

export function listingChoice() {
  return Object.entries(LISTINGS).map(([listing, name]) =>
    h("button", { "aria-pressed": listing === view.listing, onclick: () => change({ listing }) }, name),
  );
}

/** @param {Scene} scene */
export function movements(scene) {
  const rows = listed(scene).map((entry) => row(entry, scene));
  const none = view.search ? `No train on the plan matches “${view.search}”.` : "No trains are due.";
  return rows.length ? rows : h("li", { class: "empty" }, none);
}

/** In order of time. @param {Scene} scene */
export function listed(scene) {
  const stops = view.search.trim() ? found(scene) : stopsAt(scene.plan, scene.station.code).filter(isToCome(scene.now));
  return stops
    .filter(({ call }) => call.role !== { arrivals: "start", departures: "end" }[view.listing])
    .map((stop) => {
      const { call } = stop;
      const isLeaving = view.listing === "departures" || (view.listing === "all" && call.state !== "planned");
      const move = isLeaving && call.role !== "end" ? moveOf(call, "departure") : mainMove(call);
      return { stop, move };
    })
    .sort(
      (a, b) =>
        (a.move.time ?? a.move.due) - (b.move.time ?? b.move.due) || (a.stop.train.key < b.stop.train.key ? -1 : 1),
    );
}

/** @param {number} now */
const isToCome =
  (now) =>
  (/** @type {Stop} */ { train, call }) =>
    (call.state !== "gone" && train.status !== "cancelled") || (call.departure ?? call.due[1]) > now - LINGERS_FOR;

/** @param {Scene} scene @returns {Stop[]} */
function found({ plan, station }) {
  const words = view.search.toLowerCase().split(/\s+/);
  return [...plan.trains.values()]
    .filter((train) =>
      words.every((word) => `${train.train} ${train.name} ${train.class}`.toLowerCase().includes(word)),
    )
    .map((train) => {
      const index = callOfInterest(train, station.code);
      return { train, call: train.calls[index], index };
    });
}

/** @param {ReturnType<typeof listed>[number]} entry @param {Scene} scene */
function row({ stop, move }, scene) {
  const { train, call, index } = stop;
  const { mark, tone } = classStyle(scene.layout, train.class);
  const { word, level } = standing(stop, scene.now);
  const elsewhere = call.station === scene.station.code ? "" : `${call.station} `;
  const track = `${elsewhere}${train.status === "cancelled" ? "" : (call.track ?? "")}`;
  const isChosen = train === scene.chosen?.train;
  return h(
    "li",
    { key: `${train.key} ${index}` },
    h(
      "button",
      {
        class: classes("movement", level === "past" && "faint"),
        "aria-current": isChosen,
        onclick: () => goTo(train, index),
      },
      h("time", {}, h("small", {}, move.of === "arrival" ? "arr " : "dep "), clock(move.time ?? move.due)),
      h("span", { class: "late warn" }, move.late > 0 ? `+${move.late}` : ""),
      h(
        "span",
        { class: "who", title: train.name },
        train.replanning
          ? h("span", { class: `mark ${tone}`, title: "Being replanned" }, REPLANNING_MARK)
          : h("span", { class: `mark ${tone}`, title: train.class }, mark),
        h("strong", {}, train.train),
        h("small", {}, ` ${train.name}`),
      ),
      h(
        "span",
        {
          class: classes("track", isMoved(call) && "moved"),
          title: isMoved(call) ? `Booked on ${call.booked}` : "Track",
        },
        `${isMoved(call) ? "⇄ " : ""}${track}`,
      ),
      h("span", { class: `state ${level}` }, word),
    ),
  );
}
