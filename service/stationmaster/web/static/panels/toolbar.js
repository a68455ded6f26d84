// Above the chart: which chart, of which station, and how much time it shows.

import { propose } from "../acting/dialog.js";
import { addTrain, closePlace } from "../acting/site-actions.js";
import { h } from "../base/dom.js";
import { followNow, isFollowing, zoom } from "../charts/timescale.js";
import { change, mainChart, mayAct, view } from "../state.js";

/** @import {Scene} from "../state.js" */
/** @typedef {{target: HTMLSelectElement}} Choice */

export const CHARTS = { platforms: "Platforms", station: "Station", line: "Line" };

/** @param {Scene} scene */
export function toolbar(scene) {
  const { layout, station } = scene;
  const current = mainChart(layout);
  const tabs = Object.entries(CHARTS).map(([chart, name]) =>
    h("button", { "aria-pressed": chart === current, onclick: () => change({ chart }) }, name),
  );
  const stations = layout.stations
    .filter(({ tracks }) => tracks.length)
    .map(({ code, name }) => h("option", { value: code }, name === code ? code : `${code} · ${name}`));
  const corridors = layout.corridors.map((codes, place) =>
    h("option", { value: place }, `${codes[0]} – ${codes.at(-1)}`),
  );
  const toStation = (/** @type {Choice} */ { target }) => change({ station: target.value });
  const toCorridor = (/** @type {Choice} */ { target }) => change({ corridor: Number(target.value) });
  return [
    h("div", { class: "segments", role: "group", "aria-label": "Chart" }, tabs),
    stations.length > 1 && h("select", { "aria-label": "Station", value: station.code, onchange: toStation }, stations),
    current === "line" &&
      corridors.length > 1 &&
      h("select", { key: "line", "aria-label": "Line", value: view.corridor, onchange: toCorridor }, corridors),
    h(
      "div",
      { class: "segments push", role: "group", "aria-label": "Time shown" },
      h("button", { onclick: () => zoom(1.5), "aria-label": "Zoom out" }, "−"),
      h("button", { onclick: followNow, "aria-pressed": isFollowing() }, "Now"),
      h("button", { onclick: () => zoom(1 / 1.5), "aria-label": "Zoom in" }, "+"),
    ),
    h("button", { onclick: () => propose(addTrain(scene)), disabled: !mayAct() }, "Add train"),
    h("button", { onclick: () => propose(closePlace(scene)), disabled: !mayAct() }, "Close track"),
  ];
}
