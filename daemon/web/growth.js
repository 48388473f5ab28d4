// The thermal error of one axis over its travel, as /growth gives it.

import { BOTTOM, LABELS, LEFT, RIGHT, TOP, grid, shape } from "./chart.js";

export function drawGrowth(svg, { positions_mm, errors_um, position_mm, in_use_mm }) {
  const lowMm = positions_mm[0], highMm = positions_mm.at(-1);
  const x = (mm) => LEFT + Math.min(1, Math.max(0, (mm - lowMm) / (highMm - lowMm))) * (RIGHT - LEFT);
  const parts = [];
  if (in_use_mm) {
    const [from, to] = in_use_mm.map(x);
    parts.push(shape("rect", { class: "in-use", x: from, width: to - from, y: TOP, height: BOTTOM - TOP }));
  }
  const y = grid(parts, Math.min(0, ...errors_um), Math.max(0, ...errors_um));
  for (const [mm, anchor] of [[lowMm, "start"], [(lowMm + highMm) / 2, "middle"], [highMm, "end"]]) {
    parts.push(shape("text", { x: x(mm), y: LABELS, "text-anchor": anchor }, `${Math.round(mm)} mm`));
  }
  if (position_mm !== null) parts.push(shape("path", { class: "applied", d: `M${x(position_mm)},${TOP}V${BOTTOM}` }));
  const points = positions_mm.map((mm, index) => `${x(mm).toFixed(1)},${y(errors_um[index]).toFixed(1)}`);
  parts.push(shape("path", { class: "growth", d: `M${points.join("L")}` }));
  svg.replaceChildren(...parts);
}
