// Trains that the service has yet to finish replanning. For a moment, some of them have no plan at all.

/** @import {Plan, Train} from "./types.js" */

export const REPLANNING_MARK = "↻";

/** @param {Train} train */
export const awaitsPlan = (train) => Boolean(train.replanning) && train.status === "unplaced";

/** Whether it is known to have no way. @param {Train} train */
export const isStranded = (train) => train.status === "unplaced" && !train.replanning;

/** @param {Plan} plan */
export const countReplanning = ({ trains }) => [...trains.values()].filter((train) => train.replanning).length;

/** Itself, or what it was before it lost its plan. @param {Train} train */
export const lastSettled = (train) => train.was ?? train;

/** A train that loses its plan keeps its place on the page until it has the next one.
 * @param {Train} train
 * @param {Train | undefined} before
 * @returns {Train}
 */
export function keepingItsPlace(train, before) {
  const was = before && (awaitsPlan(before) ? before.was : before);
  const path = (/** @type {Train} */ { calls }) => JSON.stringify(calls.map(({ station }) => station));
  if (!awaitsPlan(train) || !was || was.status === "cancelled" || path(was) !== path(train)) return train;
  const calls = train.calls.map((call, index) => {
    const old = was.calls[index];
    // The times that follow a hold were only placeholders.
    if (!call.estimate || old.held || old.held_before) return call;
    const [arrival, departure] = call.estimate;
    /** @type {[number, number]} */
    const estimate = [
      call.arrival ?? Math.max(arrival, old.arrival ?? 0),
      call.departure ?? Math.max(departure, old.departure ?? 0),
    ];
    return { ...call, estimate };
  });
  return { ...train, calls, was };
}

/** The track that it has, or that it had before it lost its plan. @param {import("./trains.js").Stop} stop */
export const lastTrack = ({ train, call, index }) => call.track ?? lastSettled(train).calls[index].track;
