// A live table of the home station. Times are cut from the service's own text, so they are the site's in any browser.

const REFRESH_MS = 1000;
const PATIENCE_MS = 3000;
const byId = (id) => document.getElementById(id);
const clockTime = (iso) => iso.slice(11, 16);
const minutesBetween = (earlier, later) => Math.round((Date.parse(later) - Date.parse(earlier)) / 60000);

let shown = "";

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

function element(tag, text, note) {
  const made = document.createElement(tag);
  made.textContent = text;
  if (note) made.append(" ", element("small", note));
  return made;
}

function row(state, cells) {
  const made = document.createElement("tr");
  made.className = state;
  made.append(...cells.map((cell) => element("td", ...[cell].flat())));
  return made;
}

function timeCell(time, timetabled) {
  const late = timetabled ? minutesBetween(timetabled, time) : 0;
  return [clockTime(time), late > 0 ? `+${late}` : ""];
}

function callRow(train, call) {
  const moved = call.booked_track && call.booked_track !== call.track;
  return row(call.state, [
    train.train,
    train.name,
    `${train.class}, ${call.role}`,
    timeCell(call.arrival, train.formed_from && call.role === "start" ? null : call.timetable_arrival),
    timeCell(call.departure, train.forms && call.role === "end" ? null : call.timetable_departure),
    [call.track ?? "", moved ? `booked ${call.booked_track}` : ""],
    call.state,
    call.reason,
  ]);
}

function showPlan(site, plan) {
  const listed = (state) => plan[state].map((train) => row(state, [train.train, "", "", "", "", "", state, train.reason]));
  const calls = plan.trains
    .flatMap((train) => {
      const atHome = train.calls.filter((call) => call.station === site.home);
      return (atHome.length ? atHome : train.calls.slice(0, 1)).map((call) => ({ train, call }));
    })
    .filter(({ call }) => call.state !== "gone" || minutesBetween(call.departure, plan.at) < 5)
    .sort((a, b) => Date.parse(a.call.arrival) - Date.parse(b.call.arrival));
  const rows = calls.map(({ train, call }) => callRow(train, call));
  byId("trains").replaceChildren(...listed("unplaced"), ...rows, ...listed("cancelled"));
  const closures = plan.closures.map((closure) => {
    const place = closure.kind === "block" ? `${closure.station}-${closure.name}` : `${closure.name} at ${closure.station}`;
    const until = closure.until ? clockTime(closure.until) : "further notice";
    return `Closed: ${closure.kind} ${place}, from ${clockTime(closure.from)} until ${until}.`;
  });
  const alerts = plan.alerts.map((alert) => `${clockTime(alert.at)} ${alert.text}`);
  byId("alerts").replaceChildren(...[...closures, ...alerts].map((text) => element("li", text)));
}

function showHeader(site, plan) {
  const news = plan.last_event ? `last event ${Math.max(0, minutesBetween(plan.last_event, site.now))} min ago` : "no event yet";
  const speed = site.speed === 1 ? [] : [`clock at ${site.speed}×`];
  document.title = byId("name").textContent = site.name;
  byId("facts").textContent = [`policy ${plan.policy}`, `version ${plan.version}`, news, ...speed].join(" · ");
  byId("clock").textContent = site.now.slice(11, 19);
  const away = Object.keys(site.connections).filter((server) => !site.connections[server]);
  showTrouble(away.length ? `The service cannot reach ${away.join(" or ")}. This plan may be out of date.` : "");
}

function showTrouble(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

function chosen(sites) {
  const chooser = byId("sites");
  if (sites.map((site) => site.id).join() !== [...chooser.options].map((option) => option.value).join()) {
    chooser.replaceChildren(...sites.map((site) => new Option(site.name, site.id)));
    chooser.hidden = sites.length < 2;
  }
  return sites.find((site) => site.id === chooser.value);
}

async function refresh() {
  try {
    const site = chosen(await get("api/sites"));
    const plan = await get(`api/sites/${encodeURIComponent(site.id)}/plan`);
    showHeader(site, plan);
    const version = `${site.id} ${plan.version} ${plan.at}`;
    if (version !== shown) showPlan(site, plan);
    shown = version;
  } catch {
    showTrouble("No connection to the service. What is shown is out of date.");
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
