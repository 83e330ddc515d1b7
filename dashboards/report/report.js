// Draws each gallery of charts in a report.

import { baseLayout, element, literal, stroke, unpack } from "../static/plot.js";

const DRAWN_AT_MOST = 8;
const STROKES = {
  first: stroke("first", "solid", 2),
  second: stroke("second", "6px,2px", 2),
  reference: stroke("quiet", "solid", 1),
  ground: stroke("text", "solid", 4),
  limit: stroke("danger", "12px,7px", 1.5),
  vapour: stroke("text", "2px,4px", 1.5),
};
// Named one by one, so that no button which sends a chart elsewhere can appear.
const BUTTONS = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];

function addFigure(gallery, chart) {
  const figure = element("figure", "", element("h3", ""), element("div", "chart"));
  gallery.append(figure);
  draw(figure, chart);
  return figure;
}

function draw(figure, { title, xLabel, yLabel, lines }) {
  const [heading, plot] = figure.children;
  heading.textContent = title;
  const traces = lines.map(({ name, x, y, style, points }) => ({
    name: literal(name),
    x: unpack(x),
    y: unpack(y),
    mode: points ? "markers" : "lines",
    marker: { color: STROKES[style].color, size: 9 },
    line: STROKES[style],
  }));
  const layout = {
    ...baseLayout({ title: { text: literal(xLabel) } }, { title: { text: literal(yLabel) } }),
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  Plotly.react(plot, traces, layout, { responsive: true, displaylogo: false, modeBarButtons: BUTTONS });
}

function addPicker(gallery, charts) {
  const select = element("select", "", ...charts.map(({ title }) => element("option", "", title)));
  gallery.append(element("label", "", `${charts.length} more. Show: `, select));
  const figure = addFigure(gallery, charts[0]);
  select.addEventListener("change", () => draw(figure, charts[select.selectedIndex]));
}

for (const gallery of document.querySelectorAll(".gallery")) {
  const charts = JSON.parse(gallery.firstElementChild.textContent);
  const others = charts.length > DRAWN_AT_MOST ? charts.splice(DRAWN_AT_MOST - 1) : [];
  for (const chart of charts) addFigure(gallery, chart);
  if (others.length) addPicker(gallery, others);
}
