// A what-if answer in words: who moves, and by how many minutes.

import { classes, h } from "../base/dom.js";
import { counted, signed } from "../base/words.js";

/** @import {Move, Preview} from "../base/types.js" */

/** @param {Preview} preview */
export function consequences({ possible, detail, moves, cost, alerts }) {
  if (!possible) return refusal(detail);
  const minutes = moves.reduce((sum, move) => sum + (move.held ? 0 : move.minutes), 0);
  const total = `${counted(moves.length, "train")} affected · ${signed(minutes)} min in all · cost ${signed(cost)}`;
  return [
    h("p", {}, detail),
    h("h3", {}, moves.length ? total : "No train's plan changes"),
    h("ul", { class: "moves" }, moves.map(row)),
    alerts.map((alert) => h("p", { class: "warn" }, `⚠ ${alert.text}`)),
  ];
}

/** @param {string} why */
export const refusal = (why) => h("p", { class: "refusal" }, h("strong", {}, "✕ Not possible. "), why);

/** What must stay the same for a confirmation to hold. Minutes drift with the clock. @param {Preview} preview */
export function gist({ possible, moves }) {
  return JSON.stringify([possible, moves.map((move) => [move.train, move.status, tracksText(move)]).sort()]);
}

/** @param {Move} move */
function row(move) {
  const minutes = move.held ? "held" : move.minutes ? `${signed(move.minutes)} min` : "";
  return h(
    "li",
    { class: classes(move.status === "unplaced" && "bad") },
    h("strong", {}, move.train),
    h("span", {}, [statusText(move), tracksText(move)].filter(Boolean).join(", ")),
    h("span", { class: classes("figure", move.minutes > 0 && "warn") }, minutes),
    h("small", {}, move.reason),
  );
}

/** @param {Move} move */
function statusText({ status, was_status }) {
  if (status === was_status) return "";
  return { placed: was_status ? "runs again" : "is added", unplaced: "has no way", cancelled: "is cancelled" }[status];
}

/** @param {Move} move */
function tracksText({ calls }) {
  const moved = calls.filter((call) => call.track !== call.was_track);
  const each = moved.map(({ station, was_track, track }) => `${station} ${was_track ? `${was_track} → ` : ""}${track}`);
  return each.slice(0, 2).join(", ") + (each.length > 2 ? ` and ${each.length - 2} more` : "");
}
