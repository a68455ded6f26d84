// Below the chart: what its marks mean.

import { h } from "../base/dom.js";
import { classStyle } from "../base/trains.js";
import { mainChart } from "../state.js";

/** @import {Scene} from "../state.js" */

/** @type {Record<string, Record<string, string>>} */
const MEANINGS = {
  platforms: {
    present: "here now",
    waiting: "waiting",
    risk: "at risk",
    ghost: "as booked",
    closure: "closed",
    pin: "pinned",
  },
  station: { set: "route in use", reserved: "route reserved", closure: "closed" },
  line: { actual: "actual", forecast: "forecast", timetabled: "timetable", crossing: "crossing", overtake: "overtake" },
};

/** @param {Scene} scene */
export function legend({ layout }) {
  const kinds = layout.classes.map(({ name }) => {
    const { mark, tone } = classStyle(layout, name);
    return h("li", {}, h("span", { class: `mark ${tone}` }, mark), name);
  });
  const marks = Object.entries(MEANINGS[mainChart(layout)]).map(([kind, words]) =>
    h("li", { key: kind }, h("svg", { "aria-hidden": true }, sample(kind)), words),
  );
  return [kinds, marks];
}

/** @param {string} kind */
function sample(kind) {
  const whole = { width: "100%", height: "100%" };
  if (["pin", "crossing", "overtake"].includes(kind)) return h("use", { class: kind, href: `#${kind}`, ...whole });
  if (["present", "waiting", "risk", "ghost", "closure"].includes(kind)) {
    return h("g", { class: kind }, h("rect", { class: ["present", "risk"].includes(kind) ? "bar" : kind, ...whole }));
  }
  const family = ["set", "reserved"].includes(kind) ? "route" : "path";
  return h("line", { class: `${family} ${kind}`, x2: "100%", y1: "50%", y2: "50%" });
}
