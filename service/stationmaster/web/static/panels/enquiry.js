// An answer from the service that is fetched when it is first wanted, and again as the plan moves on.

import { get, messageOf } from "../base/requests.js";
import { live } from "../base/stream.js";
import { redraw } from "../state.js";

const REFRESH_MS = 3000;

export function enquiry() {
  let last = { subject: "", answer: /** @type {any} */ (null), failure: "" };
  let [askedAt, version, isAsking] = [0, -1, false];

  /** @param {string} subject @param {string} path @param {Record<string, string | number>} query */
  async function ask(subject, path, query) {
    [version, isAsking] = [live.plan?.head.version ?? 0, true];
    try {
      last = { subject, answer: await get(path, query), failure: "" };
    } catch (error) {
      [last, version] = [{ subject, answer: null, failure: messageOf(error) }, -1];
    }
    [askedAt, isAsking] = [performance.now(), false];
    redraw();
  }

  /**
   * @param {string} path
   * @param {Record<string, string | number>} query
   * @param {string} state When this changes, the old answer is not shown again.
   */
  return (path, query, state = "") => {
    const subject = JSON.stringify([path, query, state]);
    const isOld = version !== live.plan?.head.version && performance.now() > askedAt + REFRESH_MS;
    if (!isAsking && !live.isLost && (subject !== last.subject || isOld)) ask(subject, path, query);
    return subject === last.subject ? last : { answer: null, failure: "" };
  };
}
