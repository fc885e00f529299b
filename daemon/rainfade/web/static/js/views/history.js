// Rain, attenuation and level through time.

import { attenuationPanel, levelPanel, panelsOf, rainPanel } from "../charts/panels.js";
import { timeline } from "../charts/timeline.js";
import { html } from "../dom.js";
import { card, empty } from "../parts.js";
import { route, spanOf } from "../route.js";
import { toolbar } from "../toolbar.js";

export function historyView(station) {
  const panels = panelsOf(station, [rainPanel, attenuationPanel, levelPanel]);
  if (!panels.length)
    return { element: card(null, empty("This station has no series.")), hear() {} };
  const span = () => spanOf(route().parameters, "6h");
  const chart = timeline(panels, span, `max(9rem, (100vh - 22rem) / ${panels.length})`);
  const tools = toolbar(["1h", "6h", "24h", "7d", "30d", "1y", "all"], chart.shownSeries);
  const onclick = () => tools.show(span()); // a legend may have hidden a series
  return {
    element: html("div", { class: "stack", onclick }, tools.element, chart.elements),
    hear(news) {
      tools.show(span());
      chart.hear(news);
    },
  };
}
