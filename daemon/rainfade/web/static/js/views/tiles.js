// The newest values, as tiles and lists.

import { html } from "../dom.js";
import { NONE, ago, fixed, sentence } from "../format.js";
import { live, nowS } from "../live.js";
import { facts, linkColour, swatch } from "../parts.js";
import { age, boundedText, current, isStale, mainLink, withAge } from "../values.js";

const LEVEL_STALE_S = 60;
const RAIN_WORDS = [
  [50, "Violent rain"],
  [10, "Heavy rain"],
  [2.5, "Moderate rain"],
  [0, "Light rain"],
];
const WEATHER = [
  ["Temperature", "temperature_c", "°C", 1],
  ["Humidity", "humidity_pct", "%", 0],
  ["Pressure", "pressure_hpa", "hPa", 1],
  ["Wind", "wind_speed_m_s", "m/s", 1],
  ["Wind from", "wind_direction_deg", "°", 0],
];

export function tiles(station) {
  const link = mainLink(station);
  return [
    link && pathTile(station, link),
    station.links.map((each) => linkTile(station, each)),
    link && agreementTile(station),
  ];
}

function tile({ id, title, colour, reading, text, unit, active, remark, pairs }) {
  const state =
    reading.value === null ? " absent" : reading.stale ? " stale" : active ? " active" : "";
  return html(
    "section",
    { class: `card tile${state}`, style: `--colour: ${colour}`, "data-tile": id },
    html("h2", { class: "clip" }, title),
    html("p", { class: "reading" }, text, html("small", {}, unit)),
    html("p", { class: "remark" }, reading.stale ? age(reading.ageS) : remark),
    facts(pairs),
  );
}

/** Says why there is no value, and what the last one was. */
function absence({ reason, last, ageS }, unit) {
  if (last === null) return sentence(reason);
  return html(
    "span",
    { class: "warn" },
    `${sentence(reason)}. Was ${fixed(last)} ${unit}, ${ago(ageS)}`,
  );
}

function pathTile(station, link) {
  const reading = current(link.id, "path_rain_rate_mm_h");
  const coverage = current(link.id, "path_coverage");
  const rates = link.gauges
    .map((id) => current(id, "rain_rate_mm_h"))
    .filter(({ value }) => value !== null);
  const highest = rates.sort((a, b) => b.value - a.value)[0];
  const rain = RAIN_WORDS.find(([least]) => reading.value > least)?.[1] ?? "Dry";
  const words = reading.flags.includes("snow") ? "Snow, sleet or hail" : rain;
  return tile({
    id: "path rain",
    title: [swatch("var(--rain)"), "Path rain"],
    colour: "var(--rain)",
    reading,
    text: boundedText(reading),
    unit: "mm/h",
    active: reading.value > 0,
    remark: reading.value === null ? absence({ ...reading, reason: "no data" }, "mm/h") : words,
    pairs: [
      ["Highest", highest ? withAge(highest, "mm/h") : NONE],
      ["Coverage", withAge({ ...coverage, value: coverage.value && 100 * coverage.value }, "%", 0)],
    ],
  });
}

function linkTile(station, link) {
  const reading = current(link.id, "attenuation_db");
  const colour = linkColour(station, link.id);
  const fading = reading.value >= link.event_threshold_db;
  const notes = ["unlocked", "floor", "snow", "marked", "provisional"].filter((word) =>
    reading.flags.includes(word),
  );
  return tile({
    id: link.id,
    title: [swatch(colour), link.name, html("small", { class: "spare" }, "attenuation")],
    colour,
    reading,
    text: boundedText(reading),
    unit: "dB",
    active: fading,
    remark:
      reading.value === null
        ? absence(reading, "dB")
        : [fading ? "Fading" : "Clear", ...notes].join(" · "),
    pairs: [
      ["Level", level(link)],
      link.gauges.length
        ? ["Modelled", withAge(current(link.id, "modelled_attenuation_db"), "dB")]
        : ["Implied rain", withAge(current(link.id, "link_rain_rate_mm_h"), "mm/h")],
    ],
  });
}

/** The level at the last poll, or of the last minute where nothing is polled. */
function level(link) {
  const polled = live.levels[link.id];
  if (!polled) return withAge(current(link.id, "level_dbm"), "dBm");
  const ageS = nowS() - polled.time_s;
  const stale = isStale(ageS, LEVEL_STALE_S);
  if (!polled.flags) return withAge({ value: polled.level_dbm, stale, ageS }, "dBm", 2);
  return html("span", { class: "warn" }, polled.flags.split("+")[0].replaceAll("_", " "));
}

function agreementTile(station) {
  const links = station.links.filter((link) => link.gauges.length);
  const rows = links.map((link) => ({ link, reading: current(link.id, "r2") }));
  const rank = ({ link, reading }) => link.frequency_ghz + (reading.value === null ? 0 : 1000);
  const [{ link, reading }, ...others] = rows.sort((a, b) => rank(b) - rank(a));
  const earlier =
    reading.last === null
      ? "Needs 10 minutes of a fade in rain"
      : `Was ${fixed(reading.last, 2)}, ${ago(reading.ageS)}`;
  return tile({
    id: "r squared",
    title: ["r²", html("small", {}, "fade against path rain")],
    colour: "var(--ink)",
    reading,
    text: fixed(reading.value, 2),
    unit: link.name,
    remark: reading.value === null ? earlier : "In this event so far",
    pairs: others.map((other) => [other.link.name, withAge(other.reading, "", 2)]),
  });
}

export const gaugeList = (gauges) =>
  gauges.map(({ id, name }) => {
    const rate = current(id, "rain_rate_mm_h");
    const tone = rate.stale ? "stale" : rate.value > 0 ? "wet" : "";
    const remark = rate.stale
      ? age(rate.ageS)
      : rate.value === null && html("span", { class: "age" }, rate.reason);
    return html(
      "div",
      {},
      html("p", { class: "clip caption", title: name }, name),
      html("p", {}, html("span", { class: `rate ${tone}` }, boundedText(rate)), " ", remark),
    );
  });

export const weatherList = (sensors) =>
  sensors.map(({ id, name }) => {
    const pairs = WEATHER.map(([label, quantity, unit, decimals]) => {
      const reading = current(id, quantity);
      const shown = { ...reading, value: reading.last, stale: !reading.fresh };
      return reading.last !== null && [label, withAge(shown, unit, decimals)];
    }).filter(Boolean);
    const lack = [[sentence(current(id, "temperature_c").reason), NONE]];
    return html("div", {}, html("h3", { class: "clip" }, name), facts(pairs.length ? pairs : lack));
  });
