// Panels on one time axis, with one cursor. The legends read out the values under it.

import { get } from "../api.js";
import { html, put, remPx } from "../dom.js";
import { duration, fixed } from "../format.js";
import { loader, restBySpan } from "../loader.js";
import { heading, swatch } from "../parts.js";
import { between, go, route } from "../route.js";
import { moment, seconds, zoneLabel } from "../time.js";
import { seriesOf } from "./panels.js";
import { axis, draw } from "./plotly.js";
import { ticks } from "./ticks.js";
import { MARKS, tracesOf, valuesOf } from "./traces.js";

const MOST_VALUES = 120_000; // the server's limit
const LEFT_REM = 3.4;
const RIGHT_REM = 0.75;

/** `height` is each panel's, as a CSS length. A drag opens that span in the History view. */
export function timeline(panels, span, height) {
  const series = panels.flatMap(({ lines }) => lines.map(seriesOf));
  const hidden = new Set();
  const parts = panels.map(build);
  const [readout, key] = [html("span"), html("span", { style: "display: contents" })];
  const content = html(
    "section",
    {
      class: "card timeline",
      style: `--height: ${height}`,
      onpointermove: point,
      onpointerleave: () => read(null),
    },
    parts.map(({ element }) => element),
    html("p", { class: "key caption" }, readout, key),
  );
  let plot, shown;

  function build(panel) {
    const outputs = panel.lines.map(() => html("output", { "aria-live": "off" }));
    const entry = (line, place) => {
      const onclick = ({ currentTarget }) => {
        if (!hidden.delete(line)) hidden.add(line);
        currentTarget.setAttribute("aria-pressed", !hidden.has(line));
        if (plot) show(plot, shown);
      };
      const name = html("span", { class: "clip" }, line.name);
      const attributes = { type: "button", "aria-pressed": true, title: seriesOf(line), onclick };
      return html("button", attributes, swatch(line.colour, line.dashed), name, outputs[place]);
    };
    const legend = html("div", { class: "legend" }, panel.lines.map(entry));
    const chart = html("div", { class: "plot" });
    const cursor = html("div", { class: "cursor", hidden: "" });
    const blank = html("p", { class: "empty", hidden: "" }, "Nothing was recorded in this span.");
    const frame = html("div", { class: "frame" }, chart, cursor, blank);
    const element = html(
      "div",
      { class: "panel" },
      html("header", {}, heading(panel.title), legend),
      frame,
    );
    return { panel, element, chart, cursor, blank, outputs };
  }

  async function show(...data) {
    [plot, shown] = data;
    const marks = new Set();
    for (const part of parts) for (const mark of await drawPanel(part)) marks.add(mark);
    const used = Object.entries(MARKS).filter(([mark]) => marks.has(mark));
    put(
      key,
      used.map(([mark, { sign, words }]) =>
        html("span", { class: mark }, html("i", {}, sign), words),
      ),
    );
    read(null);
  }

  async function drawPanel(part) {
    const { panel, chart, blank } = part;
    const lines = panel.lines.filter((line) => !hidden.has(line));
    const { traces, marks } = tracesOf(plot, panel, lines);
    const values = lines
      .flatMap((line) => valuesOf(plot, panel, line))
      .filter((value) => value !== null);
    const isNew = !chart.on;
    blank.hidden = values.length > 0 || !lines.length;
    await draw(chart, traces.flat(), layout(part, values), {
      doubleClick: false,
      showAxisDragHandles: false,
    });
    if (isNew) chart.on("plotly_relayout", zoom);
    return marks;
  }

  function layout(part, values) {
    const [rem, isLast] = [remPx(), part === parts.at(-1)];
    const most = Math.max(part.chart.clientWidth / (5.5 * rem), 4);
    const times = { range: [shown.fromS, shown.toS], ...ticks(shown.fromS, shown.toS, most) };
    return {
      margin: {
        l: LEFT_REM * rem,
        r: RIGHT_REM * rem,
        t: 0.3 * rem,
        b: (isLast ? 2.4 : 0.4) * rem,
      },
      hovermode: false,
      xaxis: axis("", {
        ...times,
        type: "linear",
        zeroline: false,
        showticklabels: isLast,
        tickangle: 0,
      }),
      yaxis: axis(part.panel.unit, {
        range: extent(values, part.panel.least),
        fixedrange: true,
        nticks: 5,
      }),
      yaxis2: { range: [0, 1], overlaying: "y", visible: false, fixedrange: true },
    };
  }

  function point({ clientX }) {
    const { left, width } = parts[0].chart.getBoundingClientRect();
    const share =
      (clientX - left - LEFT_REM * remPx()) / (width - (LEFT_REM + RIGHT_REM) * remPx());
    if (!plot || share < 0 || share >= 1) return read(null);
    const timeS = shown.fromS + share * (shown.toS - shown.fromS);
    read(Math.floor((timeS - seconds(plot.from)) / plot.step_s), clientX - left);
  }

  /** Shows the values of one interval, or with no place the peaks of the span. */
  function read(place, leftPx) {
    if (!plot) return;
    for (const { panel, cursor, outputs } of parts) {
      cursor.hidden = place === null;
      cursor.style.left = `${leftPx ?? 0}px`;
      panel.lines.forEach((line, row) => {
        const values = valuesOf(plot, panel, line);
        put(outputs[row], fixed(place === null ? peak(values, panel.keep) : values[place]));
      });
    }
    const timeS = place === null ? shown.toS : seconds(plot.from) + place * plot.step_s;
    const points =
      plot.step_s > 60
        ? `Each point is the peak of ${duration(plot.step_s)}`
        : "One point a minute";
    const zones = new Set(
      [0, 0.25, 0.5, 0.75, 1].map((share) =>
        zoneLabel(shown.fromS + share * (shown.toS - shown.fromS)),
      ),
    );
    const resting = `Time in ${[...zones].join(" and ")}. ${points}. Legends give the peaks.`;
    put(readout, place === null ? resting : `${moment(timeS)} ${zoneLabel(timeS)}`);
  }

  function fetchData({ query }) {
    const points = Math.min(
      content.clientWidth > 700 ? 1500 : 500,
      Math.floor(MOST_VALUES / series.length),
    );
    return get("plot", { series: patterns(series), points, ...query });
  }

  const { problem, hear } = loader({ content, span, fetchData, draw: show, restS: restBySpan });
  const onScreen = () => panels.flatMap(({ lines }) => lines.filter((line) => !hidden.has(line)));
  const shownSeries = () =>
    patterns(onScreen().flatMap((line) => [seriesOf(line), `${line.owner}.flags`]));
  return { elements: [problem, content], hear, shownSeries };
}

/** Joins names for a request. Those of a very large station would not fit in a URL. */
function patterns(names) {
  const short = names.length > 150 ? names.map((name) => name.replace(/^[^.]+/, "*")) : names;
  return [...new Set(short)].join();
}

function zoom(change) {
  const [fromS, toS] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  const { link } = route().parameters;
  if (fromS < toS) go("history", { ...(link && { link }), ...between(fromS, toS) });
}

function peak(values, keep) {
  const known = values.filter((value) => value !== null);
  return known.length ? Math[keep === "high" ? "max" : "min"](...known) : null;
}

function extent(values, least) {
  const floor = least ? [0, least] : values.length ? [] : [-80, -40];
  const all = values.concat(floor);
  const [low, high] = [all.reduce((a, b) => Math.min(a, b)), all.reduce((a, b) => Math.max(a, b))];
  const spare = Math.max(high - low, least ? 0 : 20) * 0.06;
  return [low - 2 * spare, high + spare]; // below, room for the strip of missing minutes
}
