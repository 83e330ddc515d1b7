"""Turns each event into trends and drift alarms, and remembers both baselines and standing alarms."""

from dataclasses import asdict, replace
from typing import Any

from firmware_interface.samples import Block
from rig.monitor.findings.events import Event
from rig.monitor.findings.trends import CLOSING_TIME, GAS_VOLUME, MEMORY, UNITS, Estimate, Trend, Untold
from rig.monitor.records import Remember
from rig.monitor.results import Alarm, Result
from rig.monitor.stage import Setup
from rig.monitor.trends.drift import ADVICE, Series, Verdict
from rig.monitor.trends.estimator import Estimator

RULE = "drift"
DOUBTFUL = "Too uncertain to tell whether it has passed its limit."


def trends_stage(setup: Setup) -> "Trends | None":
    return Trends(setup) if setup.site.network is not None else None


class Trends:
    def __init__(self, setup: Setup) -> None:
        self._site = setup.site
        self._estimator = Estimator(setup.site)
        kept = setup.memory.get(MEMORY, {})
        self._series = {
            name: Series(list(data["first"]), data["beyond"], data.get("within", 0))
            for name, data in kept.get("series", {}).items()
        }
        self._standing = {name: Alarm(**data) for name, data in kept.get("alarms", {}).items()}
        network = setup.site.network
        self._equipment = {*network.pipes, *network.devices} if network else set()
        self._vessels = self._estimator.vessels
        # Of each vessel that its latest stop, if any, told nothing about.
        before = kept.get("unchecked", {})
        self._unchecked = {
            subject: before[subject]
            if not never and before.get(subject, {}).get("stops")
            else _no_stop(never)
            for subject, never in self._vessels.items()
            if never or subject in before or f"{subject} {GAS_VOLUME}" not in self._series
        }
        self._is_stale = self._unchecked != before
        self._resumed = False

    def take(self, item: Block | Result) -> list[Result]:
        if isinstance(item, Block) and not self._resumed:
            self._resumed = True
            return self._resume(int(item.times[0])) + ([self._remember()] if self._is_stale else [])
        if not isinstance(item, Event) or item.capture is None:
            return []
        answers = self._estimator.estimate(item.kind, item.capture)
        results: list[Result] = []
        for answer in answers:
            if isinstance(answer, Untold):
                stops = self._unchecked.get(answer.subject, {}).get("stops", 0) + 1
                self._unchecked[answer.subject] = {
                    "stops": stops,
                    "time": item.start,
                    "reason": answer.reason,
                }
            else:
                results += self._enter(item, answer)
        return [*results, self._remember()] if answers else []

    def finish(self) -> list[Result]:
        return []

    def _enter(self, event: Event, estimate: Estimate) -> list[Result]:
        name = f"{estimate.subject} {estimate.quantity}"
        policy = self._site.policy(estimate.subject, RULE)
        verdict = self._series.setdefault(name, Series()).judge(estimate, self._site.trends, policy)
        alarms = self._alarms(name, event, estimate, verdict)
        if estimate.quantity == GAS_VOLUME:
            self._unchecked.pop(estimate.subject, None)
        alarms += self._superseded(estimate, event.end)
        doubt = DOUBTFUL if verdict.doubtful and name not in self._standing else ""
        trend = Trend(
            event=event.id,
            time=event.start,
            quantity=estimate.quantity,
            subject=estimate.subject,
            value=estimate.value,
            error=estimate.error,
            unit=UNITS[estimate.quantity],
            method=estimate.method,
            baseline=verdict.baseline,
            basis="first events" if estimate.stated is None else "stated",
            drifting=name in self._standing,
            note=f"{doubt} {estimate.note}".strip(),
        )
        return [trend, *alarms]

    def _superseded(self, estimate: Estimate, now: int) -> list[Alarm]:
        """Ends the alarms that these vessels or pipes had when they were grouped in another way."""
        return [
            replace(self._standing.pop(name), cleared=now)
            for name, alarm in list(self._standing.items())
            if name.endswith(estimate.quantity)
            and alarm.sensor not in (*self._vessels, estimate.subject)
            and not set(estimate.subject.split("+")).isdisjoint(alarm.sensor.split("+"))
        ]

    def _resume(self, now: int) -> list[Result]:
        """An alarm outlasts a restart, unless its equipment has left the site file."""
        alarms: list[Result] = []
        for name, alarm in list(self._standing.items()):
            if alarm.sensor in self._equipment or self._equipment.issuperset(alarm.sensor.split("+")):
                alarms.append(alarm)
            else:
                alarms += [replace(self._standing.pop(name), cleared=now), self._remember()]
        return alarms

    def _alarms(self, name: str, event: Event, estimate: Estimate, verdict: Verdict) -> list[Alarm]:
        changed = []
        if standing := self._standing.get(name):
            side = standing.value - standing.limit
            crossed = verdict.limit is not None and (estimate.value - verdict.limit) * side < 0
            if verdict.back or crossed:
                changed.append(replace(self._standing.pop(name), cleared=event.end))
            elif (estimate.value - standing.extreme) * side > 0:
                self._standing[name] = replace(standing, extreme=estimate.value, extreme_time=event.start)
                changed.append(self._standing[name])
        if name not in self._standing and verdict.limit is not None and verdict.baseline is not None:
            self._standing[name] = _raise(event, estimate, verdict.baseline, verdict.limit)
            changed.append(self._standing[name])
        return changed

    def _remember(self) -> Remember:
        series = {name: asdict(one) for name, one in self._series.items()}
        alarms = {name: asdict(alarm) for name, alarm in self._standing.items()}
        return Remember(MEMORY, {"series": series, "alarms": alarms, "unchecked": dict(self._unchecked)})


def _no_stop(never: str | None) -> dict[str, Any]:
    return {"stops": 0, "time": None, "reason": never or "no pump stop has been analysed yet"}


def _raise(event: Event, estimate: Estimate, baseline: float, limit: float) -> Alarm:
    unit, value = UNITS[estimate.quantity], estimate.value
    rose = value > baseline
    basis = "of the first events" if estimate.stated is None else "in the site file"
    detail = (
        f"Its {estimate.quantity.replace('_', ' ')} is {value:.4g} +/- {estimate.error:.2g} {unit}, "
        f"{abs(value / baseline - 1):.0%} {'above' if rose else 'below'} the {baseline:.4g} {unit} {basis}. "
        f"{ADVICE[estimate.quantity, rose]} {estimate.note}"
    ).strip()
    return Alarm(
        sensor=estimate.subject,
        rule=RULE,
        time=event.start,
        value=value,
        limit=limit,
        unit=unit,
        extreme=value,
        extreme_time=event.start,
        priority="high" if estimate.quantity == GAS_VOLUME else "medium",
        inferred=estimate.quantity != CLOSING_TIME,
        detail=detail,
        event=event.id,
    )
