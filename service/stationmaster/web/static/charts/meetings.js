// Where trains cross on a single line, and where one overtakes another.

/** @import {Stop} from "../base/trains.js" */
/** @import {Block} from "../base/types.js" */
/** @typedef {{kind: "crossing" | "overtake", time: number, standing: Stop, passing: Stop}} Meeting */

/**
 * @param {Stop[]} stops At one station.
 * @param {Block[]} blocks
 * @returns {Meeting[]}
 */
export function meetings(stops, blocks) {
  const timed = stops.flatMap((stop) => {
    const { train, call, index } = stop;
    const [from, to] = [train.calls[index - 1]?.station, train.calls[index + 1]?.station];
    const isRunning = train.status !== "cancelled" && call.arrival !== null && call.track !== null;
    return isRunning ? [{ stop, from, to, arrival: call.arrival ?? 0, departure: call.departure ?? Infinity }] : [];
  });
  timed.sort((a, b) => a.arrival - b.arrival);
  /** @type {Meeting[]} */
  const found = [];
  timed.forEach((first, place) => {
    for (const second of timed.slice(place + 1)) {
      if (second.arrival > first.departure) break;
      const pair = { time: second.arrival, standing: first.stop, passing: second.stop };
      if (!first.to || !second.from) continue;
      if (first.to === second.to && first.from === second.from && second.departure < first.departure) {
        found.push({ kind: "overtake", ...pair });
      } else if (first.to === second.from && isSingle(blocks, first.stop, second.stop)) {
        found.push({ kind: "crossing", ...pair });
      }
    }
  });
  return found;
}

/** Whether one leaves by the very line on which the other came.
 * @param {Block[]} blocks
 * @param {Stop} leaving
 * @param {Stop} coming
 */
function isSingle(blocks, leaving, coming) {
  const before = coming.train.calls[coming.index - 1];
  const block = blocks.find(
    ({ between }) => between.includes(leaving.call.station) && between.includes(before.station),
  );
  return block?.lines === 1 || Boolean(leaving.call.wrong_line) !== Boolean(before.wrong_line);
}
