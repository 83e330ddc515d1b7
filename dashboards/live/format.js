// Numbers and times as an operator reads them.

export const UNKNOWN = "—";

// Four figures of `size`, so that the digits hold still while a value passes through zero.
export function number(value, size = value) {
  if (!Number.isFinite(value)) return UNKNOWN;
  if (Math.abs(value) >= 1e9) return value.toExponential(2);
  const magnitude = Math.floor(Math.log10(Math.max(Math.abs(size), Math.abs(value)) || 1));
  const text = value.toFixed(Math.min(Math.max(3 - magnitude, 0), 6));
  return Number(text) === 0 ? text.replace("-", "") : text;
}

// A recording that counts its own seconds has no date.
const EARLIEST_DATE = 1e8;

export function clockTime(seconds) {
  if (seconds < EARLIEST_DATE) return `${Number(seconds.toFixed(1))} s`;
  return new Date(seconds * 1000).toTimeString().slice(0, 8);
}

// With its date, unless that is the date of `now`.
export function moment(seconds, now) {
  const [then, today] = [seconds, now].map((time) => new Date(time * 1000).toDateString());
  return then === today || seconds < EARLIEST_DATE ? clockTime(seconds) : `${then} ${clockTime(seconds)}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export function few(names) {
  return names.slice(0, 3).join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");
}

export function kindOf(event) {
  const flow = event.flow_m3_s ? ` of about ${Number((1000 * event.flow_m3_s).toPrecision(2))} L/s` : "";
  return [event.kind, ...event.with].join(" with ").replaceAll("-", " ") + flow;
}

export function placeOf({ pipe, distance_m: distance, low_m: low, high_m: high, note }) {
  if (pipe === null || distance === null) return note || "Source unknown.";
  const interval = low === null || high === null || low === high ? "" : ` (${low.toFixed(0)} to ${high.toFixed(0)} m)`;
  return `Source ${pipe} @ ${distance.toFixed(0)} m${interval}.`;
}

// Screen readers announce an alert each time that its text is set.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
