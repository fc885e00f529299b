// The path from the side: the gauges on the ground, the rain over them, and the links through it.
// Distances along the ground are to scale. Heights are not. A unit is 1/16 rem.

import { remPx, svg } from "../dom.js";
import { ago, fixed } from "../format.js";
import { linkColour } from "../parts.js";
import { boundedText, current } from "../values.js";

const TOP = 34; // where the rain begins
const BEAM_STEP = 24;
const LABEL_WIDTH = 62;
const FULL_RATE_MM_H = 100;

const placed = ({ gauges }) =>
  gauges
    .filter((gauge) => gauge.position_km !== null)
    .sort((a, b) => a.position_km - b.position_km);
const units = (widthPx) => Math.max((widthPx * 16) / remPx(), 200);
const reachKm = (link) =>
  link.length_km ?? link.rain_height_km / Math.tan((link.elevation_deg * Math.PI) / 180);
const shorten = (text, letters) =>
  text.length > letters ? `${text.slice(0, letters - 1)}…` : text;

export const hasPath = (station) => station.links.length + placed(station).length > 0;

/** Returns the gauges that the drawing has room to label: all that are placed, or none. */
export const labelledGauges = (station, widthPx) =>
  placed(station).length * LABEL_WIDTH <= units(widthPx) ? placed(station) : [];

export function drawPath(station, widthPx) {
  const [width, gauges] = [units(widthPx), placed(station)];
  const [level, slant] = ["terrestrial", "satellite"].map((kind) =>
    station.links.filter((l) => l.kind === kind),
  );
  const lengthKm = Math.max(
    ...station.links.map(reachKm),
    ...gauges.map((gauge) => gauge.position_km),
    0.1,
  );
  const margin = width > 500 ? 44 : 26;
  const x = (km) => margin + (km / lengthKm) * (width - 2 * margin);
  const ground = TOP + (slant.length ? 72 : 16) + BEAM_STEP * level.length + 30;
  const labelled = labelledGauges(station, widthPx).length > 0;
  const scene = { station, x, width, ground, lengthKm };
  return svg(
    "svg",
    {
      viewBox: `0 0 ${width} ${ground + (labelled ? 72 : 22)}`,
      role: "img",
      "aria-label": "The path",
    },
    showers(scene, gauges),
    svg("path", { class: "ground", d: `M0 ${ground + 0.5}H${width}` }),
    level.map((link, place) => levelBeam(scene, link, ground - 34 - BEAM_STEP * place, place)),
    slant.map((link, place) =>
      slantBeam(scene, link, ground - 34 - BEAM_STEP * Math.max(level.length - 0.5, 0), place),
    ),
    gauges.map((gauge) => funnel(scene, gauge)),
    labelled ? labels(scene, gauges) : scale(scene),
  );
}

/** Each gauge's rain stands over the stretch that is nearer to it than to any other. */
function showers({ x, ground, lengthKm }, gauges) {
  const stops = [0, 1].map((offset) =>
    svg("stop", { offset, "stop-opacity": 0.15 + 0.85 * offset }),
  );
  const columns = gauges.map((gauge, place) => {
    const rate = current(gauge.id, "rain_rate_mm_h");
    if (!rate.fresh || rate.value <= 0) return null;
    const halfway = (other, end) => x(other ? (other.position_km + gauge.position_km) / 2 : end);
    const [left, right] = [halfway(gauges[place - 1], 0), halfway(gauges[place + 1], lengthKm)];
    const strength = Math.sqrt(Math.min(rate.value / FULL_RATE_MM_H, 1));
    const box = { x: left, y: TOP, width: right - left, height: ground - TOP };
    return [
      svg("rect", { ...box, fill: "url(#shower)", opacity: 0.05 + 0.3 * strength }),
      svg("path", { class: "streaks", d: streaks(box, strength), opacity: 0.3 + 0.25 * strength }),
    ];
  });
  return [svg("linearGradient", { id: "shower", x2: 0, y2: 1 }, stops), columns];
}

/** Spreads drops by a low-discrepancy sequence, so they look random but never jump about. */
function streaks({ x, y, width, height }, strength) {
  const [length, side] = [4 + 8 * strength, Math.max(width, height)];
  const drop = (_, n) => [3 + ((0.5 + n * 0.754878) % 1) * side, ((0.5 + n * 0.56984) % 1) * side];
  return Array.from({ length: Math.round((side * side * strength) / 170) }, drop)
    .filter(([left, top]) => left < width && top < height - length)
    .map(
      ([left, top]) =>
        `M${(x + left).toFixed(1)} ${(y + top).toFixed(1)}l${-0.2 * length} ${length}`,
    )
    .join("");
}

const mast = (x, top, ground) => svg("path", { class: "mast", d: `M${x} ${top}V${ground}` });

const dish = (cx, cy) => svg("circle", { class: "end", cx, cy, r: 3.5 });

const satellite = (x, y) =>
  svg("path", {
    class: "end satellite",
    transform: `translate(${x} ${y}) rotate(55)`,
    d: "M-3 -4h6v8h-6zM-13 -2.5h7v5h-7zM6 -2.5h7v5h-7zM-6 0h3M3 0h3",
  });

