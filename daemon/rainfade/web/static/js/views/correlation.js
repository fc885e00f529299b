// A link's attenuation against the rain, each gauge's share in that, and against another link.

import { get } from "../api.js";
import { axis, draw, paint, ramp } from "../charts/plotly.js";
import { html, put, remPx } from "../dom.js";
import { counted, fixed, whole } from "../format.js";
import { loader, restBySpan } from "../loader.js";
import { bar, caption, card, empty, heading, linkChoice } from "../parts.js";
import { go, route, spanOf } from "../route.js";
import { moment } from "../time.js";
import { toolbar } from "../toolbar.js";

export function correlationView(station) {
  const span = () => spanOf(route().parameters, "24h");
  const chosen = () =>
    station.links.find(({ id }) => id === route().parameters.link) ?? usualLink(station);
  const tools = toolbar(["1h", "6h", "24h", "7d", "30d", "1y"], () =>
    seriesShown(station, chosen()),
  );
  const links = html("div", { class: "group" });
  const [rain, loop] = [scatterCard(), scatterCard()];
  const gauges = card();
  const nothing = card();
  const content = html("div", { class: "columns" }, rain.element, gauges, loop.element, nothing);
  for (const part of content.children) part.hidden = true;
  tools.element.prepend(links);

  async function show(data) {
    const link = station.links.find(({ id }) => id === data.link);
    const other = partner(station, link);
    rain.element.hidden = gauges.hidden = !data.minutes || !link.gauges.length;
    loop.element.hidden = !data.minutes || !other;
    nothing.hidden = !(gauges.hidden && loop.element.hidden);
    const lack =
      link.gauges.length || other
        ? "No minute of this span has rain or a fade. Choose a longer one."
        : "This link has no gauge on its path, and no other link shares its path.";
    put(nothing, empty(lack));
    put(gauges, gaugeBars(station, data));
    if (!gauges.hidden) await againstRain(rain, data, link);
    if (!loop.element.hidden) await againstLink(loop, data, link, other);
  }

  const fetchData = ({ query }) =>
    get("correlation", { link: chosen().id, points: 1500, ...query });
  const { problem, hear } = loader({ content, span, fetchData, draw: show, restS: restBySpan });
  return {
    element: html("div", { class: "stack" }, tools.element, problem, content),
    hear(news) {
      const pick = (id) => go("correlation", { ...route().parameters, link: id });
      if (news === "route") put(links, linkChoice(station.links, chosen(), pick));
      tools.show(span());
      hear(news);
    },
  };
}

const usualLink = ({ links }) =>
  links.toSorted(
    (a, b) => b.gauges.length - a.gauges.length || b.frequency_ghz - a.frequency_ghz,
  )[0];

/** Returns another link along the same path, and of the same length if there is one. */
function partner({ links }, link) {
  const others = links.filter((other) => other !== link && other.path === link.path);
  return others.find((other) => other.length_km === link.length_km) ?? others[0];
}

function seriesShown(station, link) {
  const links = [link, partner(station, link)].filter(Boolean).map(({ id }) => id);
  return [
    ...links.flatMap((id) => [`${id}.attenuation_db`, `${id}.flags`]),
    `${link.id}.path_rain_rate_mm_h`,
    ...link.gauges.flatMap((id) => [`${id}.rain_rate_mm_h`, `${id}.flags`]),
  ].join();
}

function scatterCard() {
  const [title, chart, foot] = [html("h2"), html("div", { class: "scatter" }), html("div")];
  const show = (words, r2, traces, [xTitle, yTitle], note) => {
    put(title, words, html("small", {}, `r² = ${fixed(r2, 3)}`));
    put(foot, note);
    const [rem, frame] = [remPx(), { rangemode: "tozero", showline: true }];
    const margin = { l: 3.4 * rem, r: 0.5 * rem, t: 0.5 * rem, b: 3 * rem };
    return draw(chart, traces, { margin, xaxis: axis(xTitle, frame), yaxis: axis(yTitle, frame) });
  };
  return { element: card(title, chart, foot), show };
}

