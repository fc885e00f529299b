// Plotly, loaded at first use and dressed in the page's theme.

import { html, remPx } from "../dom.js";

const touch = matchMedia("(pointer: coarse)"); // there a drag must scroll the page
let loading;

function load() {
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(html("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

/** Turns a CSS colour, such as var(--rain), into one that Plotly reads. */
export function paint(colour, alpha = 1) {
  const probe = document.body.appendChild(
    html("i", { style: `color: color-mix(in srgb, ${colour}, ${colour})` }),
  );
  const channels = getComputedStyle(probe)
    .color.match(/[\d.]+(e-\d+)?/g)
    .slice(0, 3);
  probe.remove();
  return `rgba(${channels.map((share) => Math.round(255 * share))},${alpha})`;
}

/** Returns a colour of the ramp that stands for order: along the path, or in time. */
export function ramp(share) {
  const [stop, part] = share < 0.5 ? [0, 2 * share] : [1, 2 * share - 1];
  return `color-mix(in srgb, var(--ramp-${stop + 1}) ${Math.round(100 * part)}%, var(--ramp-${stop}))`;
}

/** Plotly reads tags in its labels. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export const axis = (title, rest) => ({
  title: { text: plain(title), standoff: 8, font: { size: 0.75 * remPx() } },
  gridcolor: paint("var(--grid)"),
  zerolinecolor: paint("var(--rule)"),
  linecolor: paint("var(--rule)"),
  showline: false,
  ticklabelstandoff: 5,
  ...rest,
});

export async function draw(element, data, layout, config = {}) {
  await load();
  const font = {
    family: getComputedStyle(document.body).fontFamily,
    size: 0.72 * remPx(),
    color: paint("var(--soft)"),
  };
  const theme = {
    font,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hoverlabel: {
      bgcolor: paint("var(--card)"),
      bordercolor: paint("var(--rule)"),
      font: { ...font, color: paint("var(--ink)") },
    },
  };
  const usual = {
    displayModeBar: false,
    responsive: true,
    showTips: false,
    staticPlot: touch.matches,
  };
  await Plotly.react(element, data, { ...theme, ...layout }, { ...usual, ...config });
  // Plotly misses a change of size that comes while a chart is out of sight.
  const drawnPx = element.querySelector(".main-svg").getBoundingClientRect().width;
  if (Math.abs(drawnPx - element.clientWidth) > 1)
    await Plotly.relayout(element, { autosize: true });
}

/** Frees the charts in a part of the page that is about to go. */
export function release(container) {
  for (const chart of container.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
}
