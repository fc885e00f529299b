// Turns thinned series into Plotly's traces. Gaps stay gaps, and flagged minutes get a mark.

import { seconds } from "../time.js";
import { seriesOf } from "./panels.js";
import { paint } from "./plotly.js";

export const MARKS = {
  provisional: { sign: "", words: "provisional" },
  unlocked: { sign: "▲", words: "unlocked: at least this deep", symbol: "triangle-up" },
  floor: { sign: "△", words: "at the floor: at least this deep", symbol: "triangle-up-open" },
  coarse: { sign: "□", words: "coarse", symbol: "square-open" },
  lower_bound: { sign: "○", words: "at least this much rain", symbol: "circle-open" },
  gap: { sign: "◇", words: "rain of unknown time", symbol: "diamond-open" },
  snow: { sign: "✳", words: "snow, sleet or hail", symbol: "asterisk-open" },
  marked: { sign: "×", words: "set aside", symbol: "x-thin-open" },
  missing: { sign: "▬", words: "minutes missing" },
};

export const valuesOf = (plot, panel, line) => plot.series[seriesOf(line)][panel.keep];

/** Returns a panel's traces, and the marks among them. The axis y2 runs from 0 to 1. */
export function tracesOf(plot, panel, lines) {
  const startS = seconds(plot.from);
  const at = (place) => startS + place * plot.step_s;
  const [curves, signs, marks] = [[], [], new Set()];
  const bands = { provisional: new Set(), missing: new Set() };
  for (const line of lines) {
    const values = valuesOf(plot, panel, line);
    curves.push((line.dots ? dots : curve)(line, values, at));
    for (const mark of line.marks) {
      const places = flagged(plot.flags[line.owner], values, mark);
      if (!places.length) continue;
      marks.add(mark);
      if (bands[mark]) places.forEach((place) => bands[mark].add(place));
      else signs.push(...markers(panel, line, mark, places, values, at));
    }
  }
  const shading = [
    band(bands.provisional, at, 1, paint("var(--soft)", 0.1), "provisional"),
    band(bands.missing, at, 0.06, paint("var(--warn)", 0.55), "missing"),
  ];
  return { traces: [...curves, ...signs, ...shading], marks };
}

function flagged(flags, values, mark) {
  const places = flags.flatMap((words, place) => (words.split("+").includes(mark) ? [place] : []));
  if (mark === "coarse") return places.filter((place) => values[place] > 0);
  if (mark === "provisional") return places.filter((place) => values[place] !== null);
  if (mark !== "missing") return places;
  // Time before a record begins, or after it ends, is no gap in it.
  const recorded = (words) => words !== "missing";
  const [first, last] = [flags.findIndex(recorded), flags.findLastIndex(recorded)];
  const isEdge = (place) => (place === first || place === last) && values[place] !== null;
  return places.filter((place) => first <= place && place <= last && !isEdge(place));
}

/** Each run of values reaches to the edges of its intervals, so that a lone one shows too. */
function curve(line, values, at) {
  const [x, y] = [[], []];
  const add = (timeS, value) => x.push(timeS) && y.push(value);
  values.forEach((value, place) => {
    if (value === null) return;
    if (values[place - 1] == null) add(at(place), value);
    add(at(place + 0.5), value);
    if (values[place + 1] == null) add(at(place + 1), value) && add(at(place + 1), null);
  });
  const stroke = {
    color: paint(line.colour),
    width: line.width,
    dash: line.dashed ? "2px,3px" : "solid",
  };
  const trace = { x, y, mode: "lines", line: stroke, meta: seriesOf(line) };
  return line.filled ? [area(x, y, paint(line.colour, 0.16)), { ...trace, zorder: 1 }] : trace;
}

/** For values that are instants, with nothing known between them. */
function dots(line, values, at) {
  const places = values.flatMap((value, place) => (value === null ? [] : [place]));
  const [x, y] = [places.map((place) => at(place + 0.5)), places.map((place) => values[place])];
  const marker = { size: 4, color: paint(line.colour) };
  return { x, y, mode: "markers", marker, meta: seriesOf(line), zorder: 2 };
}

/** Plotly's own fill would run across a gap. */
function area(x, y, fillcolor) {
  const corners = x.flatMap((timeS, place) => {
    const point = [timeS, y[place] ?? 0];
    return y[place - 1] == null ? [[timeS, 0], point] : [point];
  });
  return {
    x: corners.map(([t]) => t),
    y: corners.map(([, v]) => v),
    mode: "none",
    fill: "toself",
    fillcolor,
  };
}

/** A mark with no value to sit on goes to the edge of the panel. */
function markers(panel, line, mark, places, values, at) {
  const marker = {
    symbol: MARKS[mark].symbol,
    size: mark === "coarse" ? 4 : 7,
    color: paint(line.colour),
  };
  const edge = line.marks.includes("unlocked") && panel.keep === "high" ? 0.96 : 0.06;
  const trace = (chosen, y, yaxis) => {
    const x = chosen.map((place) => at(place + 0.5));
    return { x, y: chosen.map(y), yaxis, mode: "markers", marker, meta: mark };
  };
  return [
    trace(
      places.filter((place) => values[place] !== null),
      (place) => values[place],
      "y",
    ),
    trace(
      places.filter((place) => values[place] === null),
      () => edge,
      "y2",
    ),
  ];
}

function band(places, at, height, fillcolor, meta) {
  const [x, y] = [[], []];
  for (const place of [...places].sort((a, b) => a - b)) {
    if (!places.has(place - 1)) x.push(at(place), at(place)) && y.push(0, height);
    if (!places.has(place + 1)) x.push(at(place + 1), at(place + 1)) && y.push(height, 0);
  }
  return { x, y, yaxis: "y2", mode: "none", fill: "toself", fillcolor, meta };
}
