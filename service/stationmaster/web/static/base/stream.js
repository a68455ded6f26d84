// The live link. It keeps `live` up to date, and comes back by itself when it drops or goes quiet.

import { keepingItsPlace } from "./replanning.js";
import { get, route } from "./requests.js";
import { setOffsets } from "./time.js";

/** @import {Frame, Layout, Plan, Pulse, Summary} from "./types.js" */

const SILENCE_MS = 5000; // the service sends a pulse every second
const RETRY_MS = 1000;

export const live = {
  layout: /** @type {Layout | null} */ (null),
  plan: /** @type {Plan | null} */ (null),
  pulse: /** @type {Pulse | null} */ (null),
  summary: /** @type {Summary | null} */ (null),
  caller: /** @type {{name: string | null, role: string}} */ ({ name: null, role: "viewer" }), // at this site
  sites: /** @type {{id: string, name: string, set_aside?: string}[]} */ ([]), // those that the caller may see
  pulsedAt: 0,
  isLost: false,
  refusal: "", // why the site that was asked for cannot be shown
  setAside: "", // the service's words, while no replica may run the site
};

/** The site's time. It stands still while there is no link, which is hard to overlook. */
export function siteNow() {
  if (!live.pulse) return 0;
  const elapsed = live.isLost ? 0 : (performance.now() - live.pulsedAt) / 1000;
  return live.pulse.now + elapsed * live.pulse.speed;
}

/** @param {Frame} frame @param {Plan | null} [before] @returns {Plan} */
export function applied(frame, before) {
  const trains = frame.whole || !before ? new Map() : before.trains;
  for (const key of frame.gone) trains.delete(key);
  for (const train of frame.trains) trains.set(train.key, keepingItsPlace(train, before?.trains.get(train.key)));
  return { head: frame.head, trains };
}

/** Changed files come just ahead of the plan that goes with them. @param {Plan} plan @param {Layout} layout */
function fitting({ trains }, { stations }) {
  const tracks = new Map(stations.map((each) => [each.code, [null, ...each.tracks.map(({ id }) => id)]]));
  return new Map([...trains].filter(([, { calls }]) => calls.every((c) => tracks.get(c.station)?.includes(c.track))));
}

/** Follows the site named in the address, or else the first. @param {() => void} onChange */
export function follow(onChange) {
  /** @type {EventSource | undefined} */
  let source;
  let timer = 0;
  let attempt = 0;

  /** @param {() => void} action @param {number} delay */
  function after(action, delay) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  function hangUp() {
    attempt += 1;
    source?.close();
    clearTimeout(timer);
  }

  function lose() {
    hangUp();
    live.isLost = true;
    after(connect, RETRY_MS * (0.5 + Math.random()));
    onChange();
  }

  /** @param {string} kind @param {(data: any) => void} take */
  function on(kind, take) {
    source?.addEventListener(kind, (message) => {
      take(JSON.parse(message.data));
      after(lose, SILENCE_MS);
      onChange();
    });
  }

  async function connect() {
    hangUp();
    after(lose, SILENCE_MS);
    const ours = attempt;
    const site = await chosenSite().catch(() => null);
    if (ours !== attempt) return;
    if (site === null) return lose();
    source = new EventSource(route("display", site, "stream"));
    source.onerror = lose;
    on("layout", (/** @type {Layout} */ layout) => {
      if (live.layout && live.layout.release !== layout.release) location.reload();
      Object.assign(live, { layout, plan: live.plan && { ...live.plan, trains: fitting(live.plan, layout) } });
    });
    on("pulse", (/** @type {Pulse} */ pulse) => {
      setOffsets(pulse.offsets);
      Object.assign(live, { pulse, pulsedAt: performance.now() });
    });
    on("frame", (frame) => Object.assign(live, { plan: applied(frame, live.plan), isLost: false }));
    on("summary", (summary) => Object.assign(live, { summary }));
  }

  // A browser allows six connections to a host, so a hidden tab gives its own up.
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) lose();
    if (document.hidden) hangUp();
    else connect();
  });
  connect();
}

async function chosenSite() {
  const caller = await get("api/caller");
  live.sites = await get("api/sites");
  const ids = live.sites.map((site) => site.id);
  const wanted = new URLSearchParams(location.search).get("site") ?? live.layout?.id ?? ids[0];
  live.caller = { name: caller.name, role: new Map(Object.entries(caller.sites ?? {})).get(wanted) ?? caller.role };
  live.setAside = live.sites.find((site) => site.id === wanted)?.set_aside ?? "";
  if (ids.includes(wanted)) live.refusal = "";
  else if (!ids.length) live.refusal = "You have no role at any site of this service.";
  else if (caller.role) live.refusal = `The service has no site “${wanted}”. It has: ${ids.join(", ")}.`;
  else live.refusal = `You have no role at a site “${wanted}”. You may see: ${ids.join(", ")}.`;
  return live.refusal || live.setAside ? null : wanted;
}
