// Ticks of a time axis, at round times of the station's zone. Plotly itself knows no zones.

import { clock, day, fromWall, month, offsetS, year } from "../time.js";

const DAY_S = 86400;
const MONTH_S = 30.44 * DAY_S;
const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160].map(
  (n) => 60 * n,
);
const STEPS_MONTHS = [1, 2, 3, 6, 12, 24, 60, 120, 600, 1200];

export function ticks(fromS, toS, most) {
  const leastS = (toS - fromS) / most;
  const stepS = STEPS_S.find((step) => step >= leastS);
  const walls = stepS ? evenWalls(fromS, toS, stepS) : monthWalls(fromS, toS, leastS);
  const tickvals = [...new Set(walls.map(fromWall))].filter(
    (timeS) => fromS <= timeS && timeS <= toS,
  );
  const [fine, coarse] = !stepS ? [month, year] : stepS < DAY_S ? [clock, day] : [day, year];
  const ticktext = tickvals.map((timeS, place) => {
    if (leastS > 6 * MONTH_S) return year(timeS);
    const isNew = place === 0 || coarse(timeS) !== coarse(tickvals[place - 1]);
    return isNew ? `${fine(timeS)}<br>${coarse(timeS)}` : fine(timeS);
  });
  return { tickvals, ticktext };
}

function evenWalls(fromS, toS, stepS) {
  const offsets = [offsetS(fromS), offsetS(toS)];
  const first = Math.floor((fromS + Math.min(...offsets)) / stepS);
  const last = Math.ceil((toS + Math.max(...offsets)) / stepS);
  return Array.from({ length: last - first + 1 }, (_, place) => (first + place) * stepS);
}

function monthWalls(fromS, toS, leastS) {
  const step = STEPS_MONTHS.find((months) => months * MONTH_S >= leastS) ?? STEPS_MONTHS.at(-1);
  const walls = [];
  for (
    let months = Math.floor((year(fromS) * 12) / step) * step;
    months < year(toS) * 12 + 12;
    months += step
  ) {
    walls.push(Date.UTC(Math.floor(months / 12), months % 12) / 1000);
  }
  return walls;
}
