// The pointer on a chart: click to choose, drag a train to another track, drag the background to pan, wheel to zoom.

import { propose } from "../acting/dialog.js";
import { move } from "../acting/train-actions.js";
import { change, choose, mayAct, scene, view } from "../state.js";
import { pan, zoom } from "./timescale.js";

const SLACK = 4; // pixels that a click may wander

/** @param {HTMLElement} chart @param {{hasTime: boolean, hasTracks: boolean}} kind */
export function listenTo(chart, { hasTime, hasTracks }) {
  /** @type {{x: number, y: number, marks: DOMStringMap, hasMoved: boolean} | null} */
  let grip = null;

  chart.addEventListener("pointerdown", (event) => {
    const isOnScrollbar = event.target === chart && event.offsetX >= chart.clientWidth;
    if (event.button || isOnScrollbar || !(event.target instanceof Element)) return;
    const marked = /** @type {SVGElement | null} */ (event.target.closest("[data-key], [data-station]"));
    grip = { x: event.clientX, y: event.clientY, marks: { ...marked?.dataset }, hasMoved: false };
    chart.setPointerCapture(event.pointerId);
  });

  chart.addEventListener("pointermove", (event) => {
    if (!grip || (!grip.hasMoved && Math.hypot(event.clientX - grip.x, event.clientY - grip.y) < SLACK)) return;
    const { key, index } = grip.marks;
    grip.hasMoved = true;
    if (key && hasTracks && mayAct()) {
      change({ choice: { key, index: Number(index) }, target: trackAt(event) });
    } else if (hasTime) {
      pan((grip.x - event.clientX) / plotOf(chart).width, scene()?.now ?? 0);
      grip.x = event.clientX;
    }
  });

  chart.addEventListener("pointerup", () => {
    const { key, index, station } = grip?.marks ?? {};
    if (grip?.hasMoved && key) dropOnTarget();
    else if (grip?.hasMoved) change({ target: null });
    else if (key) choose(key, Number(index));
    else if (station) change({ station });
    else if (grip) change({ choice: null });
    grip = null;
  });

  function letGo() {
    if (grip) change({ target: null });
    grip = null;
  }
  chart.addEventListener("lostpointercapture", letGo);
  window.addEventListener("keydown", (event) => event.key === "Escape" && letGo());

  /** @param {WheelEvent} event */
  function turn(event) {
    const isSideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (!isSideways && !event.ctrlKey && chart.scrollHeight > chart.clientHeight + 1) return;
    event.preventDefault();
    const plot = plotOf(chart);
    if (isSideways) pan(event.deltaX / plot.width, scene()?.now ?? 0);
    else zoom(Math.exp(event.deltaY / 500), (event.clientX - plot.left) / plot.width);
  }
  if (hasTime) chart.addEventListener("wheel", turn, { passive: false });
}

/** Asks to move the chosen train to the track that it has been brought to. */
export function dropOnTarget() {
  const [now, track] = [scene(), view.target];
  change({ target: null });
  if (now?.chosen && track && track !== now.chosen.call.track) propose(move(now, now.chosen, track));
}

/** @param {PointerEvent} event */
function trackAt(event) {
  const under = document.elementsFromPoint(event.clientX, event.clientY).map((each) => each.closest("[data-track]"));
  return under.find(Boolean)?.getAttribute("data-track") ?? null;
}

/** The part of a chart that is laid out against time. @param {HTMLElement} chart */
function plotOf(chart) {
  const { left } = (chart.querySelector(".past") ?? chart).getBoundingClientRect();
  return { left, width: chart.getBoundingClientRect().right - left };
}
