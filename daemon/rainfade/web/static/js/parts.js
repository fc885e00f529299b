// Pieces that several views are made of.

import { html } from "./dom.js";

const LINK_COLOURS = 5;
const MOST_BUTTONS = 8;

export const linkColour = (station, id) =>
  `var(--link-${station.links.findIndex((link) => link.id === id) % LINK_COLOURS})`;

export const swatch = (colour, dashed = false) =>
  html("span", { class: dashed ? "swatch dashed" : "swatch", style: `--colour: ${colour}` });

export const bar = (share, colour) =>
  html("span", { class: "bar", style: `--share: ${100 * share}%; --colour: ${colour}` });

export const heading = (title, aside) => html("h2", {}, title, aside && html("small", {}, aside));

export const card = (title, ...children) => html("section", { class: "card" }, title, children);

export const empty = (words) => html("p", { class: "empty" }, words);

export const caption = (...words) => html("p", { class: "caption" }, words);

export const choice = (label, chosen, onclick) =>
  html("button", { type: "button", "aria-pressed": chosen, onclick }, label);

/** Returns the control that chooses a link: buttons for a few, and a list for many. */
export function linkChoice(links, chosen, pick) {
  if (links.length <= MOST_BUTTONS) {
    return links.map((link) => choice(link.name, link === chosen, () => pick(link.id)));
  }
  const option = (link) =>
    html("option", { value: link.id, selected: link === chosen ? "" : undefined }, link.name);
  const sorted = links.toSorted((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  const onchange = ({ target }) => pick(target.value);
  return html("select", { "aria-label": "Link", onchange }, sorted.map(option));
}

/** Takes [label, value] pairs. */
export function facts(pairs) {
  const row = ([label, value]) =>
    html("div", {}, html("dt", { class: "clip" }, label), html("dd", {}, value));
  return html("dl", { class: "facts" }, pairs.filter(Boolean).map(row));
}

/** `numeric` holds the places of the columns that are set flush right. */
export function table(columns, rows, numeric = []) {
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell, place) =>
        html(tag, numeric.includes(place) ? { class: "number" } : {}, cell),
      ),
    );
  const body = html(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  return html(
    "div",
    { class: "scroll" },
    html("table", {}, html("thead", {}, row("th", columns)), body),
  );
}
