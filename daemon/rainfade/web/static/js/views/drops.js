// A disdrometer's spectrum: through time, and as the mean of the span's rain.

import { get } from "../api.js";
import { axis, draw, paint, ramp, release } from "../charts/plotly.js";
import { html, put, remPx } from "../dom.js";
import { counted, fixed } from "../format.js";
import { live } from "../live.js";
import { loader, restBySpan } from "../loader.js";
import { caption, card, empty, heading } from "../parts.js";
import { route, spanOf } from "../route.js";
import { seconds, wall } from "../time.js";
import { toolbar } from "../toolbar.js";

const POINTS = 720;
const DECADES = [0, 1, 2, 3, 4];
const DENSITY = "Drops per m³ and mm";

export const disdrometers = ({ gauges }) =>
  gauges.filter(({ id }) => `${id}.drop_rain_rate_mm_h` in (live.minutes?.series ?? {}));

export function dropsView(station) {
  const span = () => spanOf(route().parameters, "6h");
  const series = () => disdrometers(station).map(({ id }) => `${id}.drop_*,${id}.flags`);
  const tools = toolbar(["1h", "6h", "24h", "7d", "30d"], () => series().join());
  const content = html("div", { class: "stack" });
  const panels = new Map();

  async function show(data) {
    for (const gauge of station.gauges.filter(({ id }) => id in data.gauges)) {
      if (!panels.has(gauge.id)) panels.set(gauge.id, content.appendChild(html("div")));
      await showGauge(panels.get(gauge.id), gauge, data);
    }
  }

  const fetchData = ({ query }) => get("drops", { points: POINTS, ...query });
  const { problem, hear } = loader({ content, span, fetchData, draw: show, restS: restBySpan });
  return {
    element: html("div", { class: "stack" }, tools.element, problem, content),
    hear(news) {
      tools.show(span());
      hear(news);
    },
  };
}

async function showGauge(element, gauge, data) {
  const spectrum = data.gauges[gauge.id];
  const snowMinutes = spectrum.snow_minutes.reduce((sum, minutes) => sum + minutes);
  const snow = `${counted(snowMinutes, "minute")} of snow, sleet or hail`;
  release(element);
  if (!spectrum.rainy_minutes) {
    const words = `No raindrop was counted in this span. ${snowMinutes ? `It had ${snow}.` : ""}`;
    return put(element, card(heading(gauge.name), empty(words)));
  }
  const [history, mean] = [0, 1].map(() => html("div", { class: "scatter" }));
  const rate = `${fixed(spectrum.mean_rain_rate_mm_h)} mm/h`;
  const cards = [
    card(
      heading(gauge.name, DENSITY.toLowerCase()),
      history,
      caption("Only the drops that pass the filter. ", snowMinutes > 0 && `✳ marks ${snow}.`),
    ),
    card(
      heading("Mean spectrum", `${counted(spectrum.rainy_minutes, "minute")} of rain`),
      mean,
      caption(`Dashed: Marshall and Palmer's spectrum at the mean rate, ${rate}.`),
    ),
  ];
  put(element, html("div", { class: "drops" }, cards));
  await drawHistory(history, spectrum, seconds(data.from), data.step_s);
  await drawMean(mean, spectrum);
}

function drawHistory(chart, spectrum, startS, stepS) {
  const { diameter_mm: sizes, width_mm: widths, rain_rate_mm_h: rates } = spectrum;
  const edges = [...rates, 0].map((_, place) => wall(startS + place * stepS));
  const middles = rates.map((_, place) => wall(startS + (place + 0.5) * stepS));
  // Each size has a row between its own edges. An empty row stands for sizes that had no drop.
  const [y, rows] = [[sizes[0] - widths[0] / 2], []];
  for (const [place, size] of sizes.entries()) {
    if (size - widths[place] / 2 > y.at(-1) + 0.01) {
      y.push(size - widths[place] / 2);
      rows.push(rates.map(() => null));
    }
    y.push(size + widths[place] / 2);
    rows.push(spectrum.drops_m3_mm[place]);
  }
  const drops = {
    type: "heatmap",
    x: edges,
    y,
    z: rows.map((row) => row.map((value) => (value ? Math.log10(value) : null))),
    customdata: rows,
    zmin: DECADES[0],
    zmax: DECADES.at(-1),
    colorscale: [0, 0.5, 1].map((share) => [share, paint(ramp(share))]),
    colorbar: {
      tickvals: DECADES,
      ticktext: DECADES.map((power) => (10 ** power).toLocaleString("en")),
      thickness: 10,
      outlinewidth: 0,
    },
    hoverongaps: false,
    hovertemplate: "%{x}<br>%{y:.2f} mm: %{customdata:.3~r}<extra></extra>",
  };
  const rain = {
    x: middles,
    y: rates,
    yaxis: "y2",
    mode: "lines",
    line: { color: paint("var(--rain)"), width: 1.5, shape: "hvh" },
    hovertemplate: "%{x}<br>%{y:.1f} mm/h<extra></extra>",
  };
  const snowy = middles.filter((_, place) => spectrum.snow_minutes[place]);
  const snow = {
    x: snowy,
    y: snowy.map(() => 0),
    yaxis: "y2",
    mode: "markers",
    marker: { symbol: "asterisk-open", size: 8, color: paint("var(--ink)") },
    cliponaxis: false,
    hovertemplate: "%{x}<br>snow, sleet or hail<extra></extra>",
  };
  return draw(chart, [drops, rain, snow], {
    margin: margin(),
    xaxis: axis("", { type: "date", range: [edges[0], edges.at(-1)], showline: true }),
    yaxis: axis("Diameter (mm)", { domain: [0, 0.72], rangemode: "tozero" }),
    yaxis2: axis("mm/h", { domain: [0.78, 1], rangemode: "nonnegative" }),
  });
}

function drawMean(chart, { diameter_mm: x, mean_drops_m3_mm: y, mean_rain_rate_mm_h: rate }) {
  const measured = {
    x,
    y,
    mode: "lines+markers",
    line: { color: paint("var(--rain)"), width: 1.5 },
    hovertemplate: "%{x:.2f} mm: %{y:.3~r}<extra></extra>",
  };
  const law = {
    x,
    y: x.map((size) => 8000 * Math.exp(-4.1 * rate ** -0.21 * size)),
    mode: "lines",
    line: { color: paint("var(--ink)"), width: 1.25, dash: "dash" },
    hoverinfo: "skip",
  };
  const range = [Math.log10(Math.min(...y.filter(Boolean))) - 0.5, Math.log10(Math.max(...y, 1e4))];
  return draw(chart, [measured, law], {
    margin: margin(),
    xaxis: axis("Diameter (mm)", { rangemode: "tozero", showline: true }),
    yaxis: axis(DENSITY, { type: "log", dtick: 1, range, showline: true }),
  });
}

const margin = () => ({ l: 3.6 * remPx(), r: 0.5 * remPx(), t: 0.5 * remPx(), b: 3 * remPx() });
