// Shows /status. All that the daemon sends goes in as text, never as markup.

import { drawChart } from "./chart.js";
import { drawGrowth } from "./growth.js";
import { drawMisses, summary } from "./learned.js";

const POLL_MS = 1000, TIMEOUT_MS = 3000, TREND_EVERY_S = 30;
const UNITS = { degC: "°C", um: "µm" };
const ALL_IS_WELL = {
  starting: "Reading the sensors and the controller's offset. Nothing is written yet.",
  compensating: "The offsets follow the model.",
  shadow: "Computing only. Nothing is written to the machine.",
};
const SWITCHED_OFF = "The machine was switched off. Compensation goes on by itself when it is back.";

const byId = (id) => document.getElementById(id);
const cards = new Map();
let trend = [], trendAtS = -Infinity, heardAt = null, shownLearning = null;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

const signed = (um) => (um === null ? "–" : `${um < -0.05 ? "−" : "+"}${Math.abs(um).toFixed(1)}`);

function age(seconds) {
  if (seconds === null) return "–";
  if (seconds < 100) return `${seconds.toFixed(0)} s`;
  return seconds < 6000 ? `${(seconds / 60).toFixed(0)} min` : `${(seconds / 3600).toFixed(0)} h`;
}

function showBanner(className, state, cause, remedy) {
  byId("banner").className = className;
  for (const [id, text] of Object.entries({ state, cause, remedy })) {
    if (byId(id).textContent !== text) byId(id).textContent = text;
  }
  document.title = `${state} · ${byId("machine").textContent}`;
}

function showState(status) {
  byId("machine").textContent = status.name + (status.simulated ? " (simulated time)" : "");
  const [first, ...others] = status.faults;
  const levels = status.faults.map((fault) => fault.level);
  let className = status.state;
  if (levels.includes("alarm")) className = "alarmed";
  else if (levels.includes("warning") && className === "compensating") className = "warned";
  const word = status.state[0].toUpperCase() + status.state.slice(1);
  if (status.machine_off && className !== "alarmed") showBanner("off", "Machine off", "", SWITCHED_OFF);
  else if (first) showBanner(className, word, first.cause, `${first.reaction} ${first.remedy}`);
  else showBanner(className, word, "", ALL_IS_WELL[status.state] ?? "");
  const rows = others.slice(0, 4).map((fault) => element("li", fault.level, `${fault.cause} ${fault.remedy}`));
  if (others.length > 4) rows.push(element("li", "", `And ${others.length - 4} more.`));
  byId("faults").replaceChildren(...rows);
}

function showReady(status) {
  const text = status.ready ? "Ready to cut" : `Not ready to cut. ${status.ready_reason}`;
  byId("ready").className = status.ready ? "yes" : "no";
  if (byId("ready").textContent !== text) byId("ready").textContent = text;
}

// One card for each axis, from the template of that name.
function showCards(id, axes, title, fill) {
  const shown = Object.entries(axes).map(([name, axis]) => {
    const card = byId(`${id}-card`).content.firstElementChild.cloneNode(true);
    card.querySelector("h2").textContent = `Axis ${name}: ${title}`;
    fill(card, axis);
    return card;
  });
  byId(id).replaceChildren(...shown);
}

async function showGrowth(status) {
  const axes = Object.values(status.axes).some((axis) => axis.along) ? await get("growth") : {};
  showCards("growth", axes, "growth along the travel", (card, axis) => drawGrowth(card.querySelector("svg"), axis));
}

async function showLearned(status) {
  const learning = JSON.stringify(status.learning);
  if (learning === shownLearning) return;
  const { axes, frozen } = status.learning ? await get("learned") : { axes: {} };
  showCards("learned", axes, "probes against their predictions", (card, axis) => {
    card.querySelector("[data-field=summary]").textContent = summary(axis, frozen);
    drawMisses(card.querySelector("svg"), axis);
  });
  shownLearning = learning;
}

function showAxes(status) {
  const shown = Object.entries(status.axes).map(([name, axis]) => {
    if (!cards.has(name)) cards.set(name, byId("axis").content.firstElementChild.cloneNode(true));
    const card = cards.get(name);
    const field = (key) => card.querySelector(`[data-field=${key}]`);
    card.querySelector("h2").textContent = `Axis ${name}`;
    field("applied").textContent = `${signed(axis.applied_um)} µm`;
    field("error").textContent = `${signed(axis.error_um)}${axis.band_um === null ? "" : ` ± ${axis.band_um.toFixed(1)}`} µm`;
    field("limit").textContent = `± ${axis.limit_um} µm`;
    const past = trend.filter(([utcS, axes]) => utcS < status.utc_s && Object.hasOwn(axes, name));
    const points = past.map(([utcS, axes]) => [utcS, ...axes[name]]);
    points.push([status.utc_s, axis.error_um, axis.band_um, axis.applied_um]);
    drawChart(card.querySelector("svg"), points, axis.limit_um, 4 * Math.max(TREND_EVERY_S, status.cycle_s));
    return card;
  });
  byId("axes").replaceChildren(...shown);
}

function showInputs(inputs) {
  const rows = Object.entries(inputs).map(([name, input]) => {
    const number = input.unit === "degC" ? input.value?.toFixed(1) : Number(input.value?.toPrecision(5));
    const cells = [
      name,
      input.value === null ? "–" : `${number} ${UNITS[input.unit] ?? input.unit}`,
      age(input.age_s),
      input.problem ? `${input.health}: ${input.problem}` : input.health,
    ];
    return element("tr", input.health === "good" ? "" : "warning", ...cells.map((text) => element("td", "", text)));
  });
  byId("inputs").replaceChildren(...rows);
}

function showLog(id, events, most) {
  const rows = events.slice(-most).reverse().map((event) => {
    const when = new Date(event.utc_s * 1000).toLocaleString([], { dateStyle: "short", timeStyle: "medium" });
    return element("li", event.level, element("time", "", when), event.message);
  });
  byId(id).replaceChildren(...rows);
}

function showCandidate(candidate) {
  const scores = Object.entries(candidate?.axes ?? {}).map(
    ([axis, s]) => `${axis} ${s.candidate_rmse_um.toFixed(1)} against ${s.active_rmse_um.toFixed(1)} µm (${s.probes} probes)`,
  );
  byId("candidate").textContent = candidate ? `Candidate ${candidate.model}: ${scores.join("; ") || "no probe yet"}.` : "";
}

function showLost(state, cause) {
  document.body.className = "lost";
  showBanner("", state, cause, "The values below are old. Check the daemon and the network; this page keeps trying.");
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

async function refresh() {
  try {
    const status = await get("status");
    if (Math.abs(status.utc_s - trendAtS) >= TREND_EVERY_S) [trend, trendAtS] = [await get("trend"), status.utc_s];
    heardAt = new Date();
    document.body.className = "";
    showState(status);
    showReady(status);
    showAxes(status);
    showInputs(status.inputs);
    showCandidate(status.candidate);
    showLog("probes", status.probes, 6);
    showLog("events", status.events, 10);
    byId("footer").textContent = status.model
      ? `Model ${status.model} · valid flag ${status.valid ? "set" : "cleared"} · ${status.cycles} cycles, ${status.late_cycles} late`
      : "";
    await Promise.all([showGrowth(status), showLearned(status)]);
    if (status.stalled) showLost("Stalled", "The daemon answers, but its cycle has stopped.");
  } catch {
    showLost("No connection", heardAt ? `The daemon was last heard at ${heardAt.toLocaleTimeString()}.` : "The daemon does not answer.");
  }
  setTimeout(refresh, POLL_MS);
}

refresh();
