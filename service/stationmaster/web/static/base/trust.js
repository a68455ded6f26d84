// Whether what is on the screen can be believed.

import { byId, h, patch } from "./dom.js";
import { live } from "./stream.js";
import { clockWithSeconds } from "./time.js";

/** @type {Record<string, string>} */
const WITHOUT = {
  mqtt: "The service cannot reach its broker, so no signalling events are coming in.",
  redis: "The service cannot reach its store, so the plan is standing still.",
};

/** @returns {{level: "lost" | "stale", title: string, text: string} | null} */
export function doubt() {
  const { pulse, plan, isLost, refusal } = live;
  if (refusal) return { level: "lost", title: "No such site", text: refusal };
  if (live.setAside) return { level: "lost", title: "Site set aside", text: live.setAside };
  if (isLost) {
    const age = pulse && plan ? `What you see is as of ${clockWithSeconds(pulse.now)}. ` : "";
    return { level: "lost", title: "No connection", text: `${age}Trying again…` };
  }
  const away = Object.keys(WITHOUT).filter((server) => pulse && !pulse.connections[server]);
  if (away.length) return { level: "stale", title: "Not up to date", text: away.map((s) => WITHOUT[s]).join(" ") };
  const silence = plan?.head.alerts.find((alert) => alert.kind === "feed" && alert.text.startsWith("No news"));
  return silence ? { level: "stale", title: "Feed silent", text: `${silence.text} Trains may have moved.` } : null;
}

export function banner() {
  const found = doubt();
  document.body.dataset.trust = found?.level ?? "live";
  return found && h("p", { class: `banner ${found.level}` }, h("strong", {}, `⚠ ${found.title}`), " ", found.text);
}

/** A page that has failed to draw must not go on looking live. */
export function showFault() {
  const words = " Through a fault in Stationmaster, this page is not up to date.";
  document.body.dataset.trust = "lost";
  patch(byId("banners"), h("p", { class: "banner lost" }, h("strong", {}, "⚠ Cannot draw"), words));
}
