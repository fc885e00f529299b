// Numbers and durations, as people read them.

export const NONE = "–";

export function fixed(value, decimals = 1) {
  if (value == null) return NONE;
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export const whole = (count) => count.toLocaleString("en-GB");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 2 * 86400) return `${Math.floor(seconds / 3600)} h`;
  return `${whole(Math.floor(seconds / 86400))} days`;
}

export const ago = (seconds) => `${duration(seconds)} ago`;

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 4);
  return `${fixed(count / 1000 ** power, power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const sentence = (words) =>
  words.charAt(0).toUpperCase() + words.slice(1).replaceAll("_", " ");
