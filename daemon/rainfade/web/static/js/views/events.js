// The fades of a span. Each opens in the History view.

import { get } from "../api.js";
import { html, put } from "../dom.js";
import { counted, fixed, sentence, whole } from "../format.js";
import { loader } from "../loader.js";
import { bar, card, choice, empty, heading, linkColour, swatch, table } from "../parts.js";
import { between, href, route, spanOf } from "../route.js";
import { moment, seconds } from "../time.js";
import { toolbar } from "../toolbar.js";

const MARGIN_S = 1800;
const COLUMNS = [
  "Start",
  "Link",
  "Class",
  "Duration (min)",
  "Peak (dB)",
  "",
  "Path rain (mm)",
  "Peak rain (mm/h)",
  "r², path",
  "r², best gauge",
  "",
];
const ORDERS = {
  "Newest first": (a, b) => b.start_minute - a.start_minute,
  "Deepest first": (a, b) => (b.peak_db ?? 1e9) - (a.peak_db ?? 1e9),
};

export function eventsView(station) {
  const span = () => spanOf(route().parameters, "30d");
  const tools = toolbar(["24h", "7d", "30d", "1y", "all"]);
  const orders = html("div", { class: "group" });
  const onclick = ({ target }) =>
    !target.closest("a") && target.closest("tr")?.querySelector("a")?.click();
  const content = html("div", { onclick }, card(null, empty("Finding the fades…")));
  let order = Object.keys(ORDERS)[0];
  tools.element.append(orders);

  function show(data) {
    const pick = (name) => () => {
      order = name;
      show(data);
    };
    const { count, events } = data;
    const deepestDb = Math.max(...events.map((event) => event.peak_db), 1);
    const rows = events.toSorted(ORDERS[order]).map((event) => cells(station, event, deepestDb));
    const part = count > events.length && `the newest ${whole(events.length)} are listed`;
    const columns = station.radar ? COLUMNS.toSpliced(-1, 0, "r², radar") : COLUMNS;
    const list = card(
      heading(counted(count, "fade"), part),
      table(columns, rows, [3, 4, 6, 7, 8, 9, ...(station.radar ? [10] : [])]),
    );
    put(
      orders,
      Object.keys(ORDERS).map((name) => choice(name, name === order, pick(name))),
    );
    put(content, count ? list : card(null, empty("No fade was recorded in this span.")));
  }

  const fetchData = ({ query }) => get("events", query);
  const { problem, hear } = loader({ content, span, fetchData, draw: show, restS: () => 120 });
  return {
    element: html("div", { class: "stack" }, tools.element, problem, content),
    hear(news) {
      tools.show(span());
      hear(news);
    },
  };
}

function cells(station, event, deepestDb) {
  const [startS, endS] = [seconds(event.start), seconds(event.end)];
  const target = href("history", {
    link: event.link,
    ...between(startS - MARGIN_S, endS + MARGIN_S),
  });
  const colour = linkColour(station, event.link);
  const gauges = Object.values(event.r2_gauges).filter((r2) => r2 !== null);
  return [
    html("a", { href: target }, moment(startS)),
    [swatch(colour), station.links.find(({ id }) => id === event.link).name],
    sentence(event.class),
    whole(event.duration_min),
    event.peak_db === null
      ? "out of range"
      : `${event.peak_at_least ? "≥ " : ""}${fixed(event.peak_db)}`,
    bar((event.peak_db ?? 0) / deepestDb, colour),
    fixed(event.rain_mm),
    fixed(event.peak_rain_mm_h),
    fixed(event.r2_path, 2),
    fixed(gauges.length ? Math.max(...gauges) : null, 2),
    ...(station.radar ? [fixed(event.r2_radar ?? null, 2)] : []),
    html("span", { class: "soft" }, event.ongoing ? "ongoing" : event.provisional && "provisional"),
  ];
}
