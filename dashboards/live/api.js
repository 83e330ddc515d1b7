// The monitor's routes. Each call gives the answer's JSON, or throws an Error whose message is for the operator.
//
//   get("api/alarms")  {alarms, shelves} as `surgerig alarms --json`, uncleared then newest first; `more` did not fit
//   get("api/events")  {events} as `surgerig events --json`, newest first
//   post("api/alarms/acknowledge", {ids: [id] or "all", by?, note?})
//   post("api/alarms/shelve", {sensor, rule?, seconds, by?, note?})
//   post("api/alarms/unshelve", {sensor, rule?, by?, note?})
//   `api/events/${id}.csv` is a link to every sample.

import { unpack } from "../static/plot.js";

const PATIENCE = 15000; // ms

async function call(path, options) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(PATIENCE) });
  if (response.status === 401) location.reload(); // to the sign-in
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? response.statusText), { status: response.status });
}

export function get(path) {
  return call(path, {});
}

export function post(path, body) {
  const headers = { "Content-Type": "application/json", "X-Surgerig": "1" };
  return call(path, { method: "POST", headers, body: JSON.stringify(body) });
}

// An event as listed, with `first` and `last` (all that was captured), `from` and `to` (what is given here),
// and traces: [{name, unit, decimated, samples, doubtful, measured: {times, values}, predicted: the same or null}].
// `from` and `to` are optional, and on the axis of `start`. A trace's times are seconds after `origin`.
export async function getEvent(id, from = "", to = "") {
  const event = await get(`api/events/${id}?${new URLSearchParams({ from: from ?? "", to: to ?? "" })}`);
  for (const line of event.traces.flatMap((trace) => [trace.measured, trace.predicted])) {
    if (line) Object.assign(line, { times: unpack(line.times, Float64Array), values: unpack(line.values, Float64Array) });
  }
  return event;
}
