// Links and gauges on a plain ground. It needs no tiles and no network.

import { html, put, svg } from "../dom.js";
import { grid, plane, scaleAndNorth } from "./ground.js";
import { labels } from "./labels.js";
import { RAIN, classOf } from "./scales.js";

const MARGIN_PX = 44;
const MOST_ZOOM = 64;
const LEAST_SHARE_SHOWN = 0.3; // of the width of a picture that lies under the map

/**
 * A link is { id, name, ends }, and a point (a gauge or a site) is { id, name, place }.
 * `onPick(id)` is called for a click on a link.
 */
export function networkMap(links, points, onPick) {
  const places = [...links.flatMap(({ ends }) => ends), ...points.map(({ place }) => place)];
  const reachOf = (some) =>
    [0, 1].map((axis) => Math.max(...some.map((p) => Math.abs(ground.km(p)[axis])), 0.05));
  let ground = plane(places.length ? places : [[0, 0]]);
  let [reachKm, leastZoom, under] = [reachOf(places), 1, null];
  const layers = ["grid", "links", "points", "labels", "aids"].map((name) =>
    svg("g", { class: name }),
  );
  const [gridLayer, linkLayer, pointLayer, labelLayer, aidLayer] = layers;
  const picture = svg("svg", { role: "img", "aria-label": "The map" }, layers);
  const [tip, legend] = [
    html("p", { class: "tip", hidden: "" }),
    html("div", { class: "map-legend" }),
  ];
  const zoomButton = (label, title, factor) =>
    html("button", { type: "button", "aria-label": title, onclick: () => zoomBy(factor) }, label);
  const zoomButtons = html(
    "div",
    { class: "zoom" },
    zoomButton("+", "Zoom in", 2),
    zoomButton("−", "Zoom out", 0.5),
  );
  const [floor, caption] = [html("div", { class: "underlay" }), html("div")];
  const frame = html("div", { class: "map-frame" }, floor, picture, caption, zoomButtons, tip);
  const many = links.length > 100;
  const shapes = [...lanes(links), ...points].map((item) => ({
    item,
    node: svg(
      "g",
      { "data-id": item.id },
      item.ends && svg("path", { class: "casing" }),
      svg("path"),
    ),
  }));
  const byNode = new Map(shapes.map((shape) => [shape.node, shape]));
  let [zoom, centreKm, dragged, view] = [1, [0, 0], false, null];

  function viewNow() {
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    const room = [width, height].map(
      (size, axis) => (size / 2 - Math.min(MARGIN_PX, size / 12)) / reachKm[axis],
    );
    const pxPerKm = zoom * Math.min(...room);
    const pixel = (place) => {
      const [x, y] = ground.km(place);
      return [width / 2 + (x - centreKm[0]) * pxPerKm, height / 2 - (y - centreKm[1]) * pxPerKm];
    };
    const km = ([x, y]) => [
      centreKm[0] + (x - width / 2) / pxPerKm,
      centreKm[1] - (y - height / 2) / pxPerKm,
    ];
    return { width, height, pxPerKm, pixel, km, place: (at) => ground.degrees(km(at)) };
  }

  function layOut() {
    if (!frame.clientWidth || !frame.clientHeight) return;
    view = viewNow();
    picture.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
    frame.classList.toggle("zoomed", zoom > 1);
    frame.style.setProperty("--line", `${many && zoom < 3 ? 0.6 : 1}px`);
    if (under) {
      const [[left, top], [right, bottom]] = under.map(view.pixel);
      floor.style.inset = `${top}px ${view.width - right}px ${view.height - bottom}px ${left}px`;
    }
    picture.style.visibility = places.length || under ? "" : "hidden";
    put(gridLayer, grid(view));
    put(aidLayer, scaleAndNorth(view));
    for (const { item, node } of shapes) {
      for (const path of node.children) path.setAttribute("d", outline(item, view, many ? 2 : 6));
    }
    label();
  }

  const label = () => put(labelLayer, labels(shapes, view));

  function zoomBy(factor, towardsKm = centreKm) {
    zoom = Math.min(Math.max(zoom * factor, leastZoom), MOST_ZOOM);
    moveTo(towardsKm);
  }

  function moveTo(wantedKm) {
    centreKm = wantedKm.map((km, axis) =>
      zoom > 1 ? Math.min(Math.max(km, -reachKm[axis]), reachKm[axis]) : 0,
    );
    layOut();
  }

  const pointer = ({ clientX, clientY }) => {
    const { left, top } = frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const shapeAt = ({ target }) => byNode.get(target.parentNode);

  picture.addEventListener("pointerdown", () => (dragged = false));
  picture.addEventListener("pointerleave", () => (tip.hidden = true));
  picture.addEventListener("dblclick", (event) => zoomBy(2, view.km(pointer(event))));
  picture.addEventListener("click", (event) => {
    if (!dragged && shapeAt(event)?.item.ends) onPick?.(shapeAt(event).item.id);
  });
  picture.addEventListener("pointermove", (event) => {
    if (event.buttons && zoom > 1) {
      dragged = true;
      moveTo([
        centreKm[0] - event.movementX / view.pxPerKm,
        centreKm[1] + event.movementY / view.pxPerKm,
      ]);
    }
    const [shape, [x, y]] = [shapeAt(event), pointer(event)];
    tip.hidden = !shape;
    if (!shape) return;
    put(tip, html("b", {}, shape.item.name), " ", shape.words);
    tip.style.translate = `calc(${x}px - ${(100 * x) / view.width}%) calc(${y}px - 100% - 10px)`;
  });
  frame.classList.toggle("picks", Boolean(onPick));
  new ResizeObserver(layOut).observe(frame);

  /** `read(item)` gives { scale, value, atLeast }, or null for a point that is only a place. */
  function paint(read, scales) {
    for (const shape of shapes) {
      const reading = read(shape.item);
      const rank = reading && classOf(reading.scale, reading.value);
      const state = !reading ? "site" : rank === null ? "unknown" : rank < 0 ? "calm" : "active";
      shape.node.setAttribute("class", state);
      shape.node.style.cssText =
        state === "active" ? `--colour: ${reading.scale.colours[rank]}; --rank: ${rank}` : "";
      shape.order = rank ?? -2;
      shape.words = reading ? (reading.words ?? inWords(reading)) : "";
    }
    const ordered = shapes.toSorted((a, b) => a.order - b.order); // the heaviest rain on top
    put(
      linkLayer,
      ordered.filter(({ item }) => item.ends).map(({ node }) => node),
    );
    put(
      pointLayer,
      ordered.filter(({ item }) => item.place).map(({ node }) => node),
    );
    const all = caption.firstChild ? new Set([...scales, RAIN]) : scales;
    put(legend, [...all].map(legendOf));
    if (view) label();
  }

  /** Lays a picture between a north-west and a south-east corner, or with none takes it away. */
  function underlay(image, corners) {
    put(floor, (under = corners) && image);
    if (corners) {
      if (!places.length) ground = plane(corners);
      // The rain around a small network is shown too. Zooming out shows all of it.
      const [northWest, southEast] = corners.map(ground.km);
      const halfKm = (northWest[1] - southEast[1]) / 2;
      const leastKm = halfKm * (places.length ? LEAST_SHARE_SHOWN : 1);
      reachKm = reachOf(places).map((km) => Math.max(km, leastKm));
      leastZoom = Math.min(1, ...reachOf(corners).map((km, axis) => reachKm[axis] / km));
    }
    layOut();
  }

  return { element: html("div", { class: "map" }, frame, legend), caption, paint, underlay };
}

/** Links on one path are drawn side by side. `lane` counts from the path's own line. */
function lanes(links) {
  const paths = Map.groupBy(links, ({ ends }) => ends.toSorted().join());
  return [...paths.values()].flatMap((some) =>
    some.map((link, place) => ({
      ...link,
      ends: link.ends.toSorted(),
      lane: link.ends.length > 1 ? place - (some.length - 1) / 2 : place,
    })),
  );
}

const circle = ([x, y], r) =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** A link is a line, a satellite dish a ring, and a gauge a dot. */
function outline({ place, ends, lane }, { pixel }, lanePx) {
  if (place) return circle(pixel(place), 5.5);
  if (ends.length === 1) return circle(pixel(ends[0]), 12 + 6 * lane);
  const [[x1, y1], [x2, y2]] = ends.map(pixel);
  const aside = (lane * lanePx) / (Math.hypot(x2 - x1, y2 - y1) || 1);
  const [dx, dy] = [(y1 - y2) * aside, (x2 - x1) * aside];
  return `M${x1 + dx} ${y1 + dy}L${x2 + dx} ${y2 + dy}`;
}

const inWords = ({ scale, value, atLeast }) =>
  value == null
    ? "no value"
    : `${atLeast ? "≥ " : ""}${value.toFixed(1).replace("-", "−")} ${scale.unit}`;

function legendOf({ title, unit, below, bounds, colours, names = bounds }) {
  const step = (name, words, style) => html("span", { class: name, style }, html("i"), words);
  return html(
    "p",
    {},
    html("b", {}, unit ? `${title}, ${unit}` : title),
    below && step("calm", below),
    colours.map((colour, rank) =>
      step("active", String(names[rank]), `--colour: ${colour}; --rank: ${rank}`),
    ),
    unit && step("unknown", "no value"),
  );
}
