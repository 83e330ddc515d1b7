"""The rules for a controller, on made-up traces."""

import math

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.procedures.adjusting import next_setting
from rig.procedures.load import load_plan
from rig.procedures.rules import judge_rule
from rig.procedures.timeline import Timeline
from rig.site.model import Actuator
from tests.support.manual import ROOT

SITE = ROOT / "examples/controller/modbus.toml"
HEAD = 'site = "none"\n[plant]\n[controller]\noutputs = ["run", "speed"]\n'
RAMP = [(1 + n / 10, 100 - 2.5 * n) for n in range(1, 41)]  # 25 % a second, until 5 s


def plan_of(tmp_path, steps, head=HEAD):
    (tmp_path / "plan.toml").write_text(f"steps = [{steps}]\n{head}", encoding="utf-8")
    return load_plan(tmp_path / "plan.toml", site_file=SITE)


def judged(tmp_path, rule, end=10, **changes):
    [rule] = plan_of(tmp_path, f'{{ capture = "1 s", expect = [{{ {rule} }}] }}').cases[0].steps[0].expect
    first = {"run": 1.0, "speed": 100.0, "mains": 1.0, "level": 1.0}
    timeline = Timeline(0, first, outputs=first)
    for name, points in changes.items():
        for seconds, value in points:
            timeline.add(name, np.array([round(seconds * SECOND)]), np.array([value], float))
    timeline.end = end * SECOND
    return judge_rule(rule, timeline)


LOCKOUT = 'after = "mains on", then = "run on", at_least = "4 s"'
OUTAGE = {"mains": [(1, 0), (2, 1)]}


@pytest.mark.parametrize(
    ("rule", "changes", "outcome", "found"),
    [
        (
            'order = ["speed below 5 %", "run off"]',
            {"speed": RAMP, "run": [(5.1, 0)]},
            "pass",
            "4.90 s, 5.10 s",
        ),
        (
            'order = ["speed below 5 %", "run off"]',
            {"speed": RAMP, "run": [(4, 0)]},
            "fail",
            "4.90 s, 4.00 s",
        ),
        (
            'order = ["speed below 5 %", "run off"]',
            {"speed": [(1, 0)], "run": [(1, 0)]},
            "fail",
            "1.00 s, 1.00 s",
        ),
        ('order = ["run on", "speed below 5 %"]', {"speed": RAMP}, "fail", '"run on" never'),
        (LOCKOUT, {**OUTAGE, "run": [(1.1, 0), (6.5, 1)]}, "pass", "4.50 s"),
        (LOCKOUT, {**OUTAGE, "run": [(1.1, 0), (5.9, 1)]}, "fail", "3.90 s"),
        (LOCKOUT, OUTAGE, "fail", "0.00 s"),
        (LOCKOUT, {**OUTAGE, "run": [(1.1, 0)]}, "pass", "had not come"),
        (LOCKOUT, {}, "fail", '"mains on" never'),
        (LOCKOUT, {"mains": [(1, 0), (8, 1)], "run": [(1.1, 0)]}, "error", "too soon"),
        (LOCKOUT, {"mains": [(0.5, 0), (1, 1), (7, 0), (8, 1)], "run": [(0.6, 0), (6, 1)]}, "fail", "0.00 s"),
        (f'{LOCKOUT}, within = "6 s"', {**OUTAGE, "run": [(1.1, 0), (8.5, 1)]}, "fail", "6.50 s"),
        (f'{LOCKOUT}, within = "6 s"', {**OUTAGE, "run": [(1.1, 0)]}, "fail", "had not come"),
        (LOCKOUT, {"mains": [(1, 0), (2, math.nan), (3, 1)]}, "error", "mains were lost"),
        ('rate = "speed", at_most = "26 %/s"', {"speed": RAMP}, "pass", "25 %/s"),
        ('rate = "speed", at_most = "1440 %/min"', {"speed": RAMP}, "fail", "25 %/s"),
        ('rate = "speed", at_most = "26 %/s"', {"speed": [(9.9, 0)]}, "fail", "200 %/s, at 9.90 s"),
        (
            'rate = "speed", at_most = "26 %/s", while = "mains on"',
            {**OUTAGE, "speed": [(1.9, 0)]},
            "pass",
            "0 %/s",
        ),
        (
            'rate = "speed", at_most = "26 %/s", while = "mains on"',
            {**OUTAGE, "speed": [(2.1, 0)]},
            "fail",
            "200",
        ),
        (
            'never = "run on", while = "mains off"',
            {**OUTAGE, "run": [(1.1, 0)]},
            "fail",
            "0.10 s, from 1.00 s",
        ),
        (
            'never = "run on", while = "mains off", grace = "0.2 s"',
            {**OUTAGE, "run": [(1.1, 0)]},
            "pass",
            "0.10 s",
        ),
        ('never = ["run on", "level below 90 cm"]', {"level": [(7, 0.8)]}, "fail", "3.00 s"),
        ('never = "run on", while = "mains off"', {}, "pass", "never came about"),
    ],
)
def test_each_rule_both_ways(tmp_path, rule, changes, outcome, found):
    result = judged(tmp_path, rule, **changes)
    assert (result.outcome, found in result.found) == (outcome, True), result


