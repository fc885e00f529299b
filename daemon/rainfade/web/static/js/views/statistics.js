// The report's sections, for a span.

import { get } from "../api.js";
import { draw, release } from "../charts/plotly.js";
import { html, put, remPx } from "../dom.js";
import { loader } from "../loader.js";
import { card, empty, heading, table } from "../parts.js";
import { route, spanOf } from "../route.js";
import { toolbar } from "../toolbar.js";

const NUMBER = /^[-≥]?[–\d.() ]*$/;
const NARROW_COLUMNS = 7;

export function statisticsView() {
  const span = () => spanOf(route().parameters, "all");
  const tools = toolbar(["7d", "30d", "1y", "all"]);
  const content = html("div", { class: "stack" }, card(null, empty("Working out the statistics…")));

  async function show({ sections }) {
    const charts = [];
    const blocks = (section) => section.blocks.map((block) => render(block, charts));
    release(content);
    put(
      content,
      sections.map((s) => card(heading(s.title), html("div", { class: "blocks" }, blocks(s)))),
    );
    for (const { element, data, layout } of charts) {
      await draw(element, data, { ...layout, height: undefined });
    }
  }

  const fetchData = ({ query }) => get("statistics", query);
  const { problem, hear } = loader({ content, span, fetchData, draw: show, restS: () => 1800 });
  return {
    element: html("div", { class: "stack" }, tools.element, problem, content),
    hear(news) {
      if (news === "route") tools.show(span());
      hear(news);
    },
  };
}

/** A figure is added to `charts`, to be drawn once it has a size. */
function render(block, charts) {
  const framed = (body, wide) =>
    html("figure", wide ? { class: "wide" } : {}, html("figcaption", {}, block.caption), body);
  if (block.kind === "table") {
    const { columns, rows } = block;
    const numeric = [...columns.keys()].filter((place) =>
      rows.every((row) => NUMBER.test(row[place])),
    );
    return framed(table(columns, rows, numeric), columns.length > NARROW_COLUMNS);
  }
  if (block.kind === "figure") {
    const element = html("div", {
      style: `height: ${(block.figure.layout.height * remPx()) / 16}px`,
    });
    charts.push({ element, ...block.figure });
    const hasPanels = Boolean(block.figure.layout.grid);
    return framed(
      hasPanels ? html("div", { class: "scroll panels" }, element) : element,
      hasPanels,
    );
  }
  return html("p", block.kind === "note" ? { class: "note" } : {}, block.text);
}
