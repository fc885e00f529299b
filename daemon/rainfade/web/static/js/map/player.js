// A map with a slider through its minutes. Behind the slider is the rain of the whole network.

import { html, put, svg } from "../dom.js";
import { networkMap } from "./map.js";
import { FADE, RAIN } from "./scales.js";

/** Returns the buttons that choose whether links show rain or fade. */
export function scaleChoice(onChange) {
  const choice = { scale: RAIN, element: html("div", { class: "group" }) };
  const choose = (scale) => {
    choice.scale = scale;
    const button = (each) => {
      const onclick = () => (choose(each), onChange());
      return html(
        "button",
        { type: "button", "aria-pressed": each === scale, onclick },
        each.title,
      );
    };
    put(choice.element, [RAIN, FADE].map(button));
  };
  choose(RAIN);
  return choice;
}

/** Gauges always show rain, so fades need both legends. */
export const legendsFor = (scale, gauges) => [
  ...new Set([scale, ...(gauges.length ? [RAIN] : [])]),
];

/** `minutes` is an answer of api/v1/map. `spell(timeS)` gives the words for a time. */
export function mapPlayer(minutes, spell, { onPick, onMove, onPaint } = {}) {
  const map = networkMap(minutes.links, minutes.gauges, onPick);
  const choice = scaleChoice(paint);
  const timeS = () => minutes.start_s + 60 * slider.valueAsNumber;
  const onchange = () => onMove?.(timeS());
  const slider = html("input", {
    type: "range",
    min: 0,
    "aria-label": "Minute",
    oninput: paint,
    onchange,
  });
  const [strip, time] = [svg("svg", { preserveAspectRatio: "none" }), html("time")];
  const controls = html(
    "div",
    { class: "map-controls" },
    minutes.links.length > 0 && choice.element,
    html("div", { class: "slider" }, strip, slider),
    time,
  );
  let owners;

  function paint() {
    const at = slider.valueAsNumber;
    const read = ({ id, ends }) => {
      const [scale, owner] = [ends ? choice.scale : RAIN, owners.get(id)];
      return { scale, value: owner?.[scale.key][at], atLeast: owner?.at_least.includes(at) };
    };
    map.paint(read, legendsFor(choice.scale, minutes.gauges));
    put(time, spell(timeS()));
    onPaint?.(timeS());
  }

  /** Shows other minutes. With no time given, it starts at the wettest one. */
  function show(next, atS) {
    minutes = next;
    const all = [...minutes.links, ...minutes.gauges];
    owners = new Map(all.map((owner) => [owner.id, owner]));
    const rain = Array.from(
      { length: minutes.count },
      (_, at) =>
        all.reduce((sum, owner) => sum + Math.sqrt(owner.rain_mm_h[at] ?? 0), 0) /
        (all.length || 1),
    );
    const top = Math.max(...rain, 0.5);
    const edge = rain.map((value, at) => `L${at} ${(1 - value / top).toFixed(3)}`).join("");
    strip.setAttribute("viewBox", `0 0 ${Math.max(minutes.count - 1, 1)} 1`);
    put(strip, svg("path", { d: `M0 1${edge}V1z` }));
    slider.max = minutes.count - 1;
    slider.value =
      atS === undefined ? rain.indexOf(Math.max(...rain)) : (atS - minutes.start_s) / 60;
    paint();
  }

  return { element: html("div", { class: "map-player" }, controls, map.element), map, show };
}
