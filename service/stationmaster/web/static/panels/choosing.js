// Choosing a train from outside a chart also brings it onto the chart.

import { byId } from "../base/dom.js";
import { reveal } from "../charts/timescale.js";
import { change, choose, scene } from "../state.js";

/** The row of a list from which the train was chosen. @type {HTMLElement | null} */
let origin = null;

/** @param {import("../base/types.js").Train} train @param {number} index */
export function goTo(train, index) {
  const [now, call] = [scene(), train.calls[index]];
  if (!now) return;
  origin = document.querySelector("#lists button:focus-visible") ?? origin;
  choose(train.key, index);
  if (call.state !== "present") reveal(call.arrival ?? (call.estimate ?? call.due)[0], now.now);
  const hasTracks = now.layout.stations.some(({ code, tracks }) => code === call.station && tracks.length);
  if (hasTracks && call.station !== now.station.code) change({ station: call.station });
}

/** The chosen train hides the lists. Once it is let go, the keyboard carries on from where it was in them. */
export function returnFocus() {
  const focused = document.activeElement;
  if (focused === document.body || byId("inspector").contains(focused)) origin?.focus({ preventScroll: true });
  origin = null;
}
