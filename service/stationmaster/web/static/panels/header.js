// The top of the page: the site, the state of the link and the feed, the day's figures, and the clock.

import { classes, h } from "../base/dom.js";
import { countReplanning, REPLANNING_MARK } from "../base/replanning.js";
import { live, siteNow } from "../base/stream.js";
import { switchTheme } from "../base/theme.js";
import { clockWithSeconds, dayName, duration, instantOf } from "../base/time.js";
import { doubt } from "../base/trust.js";
import { capitalised, counted } from "../base/words.js";
import { view } from "../state.js";
import { showHelp } from "./help.js";

/** @import {Scene} from "../state.js" */

/** @param {Scene} scene */
export function header({ layout, plan, now, station }) {
  const sites = live.sites.map(({ id, name }) => h("option", { value: id }, id === layout.id ? layout.name : name));
  /** @param {{target: HTMLSelectElement}} event */
  const onchange = ({ target }) => location.assign(`?${new URLSearchParams({ site: target.value })}`);
  const board = `board?${new URLSearchParams({ site: layout.id, station: station.code })}`;
  const speed = live.pulse?.speed ?? 1;
  return [
    h(
      "h1",
      {},
      sites.length > 1 ? h("select", { "aria-label": "Site", value: layout.id, onchange }, sites) : layout.name,
    ),
    linkChip(),
    feedChip(),
    plan.head.mode === "manual" ? chip("warn", "Manual: it only warns") : chip("", `Policy: ${plan.head.policy}`),
    speed !== 1 && chip("", `Clock ×${speed}`),
    replanningStatus(plan),
    h(
      "nav",
      {},
      live.caller.name && signOut(live.caller.name),
      h("a", { href: board, target: "_blank" }, "Board ↗"),
      h("button", { class: "quiet", onclick: switchTheme, "aria-label": "Switch between dark and light" }, "◐"),
      h("button", { class: "quiet", onclick: showHelp, "aria-label": "Keys and symbols" }, "?"),
    ),
    h("span", { class: "date", title: layout.timezone }, dayName(now)),
    h("time", { id: "clock" }, clockWithSeconds(now)),
  ];
}

/** @param {string} level @param {string} words */
const chip = (level, words) => h("span", { class: classes("chip", level) }, words);

/** @param {string} name */
function signOut(name) {
  const who = live.caller.role === "viewer" ? `${name}, view only` : name;
  return h("form", { method: "post", action: "sign-out" }, h("button", { class: "quiet" }, `${who} · Sign out`));
}

/** Always there, so that nothing moves when it has something to say. @param {Scene["plan"]} plan */
function replanningStatus(plan) {
  const count = countReplanning(plan);
  const words = `${REPLANNING_MARK} Replanning ${counted(count, "train")}${count > 1 ? ", nearest first" : ""}`;
  return h("span", { key: "replanning", id: "replanning" }, count > 0 && words);
}

function linkChip() {
  const found = doubt();
  if (found) return chip(found.level === "lost" ? "bad" : "warn", `⚠ ${found.title}`);
  return view.past ? chip("replay", "◀◀ Replay") : chip("good", "● Live");
}

function feedChip() {
  const last = live.plan?.head.last_event;
  return chip("", last ? `Last event ${duration(siteNow() - instantOf(last))} ago` : "No event yet");
}

/** @param {Scene} scene */
export function figures({ plan }) {
  if (!live.summary) return [];
  const { day, bottlenecks } = live.summary;
  const worst = bottlenecks.find(({ minutes }) => minutes >= 0.5);
  const alerts = plan.head.alerts.length + (live.pulse?.troubles.length ?? 0);
  const cause = worst && `${capitalised(worst.place.replace(/^the /, ""))} · ${Math.round(worst.minutes)} min`;
  return [
    figure("Alerts", alerts ? `⚠ ${alerts}` : "None", alerts ? "warn" : ""),
    figure("Bottleneck now", cause ?? "None", "wide", "Where most of the waiting that is still to come begins"),
    figure("Trains today", `${day.gone} of ${day.trains}`, "", "Gone, of those so far planned"),
    figure("Punctual", day.stops ? `${Math.round((100 * day.punctual) / day.stops)}%` : "–", "", "Stops within 5 min"),
    figure("Waiting", `${Math.round(day.waiting)} min`, "", "Of today's trains, as planned"),
    figure("Off booked track", String(day.changes), ""),
    figure("Cancelled", String(day.cancelled), ""),
  ];
}

/** @param {string} name @param {string} value @param {string} kind @param {string} [title] */
const figure = (name, value, kind, title) => h("div", { class: kind, title }, h("dt", {}, name), h("dd", {}, value));
