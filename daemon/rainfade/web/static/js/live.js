// What the station last said, kept up to date from its event stream.

import { address, get } from "./api.js";

const SILENCE_MS = 8000; // the server speaks each second
const RETRY_MS = 2000;

export const live = {
  station: null,
  status: null,
  minutes: null,
  levels: {},
  lost: false,
  timeS: 0, // by the station's clock, which a demo simulates
  tickS: 1, // how far that clock moves between two events
};

let source, timer, heardMs, onNews;

export const nowS = () => live.timeS + (live.lost ? (performance.now() - heardMs) / 1000 : 0);

/** Calls `listener` with "minutes" when the archive has changed, and with "tick" each second. */
export function follow(listener) {
  onNews = listener;
  // A browser allows six connections to a host, so hidden tabs give theirs up.
  document.addEventListener("visibilitychange", () => (document.hidden ? hangUp() : connect()));
  setInterval(() => live.lost && onNews("tick"), 1000);
  connect();
}

async function connect() {
  let station;
  try {
    station = await get("station", {}, SILENCE_MS);
  } catch {
    return lose();
  }
  if (live.station && JSON.stringify(station) !== JSON.stringify(live.station)) location.reload();
  live.station ??= station;
  hangUp();
  timer = setTimeout(lose, SILENCE_MS);
  source = new EventSource(address("stream"));
  source.onerror = lose;
  for (const kind of ["status", "levels", "minutes", "time"]) {
    source.addEventListener(kind, (event) => hear(kind, JSON.parse(event.data)));
  }
}

function hear(kind, data) {
  clearTimeout(timer);
  timer = setTimeout(lose, SILENCE_MS);
  if (kind === "time") {
    const passedS = (performance.now() - heardMs) / 1000;
    if (passedS > 0.5) live.tickS = (data.time_s - live.timeS) / passedS;
    Object.assign(live, { timeS: data.time_s, lost: false });
    heardMs = performance.now();
  } else {
    live[kind] = data;
  }
  if (kind === "time" || kind === "minutes") onNews(kind === "time" ? "tick" : kind);
}

function hangUp() {
  clearTimeout(timer);
  source?.close();
}

function lose() {
  hangUp();
  live.lost = true;
  timer = setTimeout(connect, RETRY_MS);
  onNews("tick");
}
