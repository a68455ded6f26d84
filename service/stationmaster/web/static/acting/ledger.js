// What has been done in this tab, and the events that would undo it. It outlasts a reload.

/** @import {SiteEvent} from "../base/types.js" */
/** @import {Action} from "./action.js" */
/** @typedef {{detail: string, undo: SiteEvent[]}} Deed */

const MOST_KEPT = 20;

/** @param {string} site @returns {Deed[]} */
const deeds = (site) => JSON.parse(sessionStorage.getItem(`deeds ${site}`) ?? "[]");

/** @param {string} site @param {Deed[]} list */
const keep = (site, list) => sessionStorage.setItem(`deeds ${site}`, JSON.stringify(list.slice(-MOST_KEPT)));

/** @param {string} site */
export const lastDeed = (site) => deeds(site).at(-1);

/** @param {string} site @param {Deed} deed */
export const noteDeed = (site, deed) => keep(site, [...deeds(site), deed]);

/** @param {string} site */
export const dropLastDeed = (site) => keep(site, deeds(site).slice(0, -1));

/** @param {Deed} deed @returns {Action} */
export const undoing = (deed) => ({ title: `Undo: ${deed.detail}`, events: () => deed.undo, isUndo: true });
