// Choosing a train from outside a chart also brings it onto the chart.

import { reveal } from "../charts/timescale.js";
import { change, choose, scene } from "../state.js";

/** @param {import("../base/types.js").Train} train @param {number} index */
export function goTo(train, index) {
  const [now, call] = [scene(), train.calls[index]];
  if (!now) return;
  choose(train.key, index);
  if (call.state !== "present") reveal(call.arrival ?? call.due[0], now.now);
  const hasTracks = now.layout.stations.some(({ code, tracks }) => code === call.station && tracks.length);
  if (hasTracks && call.station !== now.station.code) change({ station: call.station });
}
