// One sensor's trend: measured, predicted, its limits and its alarms' extremes.

import { baseLayout, colour } from "../static/plot.js";
import { clockTime } from "./format.js";
import { limitLine, traceStrokes } from "./strokes.js";

const TICK_STEPS = [2, 5, 10, 15, 30, 60, 120, 300]; // s
const EMS_A_TICK = 6.5;

export function drawChart(chart, sensor, { measured, predicted }, alarms, state) {
  const limits = ["high", "low"].filter((rule) => sensor[rule] !== null);
  const shown = alarms.filter((alarm) => alarm.extreme !== null && alarm.extreme_time >= state.start);
  const extremes = { x: shown.map((alarm) => alarm.extreme_time), y: shown.map((alarm) => alarm.extreme) };
  const strokes = traceStrokes();
  const traces = [
    ...seriesTraces("measured", measured, strokes.measured),
    ...seriesTraces("predicted", predicted, strokes.predicted),
    markers("extremes", extremes, { symbol: "diamond-open", size: 12, color: colour("text") }),
  ];
  const levels = [measured, predicted].flatMap((each) => (each ? [each.least, each.greatest] : []));
  const range = valueRange([...levels, ...limits.map((rule) => sensor[rule])].filter(Number.isFinite));
  const layout = {
    ...baseLayout(timeAxis(state, chart), { range }),
    width: chart.clientWidth,
    height: chart.clientHeight,
    showlegend: false,
    shapes: limits.map((rule) => limitLine(sensor[rule])),
    annotations: limits.map((rule) => limitLabel(rule, sensor[rule])),
  };
  return Plotly.react(chart, traces, layout, { staticPlot: true });
}

function seriesTraces(name, series, line) {
  if (!series) return [];
  return [
    { name, ...series.line, mode: "lines", line },
    markers(`${name} alone`, series.lone, { size: 4, color: line.color }),
    markers(`${name} doubtful`, series.doubtful, { symbol: "x", size: 8, color: colour("text") }),
  ];
}

function markers(name, points, marker) {
  return { name, ...points, mode: "markers", marker };
}

// Never so tight that a steady reading's noise looks like an event.
function valueRange(levels) {
  if (!levels.length) return [0, 1];
  const [least, greatest] = [Math.min(...levels), Math.max(...levels)];
  const margin = Math.max(0.14 * (greatest - least), 0.02 * Math.max(-least, greatest)) || 1;
  return [least - margin, greatest + margin];
}

function timeAxis({ start, end }, chart) {
  const room = chart.clientWidth / (EMS_A_TICK * parseFloat(getComputedStyle(chart).fontSize));
  const step = TICK_STEPS.find((each) => (end - start) / each <= room) ?? TICK_STEPS.at(-1);
  const clearOfEdge = end - (0.3 * (end - start)) / room;
  const tickvals = [];
  for (let time = Math.ceil(start / step) * step; time < clearOfEdge; time += step) tickvals.push(time);
  const ticktext = tickvals.map(clockTime);
  return { type: "linear", range: [start, end], tickvals, ticktext, tickangle: 0, automargin: false };
}

function limitLabel(rule, level) {
  return {
    text: `${rule} ${Number(level.toPrecision(5))}`,
    xref: "paper",
    x: 0,
    xshift: 6,
    y: level,
    xanchor: "left",
    yanchor: rule === "high" ? "bottom" : "top",
    borderpad: 0,
    showarrow: false,
    font: { color: colour("danger") },
  };
}
