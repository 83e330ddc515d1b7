// The list of alarms, and what an operator does about them.

import { element } from "../static/plot.js";
import { post } from "./api.js";
import { openEvent } from "./event.js";
import { kindOf, moment, number, setText } from "./format.js";
import { button, showList } from "./lists.js";
import { needsAttention } from "./standing.js";

const MOST_SHOWN = 200;
const UNDER_WAY = "under way";
const LEAD = 0.5; // s by which an alarm may come before its event
const MARKS = { critical: "◆", high: "▲", medium: "■", low: "▽" };
const STATES = {
  active: "ACTIVE",
  latched: "LATCHED",
  acknowledged: "still active",
  shelved: "shelved",
  closed: "closed",
};
const [list, name, refusal, all, dialog] = ["alarms", "operator", "refusal", "acknowledge-all", "shelve"].map((id) =>
  document.getElementById(id),
);
const form = dialog.querySelector("form");
let waiting = [];
let shelving = null;

name.value = sessionStorage.getItem("operator") ?? "";
// Only those on show: one that was raised since must not be acknowledged unseen.
all.addEventListener("click", () => act("acknowledge", { ids: waiting }));
document.getElementById("keep").addEventListener("click", () => dialog.close());
form.addEventListener("submit", (event) => {
  event.preventDefault();
  dialog.close();
  const { seconds, note } = form.elements;
  act("shelve", { ...shelving, seconds: Number(seconds.value), note: note.value });
});

export function showAlarms(alarms, { shelves, events, more, isRead: actions }, { end, surge }) {
  const rows = [...Map.groupBy(alarms.slice(0, MOST_SHOWN), (alarm) => incidentOf(alarm, surge))].map(([key, members]) => {
    if (typeof key === "object") return { alarm: key, actions };
    if (key === UNDER_WAY) return { heading: "Surge under way", id: null, members, actions };
    const event = events.find((each) => each.id === key);
    return { heading: event ? `${kindOf(event)} · ${moment(event.start, end)}` : "An earlier event", id: key, members, actions };
  });
  if (shelves.length) rows.push({ heading: "Shelves", id: null }, ...shelves.map((shelf) => ({ shelf })));
  const unshown = more + Math.max(alarms.length - MOST_SHOWN, 0);
  if (unshown) rows.push({ heading: `${unshown} more are not shown`, id: null });
  showList(list, rows, (row) => {
    if (row.alarm) return alarmItem(row.alarm, end, actions);
    if (row.members) return incidentItem(row, end);
    return row.shelf ? shelfItem(row.shelf, end) : element("li", "group heading", element("h3", "", row.heading));
  });
  waiting = alarms.slice(0, MOST_SHOWN).filter((alarm) => needsAttention(alarm) && alarm.id !== null).map(({ id }) => id);
  all.hidden = !actions || waiting.length < 2;
}

// The id of its event, or the surge under way, or else the alarm itself.
function incidentOf(alarm, surge) {
  const isInSurge = surge !== null && alarm.time >= surge - LEAD && !alarm.spike && (alarm.limit !== null || alarm.inferred);
  if (alarm.event !== null && !(isInSurge && Number(alarm.event) / 1e9 >= surge - LEAD)) return alarm.event;
  return isInSurge ? UNDER_WAY : alarm;
}

function incidentItem({ heading, id, members, actions }, now) {
  const unseen = members.filter((alarm) => needsAttention(alarm) && alarm.id !== null).map((alarm) => alarm.id);
  const buttons = id === null ? [] : [button("Open", `event of alarms ${heading}`, () => openEvent(id))];
  if (actions && unseen.length > 1) {
    buttons.push(button("Acknowledge these", heading, () => act("acknowledge", { ids: unseen })));
  }
  const count = element("span", "quiet", members.length === 1 ? "1 alarm" : `${members.length} alarms`);
  const title = element("div", "group heading", element("h3", "", heading), count, ...buttons);
  return element("li", "incident", title, element("ul", "", ...members.map((alarm) => alarmItem(alarm, now, actions))));
}

function alarmItem(alarm, now, actions) {
  const { id, sensor, rule, priority, state, acknowledged } = alarm;
  const heading = element(
    "div",
    "heading",
    element("strong", "", `${sensor} ${rule}`),
    ...["inferred", "possible", "spike", "withdrawn"].filter((mark) => alarm[mark]).map((mark) => element("span", "tag outline", mark)),
    element("span", "extreme", alarm.extreme === null ? "" : `${number(alarm.extreme)} ${alarm.unit}`),
  );
  const rank = element("span", needsAttention(alarm) ? `tag ${priority}` : "tag outline", `${MARKS[priority]} ${priority} priority`);
  const detail = [
    moment(alarm.time, now) + (alarm.cleared === null ? "" : `, cleared ${moment(alarm.cleared, now)}`),
    alarm.limit !== null && `limit ${number(alarm.limit)}`,
    alarm.detail,
    acknowledged && `acknowledged by ${acknowledged.by} at ${moment(acknowledged.time, now)}`,
  ];
  const buttons = [];
  if (actions && id !== null && !acknowledged) {
    buttons.push(button("Acknowledge", `${sensor} ${rule}`, () => act("acknowledge", { ids: [id] })));
  }
  if (actions && !["closed", "shelved"].includes(state)) {
    buttons.push(button("Shelve", `${sensor} ${rule}`, () => askShelf(sensor, rule)));
  }
  const standing = element("p", "facts detail", rank, " ", element("b", "", STATES[state]));
  const facts = element("p", "detail quiet", detail.filter(Boolean).join(" · "));
  return element("li", `entry ${state}`, heading, element("div", "heading", standing, ...buttons), facts);
}

function shelfItem({ sensor, rule, until, by, note }, now) {
  const subject = `${sensor} ${rule ?? "(all rules)"}`;
  const facts = `Shelved by ${by} until ${moment(until, now)}${note && `: ${note}`}`;
  const text = element("div", "facts", element("strong", "", subject), element("p", "detail quiet", facts));
  return element("li", "shelf heading", text, button("Unshelve", subject, () => act("unshelve", { sensor, rule })));
}

function askShelf(sensor, rule) {
  if (!isNamed()) return;
  shelving = { sensor, rule };
  form.reset();
  setText(dialog.querySelector("h2"), `Shelve ${sensor} ${rule}`);
  dialog.showModal();
}

function isNamed() {
  const named = name.value.trim() !== "";
  setText(refusal, named ? "" : "Type your name first: the log keeps who did what.");
  if (named) sessionStorage.setItem("operator", name.value);
  else name.focus();
  return named;
}

async function act(action, body) {
  if (!isNamed()) return;
  try {
    await post(`api/alarms/${action}`, { ...body, by: name.value.trim() });
    document.dispatchEvent(new Event("acted"));
  } catch (error) {
    setText(refusal, `Could not ${action}: ${error.message}`);
  }
}
