// How a value becomes a colour. Lines also grow wider with it, so colour is never the only sign.

export const RAIN = {
  title: "Rain",
  unit: "mm/h",
  key: "rain_mm_h",
  below: "dry",
  bounds: [0.1, 1, 2.5, 10, 25, 50],
  colours: ["#7cc7e8", "#3b9fd9", "#2f6fd0", "#7a4fd0", "#c936a6", "#f0482f"],
};

export const FADE = {
  title: "Fade",
  unit: "dB",
  key: "fade_db",
  below: "clear",
  bounds: [1, 3, 6, 10, 20, 30],
  colours: ["#e6c34a", "#f0a030", "#ec7434", "#d9413f", "#b52c80", "#7b3fd0"],
};

/** Returns the class of a value: -1 under the first bound, and null for no value. */
export const classOf = ({ bounds }, value) =>
  value == null ? null : bounds.findLastIndex((bound) => value >= bound);
