// The radar's picture under a map, in the colours of the links' rain, with its time and age.

import { address, get } from "../api.js";
import { html, put, update } from "../dom.js";
import { live, nowS } from "../live.js";
import { ago } from "../format.js";
import { clock, moment } from "../time.js";
import { KM_PER_DEGREE } from "./ground.js";
import { RAIN, classOf } from "./scales.js";

const [CELLS, NO_DATA] = [100, 255];
const PIXELS = 8; // for each cell. The edges between colours are drawn between the cells' centres.
const OPACITIES = [0.22, 0.36, 0.46, 0.54, 0.62, 0.7];
const NO_DATA_RGBA = [128, 128, 128, 40];
const [OLD_S, FORGOTTEN_S] = [15 * 60, 60 * 60];
const ASK_EVERY_MS = 2000;

/** With `onStep(timeS)`, it has buttons that step from scan to scan. */
export function radarLayer(map, onStep) {
  const [canvas, words] = [html("canvas"), html("span")];
  canvas.width = canvas.height = CELLS * PIXELS;
  const button = (label, title, next) =>
    html(
      "button",
      { type: "button", title, "aria-label": title, onclick: () => onStep(next().time_s) },
      label,
    );
  const earlier = () => maps.findLast(({ time_s }) => time_s < (shown?.time_s ?? atS) - 59);
  const later = () => maps.find(({ time_s }) => time_s >= atS + 60);
  const buttons = onStep
    ? [button("‹", "Earlier scan", earlier), button("›", "Later scan", later)]
    : [];
  const caption = html("p", { class: "radar-caption" }, words, buttons);
  let [maps, newest, palette, shown, atS, askedMs] = [[], null, null, null, null, -Infinity];

  function take({ z_r }) {
    palette ??= colours(z_r);
    show(atS);
  }

  /** Learns of the maps of a span. */
  async function load(span) {
    const answer = await get("radar", span);
    maps = answer.maps;
    take(answer);
  }

  /** Call it each second, while the newest map is wanted. It does not wait for the next minute. */
  async function follow() {
    if (live.lost || performance.now() - askedMs < ASK_EVERY_MS) return show(atS);
    askedMs = performance.now();
    const answer = await get("radar").catch(() => null); // the banner tells of a lost station
    if (!answer) return;
    newest = answer.maps.at(-1);
    take(answer);
  }

  /** Shows the last map up to a minute, or with null the newest of all. */
  function show(timeS) {
    atS = timeS;
    const last = atS === null ? newest : maps.findLast(({ time_s }) => time_s < atS + 60);
    const ageS = Math.max((atS ?? nowS()) - last?.time_s, 0);
    const wanted = last && (atS === null || ageS < FORGOTTEN_S) ? last : null;
    const when = last && (ageS < FORGOTTEN_S ? clock : moment)(last.time_s);
    const details = [
      when,
      ageS < 60 ? "new" : ago(ageS),
      last?.correction !== "off" && "corrected",
    ];
    const text = last ? details.filter(Boolean).join(" · ") : "no map";
    update(
      words,
      html("b", {}, "Radar "),
      html("span", ageS > OLD_S ? { class: "warn" } : {}, text),
    );
    canvas.classList.toggle(
      "old",
      ageS > OLD_S && (atS !== null || live.status?.recording === true),
    );
    if (wanted?.id !== shown?.id) draw((shown = wanted));
    if (onStep) [buttons[0].disabled, buttons[1].disabled] = [!earlier(), atS === null || !later()];
  }

  async function draw(wanted) {
    const cells = wanted && (await cellsOf(wanted).catch(() => null));
    if (wanted !== shown) return;
    if (cells) canvas.getContext("2d").putImageData(painted(cells, palette), 0, 0);
    else shown = null; // the next call tries again
    canvas.dataset.time = cells ? wanted.time : "";
    map.underlay(canvas, cells && corners(wanted));
  }

  put(map.caption, caption);
  return { load, follow, show };
}

async function cellsOf({ id }) {
  const png = await (await fetch(address("radar.png", { id }))).blob();
  const context = new OffscreenCanvas(CELLS, CELLS).getContext("2d");
  context.drawImage(await createImageBitmap(png, { colorSpaceConversion: "none" }), 0, 0);
  return context.getImageData(0, 0, CELLS, CELLS).data.filter((_, at) => at % 4 === 0);
}

/** Returns the north-west and the south-east corner. */
function corners({ latitude, longitude, cell_km }) {
  const north = ((CELLS / 2) * cell_km) / KM_PER_DEGREE;
  const east = north / Math.cos((latitude * Math.PI) / 180);
  return [
    [latitude + north, longitude - east],
    [latitude - north, longitude + east],
  ];
}

/** Returns the RGBA pixel for each value of a cell. */
function colours([a, b]) {
  const rgba = Array.from({ length: 256 }, (_, cell) => {
    const rank = classOf(RAIN, (10 ** ((cell / 2 - 32) / 10) / a) ** (1 / b));
    if (cell === NO_DATA || rank < 0) return cell === NO_DATA ? NO_DATA_RGBA : [0, 0, 0, 0];
    const parts = RAIN.colours[rank].match(/\w\w/g).map((hex) => parseInt(hex, 16));
    return [...parts, 255 * OPACITIES[rank]];
  });
  return new Uint32Array(Uint8ClampedArray.from(rgba.flat()).buffer);
}

function painted(cells, palette) {
  const size = CELLS * PIXELS;
  const image = new ImageData(size, size);
  const pixels = new Uint32Array(image.data.buffer);
  const place = (pixel) => Math.min(Math.max((pixel + 0.5) / PIXELS - 0.5, 0), CELLS - 1.001);
  for (let y = 0; y < size; y++) {
    for (let x = 0; x < size; x++) {
      const own = cells[CELLS * Math.floor(y / PIXELS) + Math.floor(x / PIXELS)];
      const value = own === NO_DATA ? own : between(cells, place(x), place(y), own);
      pixels[size * y + x] = palette[Math.round(value)];
    }
  }
  return image;
}

/** No echo counts as 0 dBZ, or it would shrink a lone shower. No data counts as `own`. */
function between(cells, x, y, own) {
  const at = (step) => {
    const cell = cells[CELLS * Math.floor(y) + Math.floor(x) + step];
    return Math.max(cell === NO_DATA ? own : cell, 64);
  };
  const [right, down] = [x % 1, y % 1];
  const row = (step) => at(step) * (1 - right) + at(step + 1) * right;
  return row(0) * (1 - down) + row(CELLS) * down;
}
