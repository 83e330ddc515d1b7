"""Judges a controller's behaviour over a capture: order, delay, rate, and what must never be."""

import numpy as np

from firmware_interface.samples import SECOND
from rig.procedures.plan import Condition, Delay, Never, Order, Rate, Rule
from rig.procedures.results import Expectation, Outcome
from rig.procedures.timeline import Timeline
from rig.procedures.wording import amount

Verdict = tuple[Outcome, str]


def signals_of(rule: Rule) -> set[str]:
    own = {rule.signal} if isinstance(rule, Rate) else set()
    return own.union(*(condition.signals for condition in _conditions(rule)))


def judge_rule(rule: Rule, timeline: Timeline) -> Expectation:
    unknown = sorted(name for name in signals_of(rule) if np.isnan(timeline.trace(name)[1]).any())
    if unknown or not timeline.is_complete:
        return Expectation(
            rule_text(rule), Outcome.ERROR, f"readings of {', '.join(unknown) or 'a sensor'} were lost"
        )
    match rule:
        case Order():
            verdict = _order(rule, timeline)
        case Delay():
            verdict = _delay(rule, timeline)
        case Rate():
            verdict = _rate(rule, timeline)
        case Never():
            verdict = _never(rule, timeline)
    return Expectation(rule_text(rule), *verdict)


def rule_text(rule: Rule) -> str:
    if isinstance(rule, Order):
        return ", then ".join(each.text for each in rule.conditions)
    if isinstance(rule, Delay):
        bounds = (("no sooner than", rule.at_least), ("within", rule.within))
        when = " and ".join(f"{words} {seconds:g} s" for words, seconds in bounds if seconds)
        return f"{rule.then.text} {when} after {rule.after.text}"
    during = f" while {rule.during.text}" if rule.during else ""
    if isinstance(rule, Rate):
        return f"{rule.signal} changes by at most {amount(rule.at_most, rule.unit)}/s{during}"
    return f"never {rule.condition.text}{during}"


def _conditions(rule: Rule) -> list[Condition]:
    if isinstance(rule, Order):
        return list(rule.conditions)
    if isinstance(rule, Delay):
        return [rule.after, rule.then]
    return [each for each in (rule.condition if isinstance(rule, Never) else None, rule.during) if each]


def _moment(time: int, timeline: Timeline) -> str:
    return f"{(time - timeline.start) / SECOND:.2f} s"


def _order(rule: Order, timeline: Timeline) -> Verdict:
    """Each counts at the first moment that it came to hold."""
    firsts = []
    for condition in rule.conditions:
        if not (times := timeline.beginnings(condition)):
            return Outcome.FAIL, f'"{condition.text}" never came about'
        firsts.append(times[0])
    found = f"they came at {', '.join(_moment(time, timeline) for time in firsts)}"
    return Outcome.PASS if (np.diff(firsts) > 0).all() else Outcome.FAIL, found


def _delay(rule: Delay, timeline: Timeline) -> Verdict:
    """Each time that `after` comes to hold is judged, unless the capture ended too soon to tell."""
    spells, least, most = timeline.spells(rule.then), rule.at_least or 0.0, rule.within
    if not (triggers := timeline.beginnings(rule.after)):
        return Outcome.FAIL, f'"{rule.after.text}" never came about'
    found = []
    for trigger in triggers:
        later, waited = spells[spells[:, 1] > trigger], (timeline.end - trigger) / SECOND
        if len(later):
            delay = max(int(later[0, 0]) - trigger, 0) / SECOND
            found.append((least <= delay <= (most or delay), f"it came after {delay:.2f} s"))
        elif waited > (most or least):
            found.append((most is None, f"it had not come after {waited:.2f} s"))
    if not found:
        return Outcome.ERROR, "the capture ended too soon to tell"
    is_met, text = min(found, key=lambda each: each[0])
    return Outcome.PASS if is_met else Outcome.FAIL, text


def _rate(rule: Rate, timeline: Timeline) -> Verdict:
    """A controller moves an output in steps, so the change is taken over a span that holds several."""
    changes, span = timeline.trace(rule.signal)[0], round(rule.over * SECOND)
    ends = np.concatenate((changes, changes + span - 1)).clip(max=timeline.end)
    starts = np.maximum(ends - span, timeline.start)
    if rule.during:
        spells = timeline.spells(rule.during)
        if not len(spells):
            return Outcome.FAIL, f'"{rule.during.text}" never came about'
        within = spells[np.maximum(spells[:, 0].searchsorted(ends, "right") - 1, 0)]
        starts = np.where(
            (within[:, 0] <= ends) & (ends < within[:, 1]), np.maximum(starts, within[:, 0]), ends
        )
    rates = np.abs(timeline.at(rule.signal, ends) - timeline.at(rule.signal, starts)) / rule.over
    found = f"its fastest was {amount(float(f'{rates.max():.3g}'), rule.unit)}/s"
    if rates.max() <= rule.at_most:
        return Outcome.PASS, found
    return Outcome.FAIL, f"{found}, at {_moment(int(ends[rates.argmax()]), timeline)}"


def _never(rule: Never, timeline: Timeline) -> Verdict:
    spells = timeline.spells(*_conditions(rule))
    lengths = np.diff(spells, axis=1)[:, 0] / SECOND
    if lengths.max(initial=0.0) > rule.grace:
        began = int(spells[lengths.argmax(), 0])
        return Outcome.FAIL, f"it was so for {lengths.max():.2f} s, from {_moment(began, timeline)}"
    if rule.during and not len(timeline.spells(rule.during)):
        return Outcome.PASS, f'"{rule.during.text}" never came about'
    return Outcome.PASS, f"it was so for at most {lengths.max():.2f} s" if len(lengths) else "it never was"
