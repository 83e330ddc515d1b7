// One event at full rate. Each zoom asks for its range again, so that every sample shows in the end.

import { baseLayout, colour, element, literal } from "../static/plot.js";
import { getEvent } from "./api.js";
import { kindOf, moment, number, placeOf, setText } from "./format.js";
import { limitLine, traceStrokes } from "./strokes.js";

const REMS_A_TRACE = 8;
const NARROWEST = 1e-4; // s
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, responsive: true };
const part = (id) => document.getElementById(id);
const [panel, chart] = [part("event"), part("event-chart")];
let sensors = [];
let opened = null; // {id, opener}, and once it is drawn {event, range} in seconds after its start
let asked = 0;

part("zoom-in").addEventListener("click", () => move(0, 0.25));
part("zoom-out").addEventListener("click", () => move(0, 4));
part("earlier").addEventListener("click", () => move(-0.5, 1));
part("later").addEventListener("click", () => move(0.5, 1));
part("whole").addEventListener("click", () => load());
part("close-event").addEventListener("click", close);
chart.addEventListener("dblclick", () => load());
document.addEventListener("keydown", ({ key }) => key === "Escape" && opened && close());

export function noteSensors(state) {
  sensors = state.sensors;
}

export function openEvent(id) {
  opened = { id, opener: document.activeElement };
  Plotly.purge(chart);
  for (const list of ["event-notes", "event-figures"]) part(list).replaceChildren();
  setText(part("event-title"), "Event");
  part("download").href = `api/events/${id}.csv`;
  panel.hidden = false;
  part("event-title").focus({ preventScroll: true });
  scrollTo(0, 0);
  load();
}

function close() {
  panel.hidden = true;
  opened.opener.focus();
  opened = null;
  asked++;
  Plotly.purge(chart);
}

// A zoom keeps the first arrival in sight, if it was.
function move(shift, scale) {
  if (!opened.range) return;
  const [from, to] = opened.range;
  const { start, first, last } = opened.event;
  const width = Math.min(Math.max((to - from) * scale, NARROWEST), last - first);
  const wanted = scale < 1 && from < 0 && to > 0 ? from * scale : (from + to - width) / 2 + shift * width;
  const left = Math.min(Math.max(wanted, first - start), last - start - width);
  load([left, left + width]);
}

async function load(range) {
  const turn = ++asked;
  opened.range = range;
  setText(part("resolution"), "Loading…");
  try {
    const event = await getEvent(opened.id, ...(range ?? []).map((time) => opened.event.start + time));
    if (turn !== asked) return;
    const isNew = !opened.event;
    Object.assign(opened, { event, range: range ?? [event.first - event.start, event.last - event.start] });
    if (isNew) describe(event);
    await draw(event, opened.range);
    const coarse = event.traces.some((trace) => trace.decimated);
    setText(part("resolution"), coarse ? "Least and greatest values: drag or zoom in for every sample." : "Every sample.");
  } catch (error) {
    if (turn === asked) setText(part("resolution"), `Could not show it: ${error.message}`);
  }
}

function describe(event) {
  const length = `${event.complete ? "" : "at least "}${Number((event.end - event.start).toPrecision(3))} s`;
  setText(part("event-title"), `${kindOf(event)} · ${moment(event.start, Date.now() / 1000)} · ${length}`);
  const notes = [placeOf(event.source), event.source.pipe && event.source.note, ...event.evidence];
  part("event-notes").replaceChildren(...notes.filter(Boolean).map((note) => element("li", "", note)));
  const rows = Object.entries(event.sensors).map(([name, { baseline, peak, trough, unit, clipped }]) => {
    const cells = [...[baseline, peak, trough].map((value) => number(value, peak)), unit];
    return element("tr", "", element("th", "", clipped ? `${name} (clipped)` : name), ...cells.map((text) => element("td", "", text)));
  });
  part("event-figures").replaceChildren(...rows);
}

async function draw(event, range) {
  const count = event.traces.length;
  chart.parentElement.style.minHeight = `${REMS_A_TRACE * count + 3}rem`;
  const title = { text: "seconds after the first arrival" };
  const { yaxis, ...layout } = baseLayout({ range: [...range], title, anchor: `y${count}` }, { fixedrange: true });
  Object.assign(layout, { showlegend: false, hovermode: "x", shapes: [], annotations: [] });
  const lines = event.traces.flatMap((trace, index) => {
    const suffix = index ? index + 1 : "";
    const [axis, top] = [`y${suffix}`, 1 - (index + 0.2) / count];
    const sensor = sensors.find(({ name, unit }) => name === trace.name && unit === trace.unit);
    layout[`yaxis${suffix}`] = { ...yaxis, domain: [Math.max(1 - (index + 1) / count, 0), top] };
    layout.annotations.push(caption(trace, sensor, top));
    layout.shapes.push(...[sensor?.high, sensor?.low].filter(Number.isFinite).map((level) => limitLine(level, axis)));
    return Object.entries(traceStrokes())
      .filter(([name]) => trace[name])
      .map(([name, line]) => ({
        name,
        line,
        yaxis: axis,
        x: Array.from(trace[name].times, (time) => event.origin - event.start + time),
        y: Array.from(trace[name].values),
        mode: name === "measured" && trace.measured.times.length < 100 ? "lines+markers" : "lines",
      }));
  });
  await Plotly.react(chart, lines, layout, CONFIG);
  chart.removeAllListeners("plotly_relayout");
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) load([...chart.layout.xaxis.range]);
  });
}

function caption({ name, unit, doubtful }, sensor, y) {
  const remarks = [`${name} [${unit}]`, sensor?.role === "track" && "tracked", doubtful && "has doubtful values"];
  const place = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y, yanchor: "bottom" };
  return { text: literal(remarks.filter(Boolean).join(" · ")), ...place, showarrow: false, font: { color: colour("text") } };
}
