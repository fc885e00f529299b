// Whether it rains and what fades, at a glance.

import { attenuationPanel, panelsOf, rainPanel } from "../charts/panels.js";
import { timeline } from "../charts/timeline.js";
import { html, update } from "../dom.js";
import { card, empty, heading } from "../parts.js";
import { spanOf } from "../route.js";
import { isNetwork } from "../values.js";
import { linkTable, mapCard } from "./network.js";
import { drawPath, hasPath, labelledGauges } from "./path.js";
import { gaugeList, tiles, weatherList } from "./tiles.js";

const AGEING_MS = 5000; // between minutes, only the ages of a network's values change

export function nowView(station) {
  if (isNetwork(station)) return networkView(station);
  const panels = panelsOf(station, [rainPanel, attenuationPanel]);
  const map = station.radar && station.map_minutes > 0 ? mapCard(station) : null;
  const hearMap = () => (map?.refresh(), map?.tick());
  if (!panels.length && map) return { element: map.element, hear: hearMap };
  if (!panels.length) {
    const advice = "Add a gauge, a link or a weather sensor to the station file, and restart.";
    return { element: card(null, empty(advice)), hear() {} };
  }
  const aboveRem = 27 + (station.links.length ? 11 : 0) + (hasPath(station) ? 13 : 0);
  const height = `max(6rem, (100vh - ${aboveRem}rem) / ${panels.length})`;
  const chart = timeline(panels, () => spanOf({}, "2h"), height);
  const [row, drawing, gauges, weather] = ["tiles", "path", "gauge-list", "weather-list"].map(
    (name) => html("div", { class: name }),
  );
  const unit = station.gauges.length > 0 && "rain in mm/h";
  const title = heading(hasPath(station) ? "Along the path" : "Gauges", unit);
  const site = html(
    "div",
    { class: "site" },
    (hasPath(station) || unit) && html("section", { class: "card along" }, title, drawing, gauges),
    station.weather.length > 0 &&
      html("section", { class: "card weather" }, heading("Weather"), weather),
  );

  function hear(news) {
    const labelled = labelledGauges(station, drawing.clientWidth);
    update(row, tiles(station));
    update(drawing, hasPath(station) && drawPath(station, drawing.clientWidth));
    update(gauges, gaugeList(station.gauges.filter((gauge) => !labelled.includes(gauge))));
    update(weather, weatherList(station.weather));
    for (const part of [row, gauges]) part.hidden = !part.childElementCount;
    chart.hear(news);
    hearMap();
  }

  const rest = [site, chart.elements];
  const beside = () =>
    html("div", { class: "beside-radar" }, html("div", { class: "stack" }, rest), map.element);
  return { element: html("div", { class: "stack" }, row, map ? beside() : rest), hear };
}

function networkView(station) {
  const parts = [station.map_minutes && mapCard(station), linkTable(station)].filter(Boolean);
  const [gauges, weather] = ["gauge-list", "weather-list"].map((name) =>
    html("div", { class: name }),
  );
  const element = html(
    "div",
    { class: "stack" },
    html(
      "div",
      { class: "network" },
      parts.map((part) => part.element),
    ),
    station.gauges.length > 0 && card(heading("Gauges", "rain in mm/h"), gauges),
    station.weather.length > 0 &&
      html("section", { class: "card weather" }, heading("Weather"), weather),
  );
  let shownMs = 0;

  function hear(news) {
    for (const part of parts) part.tick?.();
    if (news === "tick" && performance.now() - shownMs < AGEING_MS) return;
    shownMs = performance.now();
    for (const part of parts) part.refresh();
    update(gauges, gaugeList(station.gauges));
    update(weather, weatherList(station.weather));
  }

  return { element, hear };
}
