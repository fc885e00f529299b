// Times are seconds since 1970. They are shown in the station's zone, never the browser's.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

let zone;

/** Returns the zone in use: UTC, if this browser does not know the station's. */
export function useZone(timeZone) {
  try {
    zone = new Intl.DateTimeFormat("en-GB", { timeZone, timeZoneName: "longOffset" });
    return timeZone;
  } catch {
    return useZone("UTC");
  }
}

export function offsetS(timeS) {
  const [, sign, hours, minutes] = zone.format(timeS * 1000).match(/([+−-])(\d\d):(\d\d)/) ?? [];
  return sign ? (sign === "+" ? 60 : -60) * (hours * 60 + Number(minutes)) : 0;
}

/** Returns the time at which the station's clocks show a wall time. */
export const fromWall = (wallS) => wallS - offsetS(wallS - offsetS(wallS));

export const seconds = (text) => Date.parse(text) / 1000;

export const iso = (timeS) => `${new Date(timeS * 1000).toISOString().slice(0, 16)}Z`;

/** Spells a time as 2027-05-01T12:00:00, by the station's clocks. */
export const wall = (timeS) => new Date((timeS + offsetS(timeS)) * 1000).toISOString().slice(0, 19);

export const clock = (timeS) => wall(timeS).slice(11, 16);

export const year = (timeS) => wall(timeS).slice(0, 4);

export const month = (timeS) => MONTHS[wall(timeS).slice(5, 7) - 1];

export const day = (timeS) => `${Number(wall(timeS).slice(8, 10))} ${month(timeS)}`;

export const moment = (timeS) => `${day(timeS)} ${year(timeS)}, ${clock(timeS)}`;

export function zoneLabel(timeS) {
  const minutes = offsetS(timeS) / 60;
  const [hours, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
  return minutes ? `UTC${minutes > 0 ? "+" : "−"}${hours}${rest ? `:${rest}` : ""}` : "UTC";
}
