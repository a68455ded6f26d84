// The slider that goes back through the journal.

import { h } from "../base/dom.js";
import { get, messageOf, route } from "../base/requests.js";
import { applied, live, siteNow } from "../base/stream.js";
import { clock, HOUR, MINUTE } from "../base/time.js";
import { change, redraw } from "../state.js";

const REACH = 12 * HOUR;
const PLAYING_STEP_MS = 250; // for a minute of the past

/** @type {number | null} */
let wanted = null;
let [isFetching, player, note] = [false, 0, ""];

export function replayControls() {
  const minutes = wanted === null ? 0 : Math.round((wanted - siteNow()) / MINUTE);
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) =>
    Number(target.value) ? goBackTo(siteNow() + Number(target.value) * MINUTE) : goLive();
  const range = { type: "range", min: -REACH / MINUTE, max: 0, value: minutes, oninput, disabled: live.isLost };
  return [
    h("label", { for: "slider" }, "Replay"),
    h("input", { id: "slider", ...range, "aria-valuetext": wanted === null ? "Live" : clock(wanted) }),
    wanted !== null && h("button", { onclick: playOrPause }, player ? "Pause" : "Play"),
    wanted !== null && h("button", { key: "live", class: "primary", onclick: goLive }, "Back to live"),
    h("span", { class: "faint" }, note),
  ];
}

export function goLive() {
  pause();
  [wanted, note] = [null, ""];
  change({ past: null });
}

/** One request at a time, for wherever the slider has got to. @param {number} instant */
async function goBackTo(instant) {
  wanted = Math.floor(instant);
  redraw();
  if (isFetching) return;
  isFetching = true;
  try {
    for (let asked = null; wanted !== null && asked !== wanted; ) {
      asked = wanted;
      const { at, frame } = await get(route("display", live.layout?.id ?? "", "past"), { at: asked });
      if (wanted === null) break;
      note = at > asked ? `The journal begins at ${clock(at)}.` : "";
      if (wanted === asked) asked = wanted = at;
      change({ past: { at, plan: applied(frame) }, target: null });
    }
  } catch (error) {
    goLive();
    note = messageOf(error);
  } finally {
    isFetching = false;
  }
}

function pause() {
  clearInterval(player);
  player = 0;
}

function playOrPause() {
  const step = () => (wanted === null || wanted + MINUTE >= siteNow() ? goLive() : goBackTo(wanted + MINUTE));
  if (player) pause();
  else player = setInterval(step, PLAYING_STEP_MS);
  redraw();
}
