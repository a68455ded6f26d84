// Writes each train's number along its path, where no other number is.

import { h } from "../base/dom.js";
import { widthOf } from "./canvas.js";

// How far along a path to try, in order.
const PLACES = [0.5, 0.3, 0.7, 0.15, 0.85, 0.4, 0.6, 0.22, 0.78, 0.05, 0.95];

/** @param {number} left @param {number} right @param {number} rem @param {number[][]} avoided Points. */
export function pathLabeller(left, right, rem, avoided) {
  const taken = [...avoided];

  /** @param {string} words @param {number[][]} path */
  return (words, path) => {
    const length = widthOf(words);
    const visible = clipped(path, left, right);
    const total = visible.reduce((sum, [from, to]) => sum + distance(from, to), 0);
    for (const place of total > length ? PLACES : []) {
      const [from, to] = [0, length].map((more) => along(visible, place * (total - length) + more));
      const spots = [0, 0.25, 0.5, 0.75, 1].map((share) => between(from, to, share));
      const isStraight = distance(from, to) > 0.9 * length;
      if (isStraight && !spots.some((spot) => taken.some((other) => distance(spot, other) < 1.15 * rem))) {
        taken.push(...spots);
        const angle = (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
        const transform = `translate(${from[0].toFixed(1)} ${from[1].toFixed(1)}) rotate(${angle.toFixed(1)})`;
        return h("text", { class: "label outside haloed", transform, y: -0.6 * rem }, words);
      }
    }
    return null;
  };
}

/** @param {number[]} a @param {number[]} b */
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** @param {number[]} a @param {number[]} b @param {number} share */
const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

/** Its segments, cut to the chart. @param {number[][]} path @param {number} left @param {number} right */
function clipped(path, left, right) {
  return path.slice(1).flatMap((to, place) => {
    const from = path[place];
    if (to[0] <= left || from[0] >= right || to[0] <= from[0]) return [];
    const at = (/** @type {number} */ x) => between(from, to, (x - from[0]) / (to[0] - from[0]));
    return [[at(Math.max(left, from[0])), at(Math.min(right, to[0]))]];
  });
}

/** @param {number[][][]} segments @param {number} reach */
function along(segments, reach) {
  let left = reach;
  for (const [from, to] of segments) {
    if (left <= distance(from, to)) return between(from, to, left / distance(from, to));
    left -= distance(from, to);
  }
  return segments[segments.length - 1][1];
}