function beam({ station, width }, link, path, ends, label) {
  const depth = current(link.id, "attenuation_db");
  const value = depth.value === null ? depth.reason : `${boundedText(depth)} dB`;
  return svg(
    "g",
    { style: `--colour: ${linkColour(station, link.id)}` },
    svg("path", { class: depth.fresh ? "beam" : "beam unknown", d: path }),
    ends,
    svg(
      "text",
      { class: "halo", ...label },
      svg("tspan", { class: "name" }, shorten(link.name, Math.floor(width / 22))),
      svg("tspan", { class: depth.value === null ? "age" : "depth", dx: 7 }, value),
      depth.stale && svg("tspan", { class: "age", dx: 7 }, ago(depth.ageS)),
    ),
  );
}

function levelBeam(scene, link, y, place) {
  const { x, ground, width } = scene;
  const [near, far] = [x(0), x(link.length_km)];
  const label =
    far > width / 2 ? { x: far - 10, y: y - 6, "text-anchor": "end" } : { x: far + 10, y: y + 4 };
  const foot = place ? y + BEAM_STEP - 4 : ground;
  return [
    mast(near, y, foot),
    mast(far, y, ground),
    beam(scene, link, `M${near} ${y}H${far}`, [dish(near, y), dish(far, y)], label),
  ];
}

function slantBeam(scene, link, y, place) {
  const { x, width, ground } = scene;
  const [near, exit] = [x(0), x(reachKm(link))];
  const beyond = Math.min(
    20 / (y - TOP),
    120 / Math.max(exit - near, 1),
    (width - 16 - exit) / (exit - near),
  );
  const [tipX, tipY] = [exit + (exit - near) * beyond, TOP - (y - TOP) * beyond];
  const baseline = place ? TOP - 2 + 18 * place : Math.min(tipY + 4, TOP - 7);
  const label =
    tipX < width - 150
      ? { x: tipX + 18, y: baseline }
      : { x: exit - 24, y: baseline, "text-anchor": "end" };
  const height = `rain height ${link.rain_height_km} km`;
  return [
    mast(near, y, ground),
    place === 0 && svg("path", { class: "guide", d: `M0 ${TOP + 0.5}H${width}` }),
    place === 0 &&
      svg(
        "text",
        { x: 0, y: exit - near > 260 || tipX < width - 150 ? TOP - 7 : TOP + 14 },
        height,
      ),
    beam(
      scene,
      link,
      `M${near} ${y}L${tipX} ${tipY}`,
      [dish(near, y), satellite(tipX, tipY)],
      label,
    ),
  ];
}

function funnel({ x, ground }, gauge) {
  const rate = current(gauge.id, "rain_rate_mm_h");
  const state = !rate.fresh ? " unknown" : rate.value > 0 ? " wet" : "";
  const d = `M${x(gauge.position_km) - 6} ${ground - 14}h12l-3 6v8h-6v-8z`;
  return svg("path", { class: `gauge${state}`, d }, svg("title", {}, gauge.name));
}

function labels(scene, gauges) {
  const { x, width, ground, lengthKm } = scene;
  const room = Math.min(width / gauges.length, 88);
  const centres = spread(
    gauges.map((gauge) => x(gauge.position_km)),
    room,
    width,
  );
  const far = { x: x(lengthKm), y: ground + 66, "text-anchor": "middle" };
  const texts = gauges.map((gauge, place) => {
    const rate = current(gauge.id, "rain_rate_mm_h");
    const line = (down, name, ...words) =>
      svg(
        "text",
        { class: name, x: centres[place], y: ground + down, "text-anchor": "middle" },
        words,
      );
    const trouble = rate.stale ? ago(rate.ageS) : rate.value === null && rate.reason;
    return [
      svg("path", {
        class: "leader",
        d: `M${x(gauge.position_km)} ${ground + 1}L${centres[place]} ${ground + 13}`,
      }),
      line(32, `rate${rate.stale ? " stale" : rate.value > 0 ? " wet" : ""}`, boundedText(rate)),
      line(50, "name", shorten(gauge.name, Math.floor(room / 6.2)), svg("title", {}, gauge.name)),
      trouble ? line(66, "age", trouble) : line(66, "", `${fixed(gauge.position_km)} km`),
    ];
  });
  return [texts, far.x - centres.at(-1) > 58 && svg("text", far, `${fixed(lengthKm)} km`)];
}

/** Moves labels apart until each has its room, and keeps them in the picture. */
function spread(wanted, room, width) {
  const centres = [];
  for (const centre of wanted) centres.push(Math.max(centre, (centres.at(-1) ?? -room / 2) + room));
  for (let place = centres.length - 1; place >= 0; place--) {
    centres[place] = Math.min(centres[place], (centres[place + 1] ?? width + room / 2) - room);
  }
  return centres;
}

const scale = ({ x, ground, lengthKm }) =>
  [0, lengthKm].map((km) =>
    svg("text", { x: x(km), y: ground + 17, "text-anchor": "middle" }, `${fixed(km)} km`),
  );
