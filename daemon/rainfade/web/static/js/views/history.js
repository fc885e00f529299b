// Rain, attenuation and level through time.

import { attenuationPanel, levelPanel, panelsOf, rainPanel } from "../charts/panels.js";
import { timeline } from "../charts/timeline.js";
import { html, put } from "../dom.js";
import { card, empty, linkChoice } from "../parts.js";
import { go, route, spanOf } from "../route.js";
import { toolbar } from "../toolbar.js";
import { isNetwork } from "../values.js";

export function historyView(station) {
  return isNetwork(station) ? oneLinkView(station) : chartsView(station);
}

function chartsView(station, ...controls) {
  const panels = panelsOf(station, [rainPanel, attenuationPanel, levelPanel]);
  if (!panels.length)
    return { element: card(null, empty("This station has no series.")), hear() {} };
  const span = () => spanOf(route().parameters, "6h");
  const chart = timeline(panels, span, `max(9rem, (100vh - 22rem) / ${panels.length})`);
  const tools = toolbar(["1h", "6h", "24h", "7d", "30d", "1y", "all"], chart.shownSeries);
  const onclick = () => tools.show(span()); // a legend may have hidden a series
  tools.element.prepend(...controls);
  return {
    element: html("div", { class: "stack", onclick }, tools.element, chart.elements),
    hear(news) {
      tools.show(span());
      chart.hear(news);
    },
  };
}

/** A network is shown one link at a time, with the gauges on that link's path. */
function oneLinkView(station) {
  const element = html("div");
  const pick = (link) => go("history", { ...route().parameters, link });
  let shown, view;

  function hear(news) {
    const link =
      station.links.find(({ id }) => id === route().parameters.link) ?? shown ?? station.links[0];
    if (link !== shown) {
      for (const chart of element.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
      const gauges = station.gauges.filter(({ id }) => link.gauges.includes(id));
      const links = html("div", { class: "group" }, linkChoice(station.links, link, pick));
      [shown, view] = [
        link,
        chartsView({ ...station, links: [link], gauges, oneLink: link }, links),
      ];
      put(element, view.element);
    }
    view.hear(news);
  }

  return { element, hear };
}
