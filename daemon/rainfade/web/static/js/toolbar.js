// The controls that choose a span of time.

import { address } from "./api.js";
import { html, put } from "./dom.js";
import { choice } from "./parts.js";
import { between, go, route } from "./route.js";
import { fromWall, seconds, wall } from "./time.js";

const LABELS = { all: "All", "1y": "1 y" };

/** `series` lists what "Download CSV" fetches. */
export function toolbar(presets, series) {
  let span;
  const move = (chosen) => {
    const { view, parameters } = route();
    go(view, { ...(parameters.link && { link: parameters.link }), ...chosen });
  };
  const step = (label, title, early, late) => {
    const onclick = () => {
      const widthS = span.toS - span.fromS;
      move(between(span.fromS + early * widthS, span.toS + late * widthS));
    };
    return html("button", { type: "button", title, "aria-label": title, onclick }, label);
  };
  const onchange = () => {
    const [fromS, toS] = inputs.map((input) => seconds(`${input.value}Z`));
    if (fromS < toS && inputs.every((input) => input.validity.valid)) {
      move(between(fromWall(fromS), fromWall(toS)));
    }
  };
  const limits = { type: "datetime-local", min: "1900-01-02T00:00", max: "2199-12-30T00:00" };
  const inputs = ["From", "To"].map((label) =>
    html("input", { ...limits, "aria-label": label, onchange }),
  );
  const choices = html("div", { class: "group" });
  const download = series && html("a", { class: "button", download: "" }, "Download CSV");
  const steps = [
    step("‹", "Earlier", -0.5, -0.5),
    step("−", "Zoom out", -0.5, 0.5),
    step("+", "Zoom in", 0.25, -0.25),
    step("›", "Later", 0.5, 0.5),
  ];
  const element = html(
    "div",
    { class: "toolbar" },
    choices,
    html("div", { class: "group" }, steps),
    html("div", { class: "dates" }, inputs[0], "to", inputs[1]),
    download,
  );

  function show(next) {
    if (next.last !== span?.last) {
      const label = (last) => LABELS[last] ?? last.replace(/\d+/, "$& ");
      put(
        choices,
        presets.map((last) => choice(label(last), last === next.last, () => move({ last }))),
      );
    }
    span = next;
    for (const [place, timeS] of [span.fromS, span.toS].entries()) {
      if (document.activeElement !== inputs[place]) inputs[place].value = wall(timeS).slice(0, 16);
    }
    if (download) download.href = address("range.csv", { series: series(), ...span.query });
  }

  return { element, show };
}
