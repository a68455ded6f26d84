// The list of keys.

import { byId, h, patch } from "../base/dom.js";

const KEYS = [
  ["1  2  3", "Platforms, station, line"],
  ["/", "Find a train; Enter chooses the first"],
  ["←  →", "Choose the train before or after"],
  ["↑  ↓  Enter", "Take the chosen train to another track"],
  ["d  m  p", "Delay, move, unpin"],
  ["a  g", "Report it arrived, or gone"],
  ["h  x", "Hold or release; cancel or reinstate"],
  ["t  c", "Add a train; close a track or block"],
  ["u", "Undo"],
  ["+  −  n", "Zoom in and out; back to now"],
  ["Shift ←  →", "Pan"],
  ["Esc", "Let go of the train, or leave the replay"],
];

export function showHelp() {
  const dialog = /** @type {HTMLDialogElement} */ (byId("help"));
  const rows = KEYS.map(([keys, words]) => [
    h(
      "dt",
      {},
      keys.split("  ").map((key) => h("kbd", {}, key)),
    ),
    h("dd", {}, words),
  ]);
  patch(
    dialog,
    h(
      "form",
      { method: "dialog" },
      h("h2", {}, "Keys"),
      h("dl", {}, rows),
      h("p", { class: "faint" }, "Drag a train to move it, drag the background to pan, and turn the wheel to zoom."),
      h("footer", {}, h("a", { href: "docs", target: "_blank" }, "HTTP API ↗"), h("button", {}, "Close")),
    ),
  );
  dialog.showModal();
}
