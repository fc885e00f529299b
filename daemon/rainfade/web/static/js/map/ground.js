// From degrees to pixels, and what helps to read them: the grid, the scale and north.
// A network is a few hundred km wide at most, so a plane through its centre is exact enough.

import { svg } from "../dom.js";

export const KM_PER_DEGREE = 111.2;
const GRID_STEP_PX = 150;

/** Returns the plane that is centred on some [latitude, longitude] places. x is east, y north. */
export function plane(places) {
  const near = (lon) => lon - 360 * Math.round((lon - places[0][1]) / 360); // across 180°
  const middle = (values) => (Math.min(...values) + Math.max(...values)) / 2;
  const [lat0, lon0] = [
    middle(places.map(([lat]) => lat)),
    middle(places.map(([, lon]) => near(lon))),
  ];
  const eastKm = KM_PER_DEGREE * Math.cos((lat0 * Math.PI) / 180);
  return {
    km: ([lat, lon]) => [(near(lon) - lon0) * eastKm, (lat - lat0) * KM_PER_DEGREE],
    degrees: ([x, y]) => [lat0 + y / KM_PER_DEGREE, lon0 + x / eastKm],
  };
}

/** Returns the largest of 1, 2 or 5 times a power of ten that is at most a value. */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1].find((factor) => factor * power <= value * 1.000001);
}

/** `view` has `width`, `height`, `pxPerKm`, `pixel(place)` and its inverse, `place(pixel)`. */
export function grid({ width, height, pixel, place }) {
  const [[north, west], [south, east]] = [place([0, 0]), place([width, height])];
  const lines = (low, high, lengthPx, signs, draw) => {
    const step = roundDown((1.6 * (high - low) * GRID_STEP_PX) / lengthPx);
    const decimals = Math.max(-Math.floor(Math.log10(step)), 0);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, count) => {
      const degrees = (first + count) * step;
      const signed = ((degrees + 540) % 360) - 180;
      return draw(degrees, `${Math.abs(signed).toFixed(decimals)}° ${signs[Number(signed < 0)]}`);
    });
  };
  const parallel = (lat, label) => {
    const y = pixel([lat, west])[1];
    const hasRoom = y > 30 && y < height - 50;
    return [
      svg("path", { d: `M0 ${y}H${width}` }),
      hasRoom && svg("text", { x: 6, y: y - 4 }, label),
    ];
  };
  const meridian = (lon, label) => {
    const x = pixel([north, lon])[0];
    const hasRoom = x < width - 100;
    return [
      svg("path", { d: `M${x} 0V${height}` }),
      hasRoom && svg("text", { x: x + 4, y: 14 }, label),
    ];
  };
  return [lines(south, north, height, "NS", parallel), lines(west, east, width, "EW", meridian)];
}

export function scaleAndNorth({ width, height, pxPerKm }) {
  const km = roundDown(Math.min(width / 4, 160) / pxPerKm);
  const label = km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`;
  return [
    svg("path", { class: "scale", d: `M12 ${height - 18}v5h${km * pxPerKm}v-5` }),
    svg("text", { class: "scale", x: 17, y: height - 19 }, label),
    svg("path", { class: "north", d: `M${width - 22} 26l6 18l-6 -5l-6 5z` }),
    svg("text", { class: "north", x: width - 22, y: 21 }, "N"),
  ];
}
