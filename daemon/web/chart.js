// One axis over time. A point is [utc_s, error_um, band_um, applied_um]; null is unknown and leaves a gap.

export const LEFT = 46, RIGHT = 474, TOP = 10, BOTTOM = 194, LABELS = 214;
const SHORTEST_S = 600;

export function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Lines across at round values from lowUm to highUm. Gives the function from µm to height.
export function grid(parts, lowUm, highUm) {
  const roughUm = Math.max(highUm - lowUm, 1) / 4;
  const decade = 10 ** Math.floor(Math.log10(roughUm));
  const stepUm = decade * [1, 2, 5, 10].find((times) => times * decade >= roughUm);
  const first = Math.floor(lowUm / stepUm), last = Math.max(first + 1, Math.ceil(highUm / stepUm));
  const y = (um) => BOTTOM - ((um / stepUm - first) / (last - first)) * (BOTTOM - TOP);
  for (let line = first; line <= last; line++) {
    const um = Number((line * stepUm).toPrecision(3));
    parts.push(shape("path", { class: "grid", d: `M${LEFT},${y(um)}H${RIGHT}` }));
    parts.push(shape("text", { x: LEFT - 6, y: y(um), dy: 5, "text-anchor": "end" }, um));
  }
  return y;
}

// Unbroken stretches of points at which `known` holds.
function stretches(points, known, gapS) {
  const found = [];
  let last = null;
  for (const point of points) {
    if (!known(point)) { last = null; continue; }
    if (last === null || point[0] - last[0] > gapS) found.push([]);
    found.at(-1).push((last = point));
  }
  return found;
}

export function drawChart(svg, points, limitUm, gapS) {
  const endS = points.at(-1)[0];
  const spanS = Math.max(SHORTEST_S, endS - points[0][0]);
  const peakUm = Math.max(...points.map(([, error, band, applied]) => Math.max(Math.abs(error) + band, Math.abs(applied))));
  const reachUm = 1.08 * Math.max(limitUm, peakUm);
  const x = (utcS) => (RIGHT - ((endS - utcS) / spanS) * (RIGHT - LEFT)).toFixed(1);
  const y = (um) => ((TOP + BOTTOM) / 2 - (um / reachUm) * ((BOTTOM - TOP) / 2)).toFixed(1);
  const through = (stretch, um) => stretch.map((point) => `${x(point[0])},${y(um(point))}`).join("L");
  const line = (index) =>
    stretches(points, (point) => point[index] !== null, gapS).map((s) => `M${through(s, (p) => p[index])}`).join("");
  const band = stretches(points, (point) => point[1] !== null && point[2] !== null, gapS)
    .map((s) => `M${through(s, (p) => p[1] + p[2])}L${through([...s].reverse(), (p) => p[1] - p[2])}Z`)
    .join("");

  const parts = [];
  for (const share of [-1, -0.5, 0, 0.5, 1]) {
    const um = share * limitUm;
    parts.push(shape("path", { class: Math.abs(share) === 1 ? "limit" : "grid", d: `M${LEFT},${y(um)}H${RIGHT}` }));
    parts.push(shape("text", { x: LEFT - 6, y: y(um), dy: 5, "text-anchor": "end" }, Number(um.toPrecision(3))));
  }
  for (const [share, anchor] of [[1, "start"], [0.5, "middle"], [0, "end"]]) {
    const utcS = endS - share * spanS;
    const clock = new Date(utcS * 1000).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });
    parts.push(shape("text", { x: x(utcS), y: LABELS, "text-anchor": anchor }, clock));
  }
  parts.push(shape("path", { class: "band", d: band }));
  parts.push(shape("path", { class: "error", d: line(1) }), shape("path", { class: "applied", d: line(3) }));
  svg.replaceChildren(...parts);
}
