// Every action goes the same way: fill it in, see what it would do, then confirm it as an ordinary event.

import { byId, h, patch } from "../base/dom.js";
import { messageOf, post, route } from "../base/requests.js";
import { live, siteNow } from "../base/stream.js";
import { change, mayAct, redraw, view } from "../state.js";
import { freshId } from "./action.js";
import { consequences, gist, refusal } from "./consequences.js";
import { dropLastDeed, noteDeed } from "./ledger.js";
import { ignoreSlips } from "./slips.js";

/** @import {Preview, Receipt, SiteEvent} from "../base/types.js" */
/** @import {Action, Field} from "./action.js" */

/**
 * @typedef {object} Draft
 * @property {Action} action
 * @property {Record<string, string>} values
 * @property {string} id Stays the same for a second try, which is therefore harmless.
 * @property {SiteEvent[]} events
 * @property {"incomplete" | "asking" | "answered" | "applying"} stage
 * @property {string} problem With what was entered.
 * @property {string} notice About the last try to confirm.
 * @property {boolean} wasSent
 * @property {number} askedAt
 */

const TYPING_MS = 150;
const REFRESH_MS = 1500;

const dialog = /** @type {HTMLDialogElement} */ (byId("action"));
/** @type {Draft | null} */
let draft = null;
let typing = 0;

dialog.addEventListener("cancel", (event) => draft?.stage === "applying" && event.preventDefault());
dialog.addEventListener("close", () => dialog.open || finish());
ignoreSlips(dialog);

/** @param {Action} action */
export function propose(action) {
  if (!mayAct() || dialog.open) return;
  edited(action, {});
  patch(dialog);
  drawDialog();
  dialog.showModal();
}

export function drawDialog() {
  if (!draft) return;
  const { action, values, stage, notice } = draft;
  const isBehind = view.preview && view.preview.version !== live.plan?.head.version;
  const isDue = performance.now() > draft.askedAt + REFRESH_MS && !live.isLost;
  if (stage === "answered" && (isBehind || !view.preview) && isDue && !draft.wasSent) weigh(draft);
  const isReady = stage === "answered" && view.preview?.possible && !live.isLost;
  const by = {
    name: "by",
    required: true,
    pattern: ".*\\S.*",
    maxlength: 60,
    readonly: Boolean(live.caller.name),
    value: live.caller.name ?? localStorage.getItem("controller") ?? "",
  };
  patch(
    dialog,
    h(
      "form",
      { onsubmit: confirm },
      h("h2", { id: "action-title" }, action.title),
      h("div", { class: "fields", oninput: typed }, (action.fields?.(values) ?? []).map(input)),
      h("div", { class: "outcome", "aria-live": "polite", "aria-busy": stage === "asking" }, outcome(draft)),
      h("p", { class: "warn", role: "status" }, notice),
      h(
        "footer",
        {},
        h("label", {}, "Your name", h("input", { ...by, oninput: rememberName })),
        h("button", { type: "button", onclick: () => stage === "applying" || dialog.close() }, "Back"),
        h("button", { class: "primary", "aria-disabled": !isReady }, "Confirm"),
      ),
    ),
  );
}

function finish() {
  draft = null;
  patch(dialog);
  change({ preview: null });
}

/** @param {Draft} of */
function outcome({ stage, problem }) {
  if (live.isLost) return h("p", { class: "warn" }, "⚠ No connection. What you have entered is kept until it is back.");
  if (problem) return refusal(problem);
  if (view.preview) return consequences(view.preview);
  return h(
    "p",
    { class: "faint" },
    stage === "incomplete" ? "Fill this in to see what it would do." : "Working it out…",
  );
}

/** @param {Field} field */
function input({ name, label, value, hint, choices }) {
  const options = choices?.map(([each, words]) => h("option", { value: each }, words));
  const control = options
    ? h("select", { name, value: value || choices?.[0]?.[0] }, options)
    : h("input", { name, value, placeholder: hint, autocomplete: "off" });
  return h("label", { key: name }, label, control);
}

/** @param {{target: HTMLInputElement}} event */
function typed({ target }) {
  if (draft && draft.stage !== "applying") edited(draft.action, { ...draft.values, [target.name]: target.value });
}

/** @param {{target: HTMLInputElement}} event */
function rememberName({ target }) {
  localStorage.setItem("controller", target.value);
}

/** @param {Action} action @param {Record<string, string>} entered */
function edited(action, entered) {
  const fields = action.fields?.(entered) ?? [];
  const values = Object.fromEntries(
    fields.map(({ name, value, choices }) => [name, (entered[name] ?? (value || choices?.[0]?.[0]) ?? "").trim()]),
  );
  const stage = fields.every(({ name, hint }) => values[name] || hint !== undefined) ? "asking" : "incomplete";
  /** @type {Draft} */
  const ours = {
    action,
    values,
    stage,
    id: freshId(),
    events: [],
    problem: "",
    notice: "",
    wasSent: false,
    askedAt: 0,
  };
  draft = ours;
  change({ preview: null });
  clearTimeout(typing);
  if (stage === "asking") typing = setTimeout(() => weigh(ours), Object.keys(entered).length ? TYPING_MS : 0);
}

/** Asks what it would do. An answer about anything but what is now entered is dropped. @param {Draft} ours */
async function weigh(ours) {
  /** @type {Preview | null} */
  let preview = null;
  ours.askedAt = Infinity;
  try {
    const events = ours.action.events(ours.values, Math.floor(siteNow()));
    preview = await post(route("api/sites", live.layout?.id ?? "", "what-if"), events);
    if (!ours.wasSent) Object.assign(ours, { events, problem: "" });
  } catch (error) {
    ours.problem = messageOf(error);
  }
  ours.askedAt = performance.now();
  if (ours !== draft || ours.wasSent) return;
  if (ours.stage === "asking") ours.stage = "answered";
  change({ preview });
}

/** @param {SubmitEvent} submission */
async function confirm(submission) {
  submission.preventDefault();
  const [ours, seen] = [draft, view.preview];
  if (!(ours?.stage === "answered" && seen?.possible && mayAct())) return;
  Object.assign(ours, { stage: "applying", notice: "" });
  redraw();
  if (!ours.wasSent) await weigh(ours);
  if (view.preview && gist(view.preview) === gist(seen)) await apply(ours, view.preview);
  else if (view.preview)
    ours.notice = "The plan has moved on, and this would now work out differently. Look again, then confirm.";
  ours.stage = "answered";
  redraw();
}

/** One event at a time, since each may rest on the plan that the last has left. @param {Draft} ours @param {Preview} preview */
async function apply(ours, preview) {
  const [site, by] = [live.layout?.id ?? "", live.caller.name ?? localStorage.getItem("controller")?.trim()];
  ours.wasSent = true;
  try {
    for (const [number, event] of ours.events.entries()) {
      /** @type {Receipt} */
      const receipt = await post(route("api/sites", site, "events"), { ...event, id: `${ours.id}-${number}`, by });
      if (receipt.status === "stale") throw new RangeError(receipt.detail);
    }
  } catch (error) {
    ours.notice = `Not confirmed: ${messageOf(error)} It is safe to try again.`;
    return;
  }
  if (ours.action.isUndo) dropLastDeed(site);
  else noteDeed(site, { detail: preview.detail, undo: preview.undo });
  dialog.close();
}