def test_a_sensor_that_has_not_been_heard_to_the_end_gives_no_verdict(tmp_path):
    [rule] = (
        plan_of(tmp_path, '{ capture = "1 s", expect = [{ never = "mains off" }] }').cases[0].steps[0].expect
    )
    timeline = Timeline(0, {"mains": 1.0})
    timeline.end = SECOND
    assert judge_rule(rule, timeline).outcome == "error"


@pytest.mark.parametrize(
    ("step", "head", "problem"),
    [
        ('{ until = "run on", timeout = "1 s" }', 'site = "x"\n[plant]', "outputs` of a .controller"),
        ('{ inject = "power-failure" }', 'site = "x"', "only for the emulated plant"),
        ('{ wait = "1 s" }', HEAD.replace("[plant]", ""), r"Add a \[plant\]"),
        ('{ wait = "1 s" }', HEAD.replace('"run"', '"rum"'), 'Did you mean "run"'),
        ('{ start = "run" }', HEAD, "the controller's"),
        ('{ open = "run" }', 'site = "x"', 'start = "run"'),
        ('{ inject = "power-cut" }', HEAD, "power-failure"),
        ('{ until = "level low", timeout = "1 s" }', HEAD, "level below 0.5 m"),
        ('{ until = "level on", timeout = "1 s" }', HEAD, "not on or off"),
        ('{ until = "level below 1", timeout = "1 s" }', HEAD, "has no unit"),
        ('{ capture = "1 s", expect = [] }', HEAD, "list of rules"),
        ('{ capture = "1 s", expect = [{ after = "run on", then = "run off" }] }', HEAD, "judges nothing"),
        ('{ capture = "1 s", expect = [{ order = ["run on"] }] }', HEAD, "two or more"),
        ('{ capture = "1 s", expect = [{ rate = "speed", at_most = "5 %" }] }', HEAD, "in a time"),
        (
            '{ adjust = "run", meter = "level", to = "1 m", settle = "1 s", timeout = "9 s" }',
            HEAD,
            "on or off",
        ),
    ],
)
def test_a_wrong_step_or_rule_is_refused(tmp_path, step, head, problem):
    with pytest.raises(InputError, match=problem):
        plan_of(tmp_path, step, head)


@pytest.mark.parametrize("start", [0, 30, 100])
@pytest.mark.parametrize(
    ("flow", "is_reachable"),
    [
        (lambda x: x / 20, True),
        (lambda x: 5 * 50 ** (x / 100 - 1), True),  # an equal-percentage valve
        (lambda x: 5 - x / 20, True),  # a bypass
        (lambda x: 0.7 * max(x - 60, 0) ** 0.5, True),  # a pump that must first lift its check valve
        (lambda x: x / 100, False),
    ],
)
def test_adjusting_finds_the_setting_or_says_that_there_is_none(flow, is_reachable, start):
    valve = Actuator(name="v", sets="position", unit="%", source="s", min=0, max=100, tolerance=2)
    random, setting, tries = np.random.default_rng(start), start, []
    while setting is not None and len(tries) < 25:
        tries.append((setting, flow(setting) + random.normal(0, 0.005)))
        if abs(tries[-1][1] - 2) < 0.04:
            break
        setting = next_setting(tries, 2.0, valve)
    assert (setting is not None, len(tries) < 25) == (is_reachable, True), tries
