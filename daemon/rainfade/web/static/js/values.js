// A series' value now. An old value is never passed off as a present one.

import { html } from "./dom.js";
import { NONE, ago, fixed } from "./format.js";
import { live, nowS } from "./live.js";
import { seconds } from "./time.js";

const MOST_TILES = 8;
export const STALE_S = 150; // after a minute's end
const [DEEPER, WETTER] = [["unlocked", "floor"], ["lower_bound"]]; // a link bears both kinds
const REASONS = [
  "no_answer",
  "unlocked",
  "no_reading",
  "out_of_range",
  "fault",
  "no_baseline",
  "gap",
];

/** Says whether an age is past a limit, allowing for the time that news takes to arrive. */
export const isStale = (ageS, limitS) => ageS > limitS + 4 * Math.max(live.tickS, 1);

/**
 * `value` is that of the owner's newest minute, or null if that minute has none.
 * `last` is the newest value that there is, and `ageS` is its age.
 */
export function current(owner, quantity) {
  const series = live.minutes?.series ?? {};
  const [minute, newest] = [series[`${owner}.flags`], series[`${owner}.${quantity}`]];
  const flags = minute?.value.split("+") ?? [];
  const ageS = newest ? nowS() - seconds(newest.minute_start) - 60 : null;
  const value = newest && newest.minute_start === minute.minute_start ? newest.value : null;
  const stale = value !== null && isStale(ageS, STALE_S);
  const reason = minute ? REASONS.find((word) => flags.includes(word)) : "no data yet";
  return {
    value,
    last: newest?.value ?? null,
    ageS,
    stale,
    fresh: value !== null && !stale,
    flags,
    atLeast: (quantity.includes("rain") ? WETTER : DEEPER).some((word) => flags.includes(word)),
    reason: (reason ?? "no value").replaceAll("_", " "),
  };
}

/** Spells an attenuation or a rain rate, which may be only a lower bound. */
export const boundedText = ({ value, atLeast }) =>
  (value !== null && atLeast ? "≥ " : "") + fixed(value);

export const age = (ageS) => html("span", { class: "age" }, ago(ageS));

export function withAge({ value, stale, ageS }, unit, decimals = 1) {
  if (value === null) return NONE;
  const text = `${fixed(value, decimals)}${unit === "°" ? "" : " "}${unit}`.trim();
  return stale ? [age(ageS), " ", html("span", { class: "stale" }, text)] : text;
}

/** A network has too many links for a tile each, or links that start away from the station. */
export const isNetwork = ({ links }) =>
  links.length > MOST_TILES || links.some((link) => !link.at_station);

/** Returns the link whose path rain stands for the station's: the one with the most gauges. */
export function mainLink({ links }) {
  const rank = (link) => link.gauges.length + (link.kind === "terrestrial" ? 1000 : 0);
  return links.filter((link) => link.gauges.length).sort((a, b) => rank(b) - rank(a))[0];
}
