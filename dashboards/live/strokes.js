// How the cards and the event view both draw a sensor.

import { colour, stroke } from "../static/plot.js";

export function traceStrokes() {
  return { measured: stroke("first", "solid", 2), predicted: stroke("second", "3px,3px", 2) };
}

export function limitLine(level, yref = "y") {
  const line = { color: colour("danger"), dash: "10px,6px", width: 1.5 };
  return { type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: level, y1: level, line };
}
