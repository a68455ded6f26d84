// Everything that the pointer can do, by key. `panels/help.js` lists them.

import { propose } from "./acting/dialog.js";
import { addTrain, closePlace } from "./acting/site-actions.js";
import { actionsFor } from "./acting/train-actions.js";
import { byId } from "./base/dom.js";
import { stopsAt } from "./base/trains.js";
import { dropOnTarget } from "./charts/gestures.js";
import { followNow, pan, zoom } from "./charts/timescale.js";
import { goTo } from "./panels/choosing.js";
import { showHelp } from "./panels/help.js";
import { listed } from "./panels/movements.js";
import { goLive } from "./panels/replay.js";
import { undoLast } from "./panels/undo.js";
import { change, mayAct, scene, view } from "./state.js";

/** @import {Scene} from "./state.js" */

/** @type {Record<string, (now: Scene) => unknown>} */
const KEYS = {
  1: () => change({ chart: "platforms" }),
  2: () => change({ chart: "station" }),
  3: () => change({ chart: "line" }),
  "/": findTrain,
  "?": showHelp,
  "+": () => zoom(1 / 1.5),
  "=": () => zoom(1 / 1.5),
  "-": () => zoom(1.5),
  n: followNow,
  t: (now) => propose(addTrain(now)),
  c: (now) => propose(closePlace(now)),
  u: (now) => undoLast(now.layout.id),
  "Ctrl z": (now) => undoLast(now.layout.id),
  "Shift ArrowLeft": (now) => pan(-0.2, now.now),
  "Shift ArrowRight": (now) => pan(0.2, now.now),
  ArrowLeft: (now) => chooseNext(now, -1),
  ArrowRight: (now) => chooseNext(now, 1),
  Escape: stepBack,
};

/** @param {KeyboardEvent} event */
export function onKey(event) {
  const now = scene();
  if (!now || event.altKey || document.querySelector("dialog[open]")) return;
  const shift = event.shiftKey && event.key.startsWith("Arrow") ? "Shift " : "";
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const name = `${event.ctrlKey || event.metaKey ? "Ctrl " : shift}${key}`;
  const field = event.target;
  const isField = field instanceof HTMLInputElement || field instanceof HTMLSelectElement;
  const isTyping = isField && (field.type !== "range" || name.startsWith("Arrow"));
  const command = isTyping ? whileTyping(name, field) : (aboutTheTrain(name, now) ?? KEYS[name]);
  if (!command) return;
  event.preventDefault();
  command(now);
}

/** @param {string} name @param {HTMLInputElement | HTMLSelectElement} field */
function whileTyping(name, field) {
  if (name !== "Escape" && !(name === "Enter" && field.id === "search")) return null;
  return (/** @type {Scene} */ now) => {
    const [first] = name === "Enter" ? listed(now) : [];
    if (first) goTo(first.stop.train, first.stop.index);
    if (field.id === "search") field.value = "";
    change({ search: "" });
    field.blur();
  };
}

/** @param {string} name @param {Scene} now */
function aboutTheTrain(name, now) {
  if (!now.chosen || !mayAct()) return null;
  if (name === "ArrowUp" || name === "ArrowDown") return () => aim(now, name === "ArrowUp" ? -1 : 1);
  if (name === "Enter" && view.target) return dropOnTarget;
  const found = actionsFor(now, now.chosen).find(({ key }) => key === name);
  return found && (() => propose(found.action));
}

/** @param {Scene} now @param {number} step */
function aim({ station, chosen }, step) {
  if (chosen?.call.station !== station.code) return;
  const ids = station.tracks.map(({ id }) => id);
  const place = ids.indexOf(view.target ?? chosen.call.track ?? "") + step;
  change({ target: ids[Math.max(0, Math.min(ids.length - 1, place))] });
}

/** In order of arrival, starting from the first that has not gone. @param {Scene} now @param {number} step */
function chooseNext({ plan, station, chosen }, step) {
  const stops = stopsAt(plan, station.code);
  stops.sort((a, b) => (a.call.arrival ?? a.call.due[0]) - (b.call.arrival ?? b.call.due[0]));
  const place = stops.findIndex(({ call }) => call === chosen?.call);
  const stop = place < 0 ? (stops.find(({ call }) => call.state !== "gone") ?? stops.at(-1)) : stops[place + step];
  if (stop) goTo(stop.train, stop.index);
}

function findTrain() {
  change({ choice: null });
  requestAnimationFrame(() => byId("search").focus());
}

function stepBack() {
  if (view.target) change({ target: null });
  else if (view.choice) change({ choice: null });
  else goLive();
}
