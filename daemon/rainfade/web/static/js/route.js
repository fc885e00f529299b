// The view and its span of time live in the URL: #history?last=6h, or #history?from=…&to=….

import { live } from "./live.js";
import { iso, seconds } from "./time.js";

const UNIT_S = { h: 3600, d: 86400, y: 365 * 86400 };
const [EARLIEST_S, LATEST_S] = [seconds("1900-01-02"), seconds("2199-12-31")];
const SHORTEST_S = 600;

export function route() {
  const [view, query] = location.hash.slice(1).split("?");
  return { view, parameters: Object.fromEntries(new URLSearchParams(query)) };
}

export function href(view, parameters = {}) {
  const query = String(new URLSearchParams(parameters)).replaceAll("%3A", ":");
  return `#${view}${query && "?"}${query}`;
}

export function go(view, parameters) {
  location.hash = href(view, parameters);
}

/** Returns the URL's parameters for a span, widened to whole minutes. */
export function between(fromS, toS) {
  const spare = Math.max(SHORTEST_S - (toS - fromS), 0) / 2;
  const start = Math.min(
    Math.max(Math.floor((fromS - spare) / 60) * 60, EARLIEST_S),
    LATEST_S - SHORTEST_S,
  );
  const end = Math.max(Math.min(Math.ceil((toS + spare) / 60) * 60, LATEST_S), start + SHORTEST_S);
  return { from: iso(start), to: iso(end) };
}

/** Returns the span that the parameters name. `last` is set while it follows the newest minute. */
export function spanOf(parameters, usual) {
  const [fromS, toS] = [parameters.from, parameters.to].map(utcSeconds);
  if (fromS < toS) return span(fromS, toS, null);
  const last = /^(all|[1-9]\d?[hdy]|[1-9]\d\d[hd])$/.test(parameters.last)
    ? parameters.last
    : usual;
  const endS = newestS();
  if (last !== "all") return span(endS - parseInt(last) * UNIT_S[last.at(-1)], endS, last);
  const firstS = live.minutes?.from ? seconds(live.minutes.from) : endS;
  return span(Math.min(firstS, endS - 3600), endS, last);
}

const span = (fromS, toS, last) => ({
  fromS,
  toS,
  last,
  query: { from: iso(fromS), to: iso(toS) },
});

export const utcSeconds = (text = "") => seconds(/T[\d:.]+$/.test(text) ? `${text}Z` : text);

/** A station that polls is shown up to now, and a mere archive up to its end. */
function newestS() {
  const polling = live.status?.attached && live.station.devices.length;
  const recordedS = live.minutes?.to ? seconds(live.minutes.to) : null;
  const minuteS = Math.floor(live.timeS / 60) * 60;
  return polling ? Math.max(minuteS, recordedS ?? minuteS) : (recordedS ?? minuteS);
}
