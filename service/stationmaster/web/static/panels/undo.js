// The last thing done here, and the way to undo it.

import { propose } from "../acting/dialog.js";
import { dropLastDeed, lastDeed, undoing } from "../acting/ledger.js";
import { h } from "../base/dom.js";
import { mayAct, redraw } from "../state.js";

/** @param {string} site */
export function undoLast(site) {
  const deed = lastDeed(site);
  if (deed?.undo.length) propose(undoing(deed));
}

/** @param {string} site */
export function undoBar(site) {
  const deed = lastDeed(site);
  const dismiss = () => {
    dropLastDeed(site);
    redraw();
  };
  return (
    deed && [
      h("span", { title: deed.detail }, `✓ ${deed.detail}`),
      h("button", { onclick: () => undoLast(site), disabled: !mayAct() || !deed.undo.length }, "Undo"),
      h("button", { class: "quiet", onclick: dismiss, "aria-label": "Keep it, and show the one before" }, "✕"),
    ]
  );
}
