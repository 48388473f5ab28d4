// How far the probes of one axis were from what had been predicted for them, as /learned gives it.

import { LABELS, LEFT, RIGHT, grid, shape } from "./chart.js";

const WEEKS_SHOWN = 26, FEWEST_PLACES = 8;

export function summary(axis, frozen) {
  const miss = axis.recent_rmse_um === null ? "" : ` Recent miss ${axis.recent_rmse_um.toFixed(1)} µm RMS.`;
  return `${axis.probes} probes, ${axis.rejected} rejected.${miss}${frozen ? " Learning is frozen." : ""}`;
}

// A pair of bars for each week. In the first weeks, a pair for each probe tells more.
export function drawMisses(svg, { weeks, recent }) {
  const weekly = weeks.length > 2;
  const bars = weekly
    ? weeks.slice(-WEEKS_SHOWN).map((week) => [week.start_s, week.rmse_um, week.plain_bias_rmse_um])
    : recent.filter((p) => p.outcome !== "rejected").map((p) => [p.time_s, p.surprise_um, p.plain_bias_surprise_um]);
  svg.style.display = bars.length ? "" : "none";
  if (!bars.length) return;
  const parts = [];
  const y = grid(parts, 0, Math.max(...bars.flatMap(([, ...um]) => um.map(Math.abs))));
  const width = (RIGHT - LEFT) / Math.max(FEWEST_PLACES, bars.length);
  bars.forEach(([, missUm, plainUm], index) => {
    for (const [className, um, shift] of [["plain", plainUm, 0.1], ["miss", missUm, 0.5]]) {
      const top = y(Math.abs(um));
      parts.push(shape("rect", { class: className, x: LEFT + (index + shift) * width, width: 0.4 * width, y: top, height: y(0) - top }));
    }
  });
  const day = (utcS) => (utcS === null ? "" : ` from ${new Date(utcS * 1000).toLocaleDateString()}`);
  parts.push(shape("text", { x: LEFT, y: LABELS }, `${weekly ? "Week by week (RMS)" : "Probe by probe"}${day(bars[0][0])}`));
  svg.replaceChildren(...parts);
}