function againstRain(scatter, data, link) {
  const { a, b, length_km: lengthKm } = data.law;
  const rates = data.path_rain_rate_mm_h;
  const x = Array.from(
    { length: 61 },
    (_, step) => (step / 60) ** 2 * Math.max(...rates, 1) * 1.05,
  );
  const line = { color: paint("var(--ink)"), width: 1.25, dash: "dash" };
  const law = {
    x,
    y: x.map((rate) => a * rate ** b * lengthKm),
    mode: "lines",
    line,
    hoverinfo: "skip",
  };
  const marker = { color: paint("var(--rain)", 0.6), size: 6 };
  const points = { ...dots(data, rates, data.attenuation_db[link.id]), marker };
  const formula = [
    `${a.toPrecision(3)} R`,
    html("sup", {}, b.toFixed(3)),
    ` dB/km over ${fixed(lengthKm)} km.`,
  ];
  const titles = ["Path rain R (mm/h)", `${link.name} attenuation (dB)`];
  return scatter.show(
    "Against path rain",
    data.r2_path,
    [points, law],
    titles,
    caption("Dashed: uniform rain, ", formula),
  );
}

function againstLink(scatter, data, link, other) {
  const [low, high] = [other, link].sort((one, two) => one.frequency_ghz - two.frequency_ghz);
  const [x, y] = [low, high].map(({ id }) => data.attenuation_db[id]);
  const colorscale = [0, 0.5, 1].map((share) => [share, paint(ramp(share))]);
  const marker = { color: data.time_s.map((_, place) => place), colorscale, size: 6 };
  // A line joins only minutes that follow each other.
  const joined = (values) =>
    values.flatMap((value, place) =>
      data.time_s[place] - data.time_s[place - 1] === 60 ? [value] : [null, value],
    );
  const line = { color: paint("var(--faint)", 0.7), width: 1 };
  const traces = [
    { x: joined(x), y: joined(y), mode: "lines", line, hoverinfo: "skip" },
    { ...dots(data, x, y), marker },
  ];
  const key = html(
    "p",
    { class: "ramp caption" },
    moment(data.time_s[0]),
    html("i"),
    moment(data.time_s.at(-1)),
  );
  const titles = [low, high].map(({ name }) => `${name} attenuation (dB)`);
  return scatter.show(
    `${high.name} against ${low.name}`,
    data.r2_links[other.id],
    traces,
    titles,
    key,
  );
}

const dots = (data, x, y) => ({
  x,
  y,
  mode: "markers",
  text: data.time_s.map(moment),
  hovertemplate: "%{text}<br>%{x:.1f}, %{y:.1f}<extra></extra>",
});

function gaugeBars(station, data) {
  const row = (name, r2, colour) => [
    html("span", { class: "clip" }, name),
    bar(r2 ?? 0, colour),
    html("span", { class: "number" }, fixed(r2, 3)),
  ];
  const gauges = station.gauges
    .filter(({ id }) => id in data.r2_gauges)
    .sort((a, b) => a.position_km - b.position_km);
  const rows = gauges.map(({ id, name, position_km: km }) =>
    row(
      [name, html("span", { class: "soft" }, ` ${fixed(km)} km`)],
      data.r2_gauges[id],
      "var(--faint)",
    ),
  );
  const coarse = `${whole(data.coarse_minutes)} of them have coarse rain, which lowers r².`;
  const drawn = `${whole(data.time_s.length)} are drawn, with the deepest among them.`;
  return [
    heading("Each gauge beside the path", "r² with the attenuation"),
    html(
      "div",
      { class: "bars" },
      row(html("strong", {}, "Path"), data.r2_path, "var(--rain)"),
      rows,
    ),
    caption(
      `From ${counted(data.minutes, "minute")} with rain or a fade of any cause. `,
      data.coarse_minutes > 0 && `${coarse} `,
      data.time_s.length < data.minutes && `${drawn} `,
      "Minutes that are marked or beyond the receiver's range are left out.",
    ),
  ];
}
