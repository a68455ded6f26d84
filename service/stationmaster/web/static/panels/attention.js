// What is going wrong, and what the plan asks the controller to do differently from the timetable.

import { propose } from "../acting/dialog.js";
import { accept, reopen } from "../acting/site-actions.js";
import { classes, h } from "../base/dom.js";
import { awaitsPlan, countReplanning, lastSettled, REPLANNING_MARK } from "../base/replanning.js";
import { live } from "../base/stream.js";
import { duration, instantOf, MINUTE, when } from "../base/time.js";
import { callOfInterest, isMoved, RISK_MARK } from "../base/trains.js";
import { capitalised, placeName, spanText } from "../base/words.js";
import { mayAct } from "../state.js";
import { goTo } from "./choosing.js";

/** @import {Stop} from "../base/trains.js" */
/** @import {Alert, Closure} from "../base/types.js" */
/** @import {Scene} from "../state.js" */

const GRAVE = ["deadlock", "unplaced", "checker", "conflict"];
const MOST_ADVICE = 30;

/** @param {Scene} scene */
export function alerts(scene) {
  const { head } = scene.plan;
  const gravestFirst = head.alerts.toSorted((a, b) => +GRAVE.includes(b.kind) - +GRAVE.includes(a.kind));
  const rows = [
    ...gravestFirst.map((alert) => alertRow(alert, scene)),
    ...(live.pulse?.troubles ?? []).map((words) => plainRow("sign warn", "⚠", words)),
    ...head.closures.map((closure) => closureRow(closure, scene.now)),
    ...head.restrictions.map((each) => {
      const words = `${each.speed} km/h in block ${each.block.join("–")} ${spanText(each, scene.now)}.`;
      return plainRow("sign", "▽", words);
    }),
  ];
  return rows.length ? rows : h("li", { class: "empty" }, "✓ Nothing needs attention.");
}

/** @param {string} kind @param {string} sign @param {string} words */
const plainRow = (kind, sign, words) =>
  h("li", {}, h("div", { class: "item" }, h("b", { class: kind }, sign), h("span", {}, words)));

/** @param {Alert} alert @param {Scene} scene */
function alertRow({ kind, text, at }, scene) {
  const words = ` ${text.replace(/[.,:;](?= |$)/g, " ")} `;
  const named = [...scene.plan.trains.values()].filter((train) => words.includes(` ${train.train} `));
  const [train] = named.sort((a, b) => words.indexOf(` ${a.train} `) - words.indexOf(` ${b.train} `));
  const isGrave = GRAVE.includes(kind);
  const onclick = train && (() => goTo(train, callOfInterest(train, scene.station.code)));
  return h(
    "li",
    { key: text },
    h(
      train ? "button" : "div",
      { class: "item", onclick },
      h("b", { class: `sign ${isGrave ? "bad" : "warn"}` }, isGrave ? "✕" : "⚠"),
      h("span", {}, text),
      h("time", {}, when(instantOf(at), scene.now)),
    ),
  );
}

/** @param {Closure} closure @param {number} now */
function closureRow(closure, now) {
  const place = placeName(closure);
  const how = closure.single_line ? "; trains pass on the other line" : "";
  const button = { "aria-label": `Reopen ${place}`, onclick: () => propose(reopen(closure)), disabled: !mayAct() };
  return h(
    "li",
    { key: closure.closure },
    h(
      "div",
      { class: "item" },
      h("b", { class: "sign" }, "⊘"),
      h("span", {}, `${capitalised(place)} ${closure.cause} ${spanText(closure, now)}${how}.`),
      h("button", button, "Reopen"),
    ),
  );
}

/** The soonest first. @param {Scene} scene */
export function advice({ plan, now, layout }) {
  // A train that awaits its plan keeps its rows, without their advice, so that the list does not jump.
  const trains = [...plan.trains.values()].filter((train) => lastSettled(train).status === "placed");
  const found = trains.flatMap((train) =>
    lastSettled(train).calls.flatMap((call, index) => adviceFor({ train, call, index }, now)),
  );
  const rows = found
    .sort((a, b) => a.at - b.at)
    .slice(0, MOST_ADVICE)
    .map(({ stop: { train, call, index }, at, words }) => {
      const where = call.station === layout.home && layout.corridors[0].length < 6 ? "" : ` at ${call.station}`;
      const [what, why] = awaitsPlan(train)
        ? ["being replanned", "Advice follows."]
        : [words, cause(call.reason ?? "", words.startsWith("hold"))];
      return h(
        "li",
        { key: `${train.key} ${index}` },
        h(
          "button",
          { class: classes("item", "advice"), onclick: () => goTo(train, index), title: train.reason ?? call.reason },
          h("time", {}, at <= now ? "now" : when(at, now)),
          h(
            "span",
            {},
            h("strong", {}, train.train),
            `${where}: ${what}${train.replanning ? ` ${REPLANNING_MARK}` : ""}`,
            h("small", {}, why),
          ),
        ),
      );
    });
  const all = [...(plan.head.offers ?? []).map((offer) => offerRow(offer, now)), ...rows];
  const none = countReplanning(plan) ? "Nothing so far." : "✓ Every train can have its booked track and times.";
  return all.length ? all : h("li", { class: "empty" }, none);
}

/** @param {import("../base/types.js").Offer} offer @param {number} now */
function offerRow(offer, now) {
  const names = offer.trains.map(({ train }) => train).join(", ");
  const about = `Replan ${names}. Open until ${when(instantOf(offer.until), now)}.`;
  return h(
    "li",
    { key: offer.offer },
    h(
      "div",
      { class: "item" },
      h("b", { class: "sign good" }, "↗"),
      h("span", {}, h("strong", { class: "good" }, `Save ${offer.gain} weighted min`), h("small", {}, about)),
      h("button", { onclick: () => propose(accept(offer)), disabled: !mayAct() }, "Review"),
    ),
  );
}

/** @param {Stop} stop @param {number} now */
function adviceFor(stop, now) {
  const { state, arrival, departure, could_arrive, could_leave, track, booked, held, pinned, at_risk } = stop.call;
  const [outside, inside] = [(arrival ?? 0) - (could_arrive ?? Infinity), (departure ?? 0) - (could_leave ?? Infinity)];
  const isComing = state === "planned";
  const parts = [
    isComing && isMoved(stop.call) && !pinned && `track ${track}, not ${booked}`,
    at_risk
      ? `${RISK_MARK} track ${track} at risk`
      : isComing && outside >= MINUTE && `keep outside ${duration(outside)}`,
    state !== "gone" && !held && inside >= MINUTE && `hold ${duration(inside)}`,
  ];
  const at = parts[0] || parts[1] ? (could_arrive ?? arrival) : could_leave;
  return parts.some(Boolean) ? [{ stop, at: at ?? now, words: parts.filter(Boolean).join(", ") }] : [];
}

/** The heading has said what; this keeps only why. @param {string} reason @param {boolean} ofLeaving */
function cause(reason, ofLeaving) {
  const causes = [...reason.matchAll(/: (.*?\.)(?: |$)/g)];
  return capitalised(causes.at(ofLeaving ? -1 : 0)?.[1] ?? reason);
}
