// Which series the time charts show, and how.

import { linkColour } from "../parts.js";
import { mainLink } from "../values.js";
import { ramp } from "./plotly.js";

const RAIN_MARKS = ["coarse", "lower_bound", "gap", "snow", "marked", "missing"];
const LINK_MARKS = ["unlocked", "floor", "snow", "marked", "missing"];

// `keep` is the side of a thinned interval that is drawn. `least` is the smallest top of the axis,
// so that noise in dry weather looks as small as it is.

export function rainPanel(station) {
  const gauges = station.gauges.toSorted((a, b) => (a.position_km ?? 1e9) - (b.position_km ?? 1e9));
  const lines = gauges.map(({ id, name }, place) => ({
    owner: id,
    quantity: "rain_rate_mm_h",
    name,
    colour: gauges.length > 1 ? ramp(place / (gauges.length - 1)) : "var(--rain)",
    width: 1,
    marks: RAIN_MARKS,
  }));
  const link = mainLink(station);
  if (link) {
    const path = {
      owner: link.id,
      quantity: "path_rain_rate_mm_h",
      name: "Path",
      colour: "var(--rain)",
    };
    lines.unshift({ ...path, width: 2, filled: true, marks: [] });
  }
  if (station.oneLink) {
    lines.unshift({
      ...linkLine(station, station.oneLink, "link_rain_rate_mm_h"),
      name: "From the link",
    });
  }
  const scanned = station.oneLink ?? link;
  if (station.radar_links.includes(scanned?.id)) {
    const radar = { owner: scanned.id, quantity: "radar_rain_rate_mm_h", name: "Radar" };
    lines.push({ ...radar, colour: "var(--ink)", dots: true, dashed: true, marks: [] });
  }
  return { title: "Rain", unit: "mm/h", keep: "high", least: 5, lines };
}

export function attenuationPanel(station) {
  const lines = station.links.flatMap((link) => [
    linkLine(station, link, "attenuation_db"),
    ...(link.gauges.length
      ? [companion(station, link, "modelled_attenuation_db", "modelled")]
      : []),
  ]);
  return { title: "Attenuation", unit: "dB", keep: "high", least: 3, lines };
}

export function levelPanel(station) {
  const lines = station.links.flatMap((link) => [
    linkLine(station, link, "level_dbm"),
    companion(station, link, "baseline_dbm", "baseline"),
  ]);
  return { title: "Received level", unit: "dBm", keep: "low", lines };
}

export function temperaturePanel(station) {
  const lines = station.weather.map(({ id, name }, place) => ({
    owner: id,
    quantity: "temperature_c",
    name,
    colour: ramp(place / station.weather.length),
    width: 1.5,
    marks: ["missing"],
  }));
  return { title: "Temperature", unit: "°C", keep: "high", lines };
}

/** Builds the panels that have something to show. Weather stands in where there is nothing else. */
export function panelsOf(station, makers) {
  const filled = (list) => list.map((make) => make(station)).filter(({ lines }) => lines.length);
  return filled(makers).length ? filled(makers) : filled([temperaturePanel]);
}

export const seriesOf = (line) => `${line.owner}.${line.quantity}`;

function linkLine(station, { id, name }, quantity) {
  const marks = [...LINK_MARKS, "provisional"];
  return { owner: id, quantity, name, colour: linkColour(station, id), width: 1.75, marks };
}

function companion(station, link, quantity, name) {
  return { ...linkLine(station, link, quantity), name, width: 1.25, dashed: true, marks: [] };
}
