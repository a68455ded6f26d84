// The control-room display: puts each view in its place, and draws them all whenever anything changes.

import { drawDialog } from "./acting/dialog.js";
import { byId, h, patch } from "./base/dom.js";
import { follow, live } from "./base/stream.js";
import { restoreTheme } from "./base/theme.js";
import { banner } from "./base/trust.js";
import { sizeOf } from "./charts/canvas.js";
import { listenTo } from "./charts/gestures.js";
import { lineChart } from "./charts/line.js";
import { platformChart } from "./charts/platforms.js";
import { stationDiagram } from "./charts/station.js";
import { onKey } from "./keyboard.js";
import { advice, alerts } from "./panels/attention.js";
import { returnFocus } from "./panels/choosing.js";
import { figures, header } from "./panels/header.js";
import { inspector } from "./panels/inspector.js";
import { legend } from "./panels/legend.js";
import { listingChoice, movements } from "./panels/movements.js";
import { replayControls } from "./panels/replay.js";
import { toolbar } from "./panels/toolbar.js";
import { undoBar } from "./panels/undo.js";
import { change, drawWith, mainChart, redraw, scene, view } from "./state.js";

const FAST_CLOCK_TICK_MS = 200;
const CHARTS = { platforms: platformChart, station: stationDiagram, line: lineChart };
const PANELS = { header, figures, toolbar, legend, alerts, advice, movements, inspector };

function draw() {
  const now = scene();
  const replaying = h(
    "p",
    { class: "banner replay" },
    h("strong", {}, "◀◀ Replay"),
    " This is the past, not the railway now.",
  );
  patch(byId("banners"), banner(), view.past && replaying);
  if (!now) return;
  document.title = `${now.layout.name} · Stationmaster`;
  const { dataset } = document.body;
  Object.assign(dataset, { chart: mainChart(now.layout), chosen: Boolean(now.chosen), past: Boolean(view.past) });
  dataset.version = String(now.plan.head.version);
  // Measured before the panels are patched, so that the browser need not lay the page out twice.
  const charts = Object.entries(CHARTS).map(([id, chart]) => ({ id, chart, size: sizeOf(byId(id)) }));
  for (const { id, chart, size } of charts) patch(byId(id), size && chart(now, size));
  for (const [id, panel] of Object.entries(PANELS)) patch(byId(id), panel(now));
  patch(byId("listing"), listingChoice());
  patch(byId("replay"), replayControls());
  patch(byId("undo"), undoBar(now.layout.id));
  drawDialog();
  if (!now.chosen) returnFocus();
}

restoreTheme();
drawWith(draw);
listenTo(byId("platforms"), { hasTime: true, hasTracks: true });
listenTo(byId("station"), { hasTime: false, hasTracks: true });
listenTo(byId("line"), { hasTime: true, hasTracks: false });
const search = /** @type {HTMLInputElement} */ (byId("search"));
search.addEventListener("input", () => change({ search: search.value }));
document.addEventListener("keydown", onKey);
const resizing = new ResizeObserver(redraw);
for (const id in CHARTS) resizing.observe(byId(id));
setInterval(() => (live.pulse?.speed ?? 1) > 1 && redraw(), FAST_CLOCK_TICK_MS);
follow(redraw);
