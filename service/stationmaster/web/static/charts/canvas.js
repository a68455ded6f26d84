// What the charts share: sizes, text widths, hatching, and how a train is marked as something to choose.

import { h } from "../base/dom.js";

/** @import {Content} from "../base/dom.js" */
/** @import {Stop} from "../base/trains.js" */
/** @typedef {{width: number, height: number, rem: number}} Size */

const LABEL_SIZE = 0.88; // in rem, as in charts.css
const MOST_WIDTHS_KEPT = 2000;

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
/** @type {Map<string, number>} */
const widths = new Map();
let rulerRem = 0;

/** Null while the chart is not on the screen. @param {HTMLElement} element @returns {Size | null} */
export function sizeOf(element) {
  const { fontSize, fontFamily } = getComputedStyle(document.documentElement);
  const rem = Number.parseFloat(fontSize);
  if (rem !== rulerRem) {
    ruler.font = `600 ${LABEL_SIZE * rem}px ${fontFamily}`;
    widths.clear();
  }
  rulerRem = rem;
  return element.clientWidth ? { width: element.clientWidth, height: element.clientHeight, rem } : null;
}

/** Of a label. @param {string} text */
export function widthOf(text) {
  if (widths.size > MOST_WIDTHS_KEPT) widths.clear();
  const width = widths.get(text) ?? ruler.measureText(text).width;
  widths.set(text, width);
  return width;
}

/** @param {string} text @param {number} room */
export function shortened(text, room) {
  if (widthOf(text) <= room) return text;
  const letters = [...text];
  while (letters.length && widthOf(`${letters.join("")}…`) > room) letters.pop();
  return letters.length ? `${letters.join("")}…` : "";
}

/** @param {string} name @param {Size} size @param {...Content} content */
export function drawing(name, { width, height }, ...content) {
  return h("svg", { width, height, role: "img", "aria-label": name }, ...content);
}

/** @param {string} kind @param {number} x @param {number} y @param {string} words */
export const text = (kind, x, y, words) => h("text", { class: kind, x: x.toFixed(1), y: y.toFixed(1) }, words);

/**
 * @param {string} kind
 * @param {number} left
 * @param {number} right
 * @param {number} top
 * @param {number} height
 * @param {...Content} content
 */
export function box(kind, left, right, top, height, ...content) {
  const [x, width] = [left.toFixed(1), Math.max(0, right - left).toFixed(1)];
  return h("rect", { class: kind, x, width, y: top.toFixed(1), height: height.toFixed(1) }, ...content);
}

/** @param {string} kind @param {number[][]} points */
export function polyline(kind, points) {
  return h("polyline", { class: kind, points: points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ") });
}

/** A click chooses this call of the train, and a drag moves it.
 * @param {Stop} stop
 * @param {string} kind
 * @param {...Content} content
 */
export function choosable({ train, call, index }, kind, ...content) {
  const about = [`${train.train} ${train.name}`.trim(), train.reason ?? call.reason].filter(Boolean).join("\n");
  const marks = { "data-key": train.key, "data-index": index, "data-train": train.train };
  return h("g", { key: `${train.key} ${index}`, class: `train ${kind}`, ...marks }, h("title", {}, about), ...content);
}
