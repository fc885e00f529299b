// The network at any minute: #map follows the newest one, and #map?at=… stays at one.

import { get } from "../api.js";
import { html, put } from "../dom.js";
import { loader } from "../loader.js";
import { mapPlayer } from "../map/player.js";
import { radarLayer } from "../map/radar.js";
import { choice } from "../parts.js";
import { between, go, route, spanOf, utcSeconds } from "../route.js";
import { fromWall, iso, moment, seconds, wall } from "../time.js";

const LONGEST_MIN = 720;
const AROUND_S = 3 * 3600;

export function mapView(station) {
  const widthS = 60 * Math.min(station.map_minutes, LONGEST_MIN);
  const chosenS = () => 60 * Math.floor(utcSeconds(route().parameters.at) / 60) || null;
  const newestS = () => spanOf({}, "1h").toS - 60;
  const atS = () => chosenS() ?? newestS();
  const moveTo = (timeS) => go("map", timeS < newestS() ? { at: iso(timeS) } : {});
  const onchange = () =>
    input.validity.valid && input.value && moveTo(fromWall(seconds(`${input.value}Z`)));
  const limits = { min: "1900-01-03T00:00", max: "2199-12-29T00:00" };
  const input = html("input", {
    type: "datetime-local",
    ...limits,
    "aria-label": "Time",
    onchange,
  });
  const step = (label, title, sign) =>
    html(
      "button",
      { type: "button", title, "aria-label": title, onclick: () => moveTo(atS() + sign * widthS) },
      label,
    );
  const newest = html("div", { class: "group" });
  const steps = html("div", { class: "group" }, step("‹", "Earlier", -1), step("›", "Later", 1));
  const content = html("section", { class: "card map-view" });
  let player, radar, endS;

  /** The slider keeps its span while the chosen minute lies within it. */
  function span() {
    if (!chosenS() || !(atS() >= endS - widthS && atS() < endS)) {
      endS = Math.min(atS() + 60 * Math.ceil(widthS / 120), Math.max(newestS(), atS()) + 60);
    }
    return { from: iso(endS - widthS), to: iso(endS) };
  }

  async function draw(minutes, asked) {
    const onPick = (link) =>
      go("history", { link, ...(chosenS() && between(atS() - AROUND_S, atS() + AROUND_S)) });
    const onPaint = (timeS) => radar?.show(chosenS() || timeS < newestS() ? timeS : null);
    if (!player) {
      player = mapPlayer(minutes, moment, { onPick, onMove: moveTo, onPaint });
      if (station.radar) radar = radarLayer(player.map, moveTo);
      put(content, player.element);
    }
    player.show(minutes, atS());
    await radar?.load(asked);
  }

  const fetchData = (query) => get("map", query);
  const { problem, hear } = loader({
    content,
    span,
    fetchData,
    draw,
    restS: () => (chosenS() ? 60 : 1),
  });
  return {
    element: html(
      "div",
      { class: "stack" },
      html("div", { class: "toolbar" }, newest, steps, input),
      problem,
      content,
    ),
    hear(news) {
      if (news === "route")
        put(
          newest,
          choice("Newest", !chosenS(), () => go("map")),
        );
      if (document.activeElement !== input) input.value = wall(atS()).slice(0, 16);
      if (!chosenS()) radar?.follow();
      hear(news);
    },
  };
}
