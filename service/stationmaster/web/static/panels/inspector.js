// The chosen train: why it has its plan, what the other tracks would cost, its path and its history.

import { propose } from "../acting/dialog.js";
import { actionsFor, move } from "../acting/train-actions.js";
import { classes, h } from "../base/dom.js";
import { awaitsPlan, REPLANNING_MARK } from "../base/replanning.js";
import { route } from "../base/requests.js";
import { clock, when } from "../base/time.js";
import { classStyle, isMoved, moveOf, standing } from "../base/trains.js";
import { counted, signed } from "../base/words.js";
import { change, mayAct, view } from "../state.js";
import { goTo } from "./choosing.js";
import { enquiry } from "./enquiry.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Call, HistoryLine, Option} from "../base/types.js" */
/** @import {Scene} from "../state.js" */

const [askOptions, askHistory] = [enquiry(), enquiry()];

/** @param {Scene} scene */
export function inspector(scene) {
  const stop = scene.chosen;
  if (!stop)
    return h("p", { class: "empty" }, "Choose a train to see why it has its track, and what else it could have.");
  const { train } = stop;
  const { mark, tone } = classStyle(scene.layout, train.class);
  const about = [
    train.class,
    train.length && `${train.length} m`,
    train.formed_from && `formed from ${train.formed_from}`,
    train.forms && `forms ${train.forms}`,
    train.promoted && `promoted for ${train.promoted}`,
  ];
  const buttons = actionsFor(scene, stop).map(({ label, key, action }) =>
    h("button", { key, onclick: () => propose(action), disabled: !mayAct(), title: `Key: ${key}` }, label),
  );
  return h(
    "article",
    { key: train.key },
    h(
      "header",
      {},
      h("h2", {}, h("span", { class: `mark ${tone}` }, mark), train.train, h("small", {}, ` ${train.name}`)),
      h("button", { class: "quiet", "aria-label": "Close", onclick: () => change({ choice: null }) }, "✕"),
    ),
    h("p", { class: "faint" }, about.filter(Boolean).join(" · ")),
    facts(stop, scene.now),
    h("p", { class: "reason" }, reason(stop)),
    h("div", { class: "buttons" }, buttons),
    otherTracks(scene, stop),
    path(stop),
    history(scene, stop),
  );
}

/** @param {Stop} stop */
function reason({ train, call }) {
  if (awaitsPlan(train)) return `${REPLANNING_MARK} Being replanned. Until it has its plan, its times are estimates.`;
  const note = `${REPLANNING_MARK} Being replanned. This plan is safe, and may yet improve.`;
  return [
    train.reason ?? call.reason ?? "It runs through with nothing in its way.",
    train.replanning && h("small", {}, note),
  ];
}

/** @param {Stop} stop @param {number} now */
function facts(stop, now) {
  const { call } = stop;
  const { word, level } = standing(stop, now);
  const booking = call.pinned ? "pinned" : isMoved(call) ? `booked ${call.booked}` : call.booked ? "as booked" : "";
  /** @param {string} name @param {string} value @param {string} note @param {string} [kind] */
  const fact = (name, value, note, kind) =>
    h("div", {}, h("dt", {}, name), h("dd", { class: kind }, value, h("small", {}, note)));
  /** @param {string} name @param {"arrival" | "departure"} of */
  const timed = (name, of) => {
    const { time, due, late } = moveOf(call, of);
    if (time === null) return fact(name, "–", `due ${clock(due)}`);
    // No timetable says when a train is placed, or clears its track.
    const isTimetabled = call.role !== (of === "arrival" ? "start" : "end");
    const notes = [isTimetabled && late && `${signed(late)} min`, call.reported?.includes(of) && "reported"];
    if (call[of] === null) return fact(name, clock(time), "estimate");
    return fact(name, clock(time), notes.filter(Boolean).join(" ") || (isTimetabled ? "on time" : ""));
  };
  return h(
    "dl",
    { class: "facts" },
    fact(call.station, word, "", level),
    fact("Track", call.track ?? "–", call.track ? booking : call.booked ? `booked ${call.booked}` : ""),
    timed(call.role === "start" ? "Placed" : "Arrives", "arrival"),
    timed(call.role === "end" ? "Clears" : "Departs", "departure"),
  );
}

/** @param {Scene} scene @param {Stop} stop */
function otherTracks(scene, stop) {
  const { train, call, index } = stop;
  const tracks = scene.layout.stations.find(({ code }) => code === call.station)?.tracks.length ?? 0;
  if (view.past || tracks < 2 || call.state === "gone" || train.status === "cancelled") return null;
  const query = { train: train.train, date: train.date, run: train.run, call: index };
  const { answer, failure } = askOptions(route("display", scene.layout.id, "tracks"), query, call.track ?? "");
  const rows = /** @type {Option[] | null} */ (answer)?.map(({ track, possible, detail, cost, minutes, others }) => {
    const effects = [minutes && `${signed(minutes)} min`, others && `moves ${counted(others, "other")}`];
    const onclick = () => propose(move(scene, stop, track));
    return h(
      "li",
      { key: track },
      h(
        "button",
        { class: classes("option", !possible && "faint"), onclick, disabled: !mayAct() },
        h("span", { class: "track" }, track),
        h("span", {}, possible ? effects.filter(Boolean).join(", ") || "free" : `✕ ${detail}`),
        possible && h("span", { class: "figure" }, `cost ${signed(cost)}`),
      ),
    );
  });
  return section("Other tracks", rows, failure);
}

/** @param {Stop} stop */
function path({ train, index: chosen }) {
  /** @param {Call} call */
  const times = ({ arrival, departure, due, estimate = due, held, held_before }) => {
    if (held_before) return "after the hold";
    const [comes, goes] = [clock(arrival ?? estimate[0]), held ? "held" : clock(departure ?? estimate[1])];
    return comes === goes ? comes : `${comes}–${goes}`;
  };
  const rows = train.calls.map((call, index) =>
    h(
      "li",
      {},
      h(
        "button",
        {
          class: classes("option", call.state === "gone" && "faint"),
          "aria-current": index === chosen,
          title: call.reason,
          onclick: () => goTo(train, index),
        },
        h("strong", {}, call.station),
        h("span", {}, call.track ?? ""),
        h("span", { class: "figure" }, times(call)),
      ),
    ),
  );
  return rows.length > 1 && h("details", { open: rows.length <= 6 }, h("summary", {}, "Path"), h("ul", {}, rows));
}

/** @param {Scene} scene @param {Stop} stop */
function history({ layout, now }, { train }) {
  const query = { train: train.train, date: train.date, run: train.run };
  const { answer, failure } = askHistory(route("display", layout.id, "history"), query);
  const lines = /** @type {HistoryLine[] | null} */ (answer)?.filter(({ at }) => !view.past || at <= now);
  const rows = lines?.map(({ at, kind, text, by }) =>
    h(
      "li",
      { class: `item ${kind}` },
      h("time", {}, when(at, now)),
      h("span", {}, text, by && h("small", {}, `by ${by}`)),
    ),
  );
  return section("History", rows?.toReversed(), failure);
}

/** @param {string} title @param {import("../base/dom.js").Sketch[] | undefined} rows @param {string} failure */
function section(title, rows, failure) {
  const instead = h("li", { class: "faint" }, failure || (rows ? "Nothing yet." : "Working it out…"));
  const list = h("ul", { "aria-label": title }, rows?.length ? rows : instead);
  return h("details", { key: title, open: true }, h("summary", {}, title), list);
}
