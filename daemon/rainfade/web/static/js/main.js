// The frame: the clock, the verdict, the theme, and the choice of view.

import { html, put, update } from "./dom.js";
import { follow, live, nowS } from "./live.js";
import { href, route } from "./route.js";
import { day, useZone, wall, year, zoneLabel } from "./time.js";
import { verdict } from "./verdict.js";
import { correlationView } from "./views/correlation.js";
import { disdrometers, dropsView } from "./views/drops.js";
import { eventsView } from "./views/events.js";
import { healthView } from "./views/health.js";
import { historyView } from "./views/history.js";
import { mapView } from "./views/map.js";
import { nowView } from "./views/now.js";
import { statisticsView } from "./views/statistics.js";

// A view is { element, hear(news) }. Views of one `scale` hand their span on to each other.
const VIEWS = {
  now: { title: "Now", make: nowView },
  map: { title: "Map", make: mapView, needsMap: true },
  history: { title: "History", make: historyView, scale: "storm" },
  correlation: { title: "Correlation", make: correlationView, scale: "storm", needsLink: true },
  drops: { title: "Drops", make: dropsView, scale: "storm", needsDrops: true },
  events: { title: "Events", make: eventsView, scale: "season", needsLink: true },
  statistics: { title: "Statistics", make: statisticsView, scale: "season" },
  health: { title: "Health", make: healthView },
};

const MINUTES_WAIT_MS = 4000; // Health must open even if the archive cannot be read

const byId = (id) => document.getElementById(id);
const darkSystem = matchMedia("(prefers-color-scheme: dark)");
const made = new Map();
let shown, hadMinutes;

function hear(news) {
  if (!shown && live.station) useZone(live.station.timezone);
  showVerdict();
  if (!live.station || !live.timeS) return;
  showClock();
  // The first minutes decide the span of a view, and which views there are.
  if (shown && news === "minutes" && !hadMinutes) showView();
  else if (shown) shown.hear(news);
  else if (live.minutes || performance.now() > MINUTES_WAIT_MS) open();
  hadMinutes = Boolean(live.minutes);
}

function open() {
  const { name, version, timezone } = live.station;
  document.title = `${name} · rainfade`;
  put(byId("station"), name);
  put(byId("release"), `rainfade ${version}`);
  put(byId("zone-note"), `Times are in the zone ${useZone(timezone)}. Downloads are in UTC.`);
  addEventListener("hashchange", showView);
  showView();
}

function showView() {
  const offered = Object.entries(VIEWS).filter(
    ([, { needsLink, needsMap, needsDrops }]) =>
      (!needsDrops || disdrometers(live.station).length) &&
      (!needsLink || live.station.links.length) &&
      (!needsMap || live.station.map_minutes),
  );
  const { view: asked, parameters } = route();
  const [name, { make, scale }] = offered.find(([key]) => key === asked) ?? offered[0];
  const tab = ([key, view]) => {
    const target = href(key, scale && view.scale === scale ? parameters : {});
    return html(
      "a",
      { href: target, "aria-current": key === name ? "page" : undefined },
      view.title,
    );
  };
  put(byId("views"), offered.map(tab));
  if (!made.has(name)) made.set(name, make(live.station));
  shown = made.get(name);
  if (!shown.element.isConnected) put(byId("view"), shown.element);
  shown.hear("route");
}

function showVerdict() {
  const [tone, headline, detail] = verdict();
  byId("verdict").dataset.tone = tone;
  update(byId("verdict").firstElementChild, html("strong", {}, headline), " ", detail);
  document.body.classList.toggle("offline", live.lost);
}

function showClock() {
  const timeS = live.lost ? live.timeS : nowS();
  const date = html("span", { class: "date soft" }, `${day(timeS)} ${year(timeS)} `);
  put(byId("clock"), date, wall(timeS).slice(11));
  put(byId("zone"), zoneLabel(timeS));
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme ?? "";
  shown?.hear("route");
}

byId("theme").addEventListener("click", () => {
  const system = darkSystem.matches ? "dark" : "light";
  const next = (localStorage.getItem("theme") ?? system) === "dark" ? "light" : "dark";
  if (next === system) localStorage.removeItem("theme");
  else localStorage.setItem("theme", next);
  setTheme(localStorage.getItem("theme"));
});
darkSystem.addEventListener("change", () => shown?.hear("route"));
setTheme(localStorage.getItem("theme"));
follow(hear);
