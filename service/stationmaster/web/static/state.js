// What this controller is looking at. Any change redraws the page, once for each frame of the screen.

import { live, siteNow } from "./base/stream.js";
import { showFault } from "./base/trust.js";

/** @import {Layout, Plan, Preview, Station} from "./base/types.js" */
/** @import {Stop} from "./base/trains.js" */

/**
 * Everything that one drawing of the page is made from.
 * @typedef {{layout: Layout, plan: Plan, now: number, station: Station, chosen: Stop | null}} Scene
 */

const address = new URLSearchParams(location.search);
const SHORTEST_LINE = 6; // a site with this many stations opens on its time-distance chart

export const view = {
  chart: address.get("chart") ?? "",
  station: address.get("station") ?? "",
  corridor: 0,
  choice: /** @type {{key: string, index: number} | null} */ (null),
  target: /** @type {string | null} */ (null), // the track to which the chosen train is being moved
  preview: /** @type {Preview | null} */ (null),
  past: /** @type {{at: number, plan: Plan} | null} */ (null),
  search: "",
  listing: "all",
};

let draw = () => {};
let isQueued = false;

/** @param {() => void} drawing */
export function drawWith(drawing) {
  draw = drawing;
}

export function redraw() {
  if (isQueued) return;
  isQueued = true;
  requestAnimationFrame(() => {
    isQueued = false;
    try {
      draw();
    } catch (error) {
      showFault();
      throw error;
    }
  });
}

/** @param {Partial<typeof view>} changes */
export function change(changes) {
  Object.assign(view, changes);
  if (!view.choice) view.target = null;
  if (changes.chart || changes.station) {
    for (const name of /** @type {const} */ (["chart", "station"])) if (view[name]) address.set(name, view[name]);
    history.replaceState(null, "", `?${address}`);
  }
  redraw();
}

/** @param {string} key @param {number} index */
export const choose = (key, index) => change({ choice: { key, index }, target: null });

export const mayAct = () => !view.past && !live.isLost && live.caller.role === "controller";

/** @param {Layout} layout */
export function mainChart(layout) {
  if (["platforms", "station", "line"].includes(view.chart)) return view.chart;
  const hasTracks = layout.stations.some(({ tracks }) => tracks.length);
  return layout.corridors[0].length >= SHORTEST_LINE || !hasTracks ? "line" : "platforms";
}

/** @returns {Scene | null} */
export function scene() {
  const { layout } = live;
  const plan = view.past?.plan ?? live.plan;
  if (!layout || !plan) return null;
  const withTracks = layout.stations.filter((each) => each.tracks.length);
  const station = withTracks.find((each) => each.code === view.station) ?? withTracks[0] ?? layout.stations[0];
  const train = view.choice && plan.trains.get(view.choice.key);
  const index = Math.min(view.choice?.index ?? 0, (train?.calls.length ?? 1) - 1);
  const chosen = train ? { train, call: train.calls[index], index } : null;
  return { layout, plan, now: view.past?.at ?? siteNow(), station, chosen };
}
