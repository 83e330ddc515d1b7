// A card for each sensor: its name, state, reading and trend.

import { element } from "../static/plot.js";
import { drawChart } from "./chart.js";
import { duration, number, UNKNOWN } from "./format.js";
import { outline } from "./outline.js";

const EQUIPMENT = ["position", "speed", "running"];
const ROLES = {
  virtual: "no instrument here",
  track: "the twin follows it, so they agree by construction",
  drive: "drives the twin",
};
const ROLE_TAGS = { virtual: "inferred", track: "tracked" };
const AT_END = 0.01; // of a stroke or of rated speed
let cards = [];
let builtFor = "";

export async function showCards(state, alarms) {
  // The monitor may have been restarted on another site file.
  const wanted = JSON.stringify(state.sensors.map(({ name, measures }) => [name, measures]));
  if (wanted !== builtFor) rebuild(state.sensors);
  builtFor = wanted;
  // All the text first, so that the page is laid out once before the charts measure it.
  const drawings = state.sensors.map((sensor, index) => fill(cards[index], sensor, state, alarms));
  for (const draw of drawings) await draw();
}

function rebuild(sensors) {
  for (const { root, chart } of cards) {
    Plotly.purge(chart);
    root.remove();
  }
  cards = sensors.map((sensor) => {
    const [tags, value] = [element("span", "tags"), element("span", "value")];
    const [detail, chart] = [element("p", "detail quiet"), element("div", "chart")];
    const heading = element("div", "heading", element("h2", "", sensor.name), tags, value);
    const doing = element("p", "doing");
    const root = element("article", "panel card", heading, doing, detail, element("div", "frame", chart));
    document.getElementById(EQUIPMENT.includes(sensor.measures) ? "equipment" : "sensors").append(root);
    return { root, tags, value, doing, detail, chart };
  });
}

function fill(card, sensor, state, allAlarms) {
  const measured = sensor.measured && outline(sensor.measured, state);
  const predicted = sensor.predicted && outline(sensor.predicted, state);
  const { least, greatest } = measured ?? predicted ?? {};
  const size = Math.max(0, ...[least, greatest].filter(Number.isFinite).map(Math.abs));
  const reading = (sensor.measured ?? sensor.predicted)?.value ?? null;
  const alarms = allAlarms.filter((alarm) => alarm.sensor === sensor.name);
  const active = alarms.filter((alarm) => alarm.cleared === null && alarm.state !== "shelved");

  card.root.classList.toggle("alarmed", active.length > 0);
  card.value.textContent = reading === null ? UNKNOWN : `${number(reading, size)} ${sensor.unit}`;
  card.doing.textContent = reading === null ? "" : doing(sensor, reading);
  card.tags.replaceChildren(
    ...(sensor.role in ROLE_TAGS ? [element("span", "tag outline", ROLE_TAGS[sensor.role])] : []),
    ...active.map((alarm) => element("span", "tag alarm", `${alarm.rule.toUpperCase()} ALARM`)),
    ...doubts(sensor).map((doubt) => element("span", "tag", doubt)),
  );
  card.detail.textContent = [
    ROLES[sensor.role],
    reading !== null && sensor.band !== null && `± ${number(sensor.band, size)}`,
    measured && predicted && `predicted ${number(sensor.predicted.value, size)}`,
    Number.isFinite(least) && `min ${number(Math.min(least, reading ?? least), size)} · max ${number(Math.max(greatest, reading ?? greatest), size)}`,
  ]
    .filter(Boolean)
    .join(" · ");
  return () => drawChart(card.chart, sensor, { measured, predicted }, alarms, state);
}

function doing({ measures, share }, reading) {
  if (measures === "running") return reading >= 0.5 ? "▶ RUNNING" : "■ STOPPED";
  if (share === null) return "";
  if (measures === "position") return share <= AT_END ? "● CLOSED" : share >= 1 - AT_END ? "○ OPEN" : "◐ PART OPEN";
  if (Math.abs(share) <= AT_END) return "■ STOPPED";
  return share < 0 ? "◀ TURNING BACKWARDS" : `▶ TURNING at ${Math.round(100 * share)} %`;
}

function doubts({ measured, predicted }) {
  if (!measured && !predicted) return ["NO SOURCE"];
  const found = (measured?.flags ?? []).filter((flag) => !["missing", "stale"].includes(flag));
  if (measured?.stale) found.push(`no data for ${duration(measured.age)}`);
  else if (predicted?.stale) found.push("no prediction");
  else if (predicted?.flags.length) found.push("prediction doubtful");
  return found.map((text) => text.replace(/^\D+/, (words) => words.toUpperCase()));
}
