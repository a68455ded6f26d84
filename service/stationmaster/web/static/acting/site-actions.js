// What a controller can do that concerns no train on the plan: add one, or close and reopen a place.

import { clock, nextTimeOfDay } from "../base/time.js";
import { placeName } from "../base/words.js";
import { freshId, numberIn, plainChoices, soon, stamp } from "./action.js";

/** @import {Closure} from "../base/types.js" */
/** @import {Scene} from "../state.js" */
/** @import {Action, Field} from "./action.js" */

/** @param {Scene} scene @returns {Action} */
export function addTrain({ layout, station }) {
  const codes = layout.stations.map(({ code }) => code);
  const classes = layout.classes.length ? { choices: plainChoices(layout.classes.map(({ name }) => name)) } : {};
  /** @type {[string, string][]} */
  const ends = [["", "Nowhere else on this site"], ...plainChoices(codes)];
  return {
    title: "Add a train",
    fields: () => [
      { name: "train", label: "Number" },
      { name: "name", label: "Name", hint: "none" },
      { name: "class", label: "Class", ...classes },
      { name: "station", label: "Timed at", value: station.code, choices: plainChoices(codes) },
      { name: "arrival", label: "Arrives", hint: "starts there" },
      { name: "departure", label: "Departs", hint: "ends there" },
      { name: "from", label: "From", choices: ends, hint: "" },
      { name: "to", label: "To", choices: ends, hint: "" },
      { name: "length", label: "Length, m", hint: "any track" },
      { name: "platform", label: "Booked track", hint: "none" },
    ],
    events(values, now) {
      const arrival = values.arrival ? soon(values.arrival, now) : null;
      const departure = values.departure ? soon(values.departure, arrival ?? now) : null;
      const length = numberIn(values.length, "metres");
      return [{ type: "added", ...values, arrival: stamp(arrival), departure: stamp(departure), length }];
    },
  };
}

/** @param {Scene} scene @returns {Action} */
export function closePlace({ layout, station }) {
  const at = { station: station.code };
  const directions = layout.blocks.flatMap(({ between: [a, b], lines }) =>
    lines === 1
      ? [{ words: `Block ${a}–${b}, single line`, place: { block: [a, b] }, hasOtherLine: false }]
      : [
          [a, b],
          [b, a],
        ].map((block) => ({ words: `Block ${block.join("→")}`, place: { block }, hasOtherLine: true })),
  );
  /** @type {{words: string, place: object, hasOtherLine?: boolean}[]} */
  const places = [
    ...station.tracks.map(({ id }) => ({ words: `Track ${id} at ${station.code}`, place: { ...at, track: id } })),
    ...station.bottlenecks.map((name) => ({ words: `Bottleneck ${name}`, place: { ...at, bottleneck: name } })),
    ...directions,
  ];
  /** @type {Field} */
  const passing = {
    name: "passing",
    label: "Trains",
    choices: [
      ["wait", "Wait until it reopens"],
      ["pass", "Pass on the other line"],
    ],
  };
  const tag = freshId().slice(0, 4);
  return {
    title: "Close a track or block",
    fields: (values) => [
      { name: "place", label: "Close", choices: places.map(({ words }, place) => [String(place), words]) },
      ...(places[Number(values.place)]?.hasOtherLine ? [passing] : []),
      { name: "from", label: "From", hint: "now" },
      { name: "until", label: "Until", hint: "further notice" },
    ],
    events(values, now) {
      const { words, place } = places[Number(values.place)];
      const from = values.from ? soon(values.from, now) : null;
      const until = values.until ? nextTimeOfDay(values.until, from ?? now) : null;
      const closure = `${words}, ${clock(from ?? now)} (${tag})`;
      const span = { from: stamp(from), until: stamp(until) };
      return [{ type: "closed", closure, ...place, ...span, single_line: values.passing === "pass" }];
    },
  };
}

/** @param {Closure} closure @returns {Action} */
export function reopen(closure) {
  return { title: `Reopen ${placeName(closure)}`, events: () => [{ type: "reopened", closure: closure.closure }] };
}

/** @param {import("../base/types.js").Offer} offer @returns {Action} */
export function accept({ offer }) {
  return { title: "Accept the optimiser's advice", events: () => [{ type: "accepted", offer }] };
}
