// The newest minute of a network: its map, and a table of its links that sorts and filters.

import { html, put, update } from "../dom.js";
import { counted, fixed, whole } from "../format.js";
import { live, nowS } from "../live.js";
import { networkMap } from "../map/map.js";
import { legendsFor, scaleChoice } from "../map/player.js";
import { radarLayer } from "../map/radar.js";
import { RAIN } from "../map/scales.js";
import { go, href } from "../route.js";
import { clock, moment, seconds } from "../time.js";
import { STALE_S, age, boundedText, current, isStale } from "../values.js";

const MOST_ROWS = 200;
const COLUMNS = [
  { title: "Link", value: (row) => row.link.name, rising: true },
  { title: "GHz", value: (row) => row.link.frequency_ghz, spare: true },
  { title: "km", value: (row) => row.link.length_km, spare: true },
  { title: "Level, dBm", value: (row) => row.level.value, spare: true },
  { title: "Fade, dB", value: (row) => row.fade.value, text: (row) => boundedText(row.fade) },
  { title: "Rain, mm/h", value: (row) => row.rain.value, text: (row) => boundedText(row.rain) },
  { title: "State", value: (row) => row.state, rising: true },
];

export function mapCard(station) {
  const links = station.links.filter(({ ends }) => ends.length);
  const gauges = station.gauges.filter(({ place }) => place);
  const map = networkMap(links, gauges, (link) => go("history", { link }));
  const radar = station.radar ? radarLayer(map) : null;
  const [title, choice] = [html("h2"), scaleChoice(refresh)];

  function refresh() {
    // The map shows one minute, the newest of the record. Its heading says if that is old.
    const endS = seconds(live.minutes?.to);
    const isOld = isStale(nowS() - endS, STALE_S);
    update(
      title,
      "Map",
      endS > 0 &&
        html("small", {}, isOld ? [moment(endS - 60), ", ", age(nowS() - endS)] : clock(endS - 60)),
    );
    const read = ({ id, ends }) => {
      const scale = ends ? choice.scale : RAIN;
      const quantity = !ends
        ? "rain_rate_mm_h"
        : scale === RAIN
          ? "link_rain_rate_mm_h"
          : "attenuation_db";
      const { value, ageS, atLeast } = current(id, quantity);
      return { scale, value: isStale(ageS - (nowS() - endS), STALE_S) ? null : value, atLeast };
    };
    map.paint(read, legendsFor(choice.scale, gauges));
  }

  const header = html("header", {}, title, links.length > 0 && choice.element);
  const element = html("section", { class: "card network-map" }, header, map.element);
  return { element, refresh, tick: radar?.follow };
}

export function linkTable(station) {
  const filter = html("input", {
    type: "search",
    placeholder: "Name or state",
    "aria-label": "Filter the links",
    oninput: refresh,
  });
  const [title, head, body, rest] = [
    html("h2"),
    html("tr"),
    html("tbody"),
    html("p", { class: "caption" }),
  ];
  const onclick = ({ target }) =>
    !target.closest("a") && target.closest("tbody tr")?.querySelector("a").click();
  let [sorted, rising] = [COLUMNS[4], false];

  function sortBy(column) {
    [sorted, rising] = [column, column === sorted ? !rising : Boolean(column.rising)];
    const cell = (each) =>
      html(
        "th",
        {
          class: cellClass(each),
          "aria-sort": each !== sorted ? undefined : rising ? "ascending" : "descending",
        },
        html("button", { type: "button", onclick: () => (sortBy(each), refresh()) }, each.title),
      );
    put(head, COLUMNS.map(cell));
  }

  function compare(one, other) {
    const [a, b] = [sorted.value(one), sorted.value(other)];
    if (a === null || b === null) return (a === null) - (b === null); // no value comes last
    const order = typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    return rising ? order : -order;
  }

  function refresh() {
    const rows = station.links.map(rowOf);
    const words = filter.value.toLowerCase().split(/\s+/);
    const matches = ({ link, state }) =>
      words.every((word) => `${link.name} ${link.id} ${state}`.toLowerCase().includes(word));
    const found = rows.filter(matches).sort(compare);
    const counts = [
      [rows.filter(({ state }) => state === "fading").length, "fading"],
      [rows.filter(({ fade }) => fade.value === null).length, "with no value"],
      [rows.filter(({ fade }) => fade.stale).length, "old"],
    ];
    const summary = counts
      .filter(([count]) => count)
      .map(([count, what]) => `${whole(count)} ${what}`);
    update(
      title,
      counted(rows.length, "link"),
      html("small", {}, summary.join(", ") || "all clear"),
    );
    update(body, found.slice(0, MOST_ROWS).map(cellsOf));
    const more =
      found.length > MOST_ROWS &&
      `${whole(found.length - MOST_ROWS)} more. Sort or filter to see them.`;
    update(rest, found.length ? more : "No link matches.");
  }

  sortBy(COLUMNS[5]);
  const list = html(
    "div",
    { class: "scroll", onclick },
    html("table", {}, html("thead", {}, head), body),
    rest,
  );
  return {
    element: html("section", { class: "card link-table" }, html("header", {}, title, filter), list),
    refresh,
  };
}

function rowOf(link) {
  const [level, fade, rain] = ["level_dbm", "attenuation_db", "link_rain_rate_mm_h"].map(
    (quantity) => current(link.id, quantity),
  );
  const known = fade.value >= link.event_threshold_db ? "fading" : "clear";
  return {
    link,
    level,
    fade,
    rain,
    state: fade.value === null ? fade.reason : fade.stale ? "old" : known,
  };
}

const cellClass = ({ rising, spare }) => `${rising ? "" : "number"}${spare ? " spare" : ""}`;

function cellsOf(row) {
  const { link, fade, state } = row;
  const cell = (column) => {
    if (column === COLUMNS[0])
      return html("a", { href: href("history", { link: link.id }) }, link.name);
    if (column !== COLUMNS.at(-1)) return column.text?.(row) ?? fixed(column.value(row));
    return fade.stale
      ? age(fade.ageS)
      : html("span", { class: { clear: "soft", fading: "" }[state] ?? "warn" }, state);
  };
  const cells = COLUMNS.map((column) => html("td", { class: cellClass(column) }, cell(column)));
  return html("tr", fade.stale ? { class: "stale" } : {}, cells);
}
