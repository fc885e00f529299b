// Places the names on a map. Each label tries a few places, and takes the one that covers least.

import { svg } from "../dom.js";

const MOST_LABELS = 14; // of each kind. With more in view, the pointer shows the names.
const LETTER_PX = 6.8;
const [LABEL_GAP_PX, LINE_GAP_PX] = [13, 8];
const CORNERS = [
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
]; // right or left, below or above

/** A shape is { item, words }. `view` has `width`, `height` and `pixel(place)`. */
export function labels(shapes, view) {
  const isInside = ([x, y]) => x > 0 && x < view.width && y > 0 && y < view.height;
  const drawn = shapes
    .map(({ item, words }) => ({ item, words, ends: (item.ends ?? [item.place]).map(view.pixel) }))
    .filter(({ ends }) => ends.some(isInside));
  const few = (count) => {
    const some = drawn.filter(({ ends }) => ends.length === count);
    return some.length <= MOST_LABELS ? some : [];
  };
  const [spots, lines] = [few(1), few(2)];
  const inked = [...spots, ...lines].flatMap(({ ends }) => dotsBetween(ends[0], ends.at(-1)));
  const written = [];
  const touching = (dots, others, gapPx) =>
    dots.filter(([x, y]) => others.some(([u, v]) => Math.hypot(x - u, y - v) < gapPx)).length;

  return [...spots, ...lines].map(({ item, words, ends }) => {
    const width = LETTER_PX * (item.name.length + words.length + 1);
    const places = (
      ends.length > 1 ? alongLine(item, ends, width) : aroundSpot(item, ends[0], width)
    )
      .map((place) => ({ ...place, dots: footprint(place, width) }))
      .filter(({ dots }) => dots.every(isInside) && !touching(dots, written, LABEL_GAP_PX));
    const covered = ({ dots }) => touching(dots, inked, LINE_GAP_PX);
    const best = places.toSorted((a, b) => covered(a) - covered(b))[0];
    if (!best) return null;
    written.push(...best.dots);
    const transform = `translate(${best.x} ${best.y}) rotate(${(best.angle * 180) / Math.PI})`;
    const where = { transform, y: 4, "text-anchor": "middle" };
    return svg("text", where, item.name, " ", svg("tspan", {}, words));
  });
}

function aroundSpot({ ends }, [x, y], width) {
  const gap = ends ? 16 : 12; // a dish is drawn as a wider ring
  return CORNERS.map(([right, down]) => ({
    x: x + right * (gap + width / 2),
    y: y + down * (gap + 2),
    angle: 0,
  }));
}

/** A short line gets no label. */
function alongLine({ lane }, [[x1, y1], [x2, y2]], width) {
  const [length, angle] = [Math.hypot(x2 - x1, y2 - y1), Math.atan((y2 - y1) / (x2 - x1))];
  if (length < 0.8 * width) return [];
  const aside = 11 + 6 * Math.abs(lane) + 9 * Math.floor(Math.abs(lane));
  const spare = Math.max(length - width, 0) / length / 2;
  return [0, -0.5, 0.5, -1, 1].flatMap((shift) =>
    [-1, 1].map((side) => ({
      x: x1 + (x2 - x1) * (0.5 + shift * spare) + (side * aside * (y1 - y2)) / length,
      y: y1 + (y2 - y1) * (0.5 + shift * spare) + (side * aside * (x2 - x1)) / length,
      angle,
    })),
  );
}

function footprint({ x, y, angle }, width) {
  const [dx, dy] = [Math.cos(angle), Math.sin(angle)].map((part) => (part * (width - 8)) / 2);
  return dotsBetween([x - dx, y - dy], [x + dx, y + dy]);
}

function dotsBetween([x1, y1], [x2, y2]) {
  const steps = Math.min(Math.ceil(Math.hypot(x2 - x1, y2 - y1) / 8) || 1, 200);
  return Array.from({ length: steps + 1 }, (_, at) => [
    x1 + ((x2 - x1) * at) / steps,
    y1 + ((y2 - y1) * at) / steps,
  ]);
}
