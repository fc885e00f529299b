// Draws the page's map: a station's minutes, or a plan. The dashboard's map code comes before this.

const shown = JSON.parse(document.getElementById("map-data").textContent);
const holder = document.querySelector(".map-figure");

if (shown.minutes) {
  const spell = (timeS) =>
    `${new Date(timeS * 1000).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  const player = mapPlayer(shown.minutes, spell);
  holder.append(player.element);
  player.show(shown.minutes, shown.at_s ?? undefined);
} else {
  const map = networkMap(shown.hops, shown.sites);
  holder.append(map.element);
  map.paint(
    ({ value, words, ends }) => ends && { scale: shown.scale, value, words },
    [shown.scale],
  );
}
