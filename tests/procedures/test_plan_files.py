from contextlib import nullcontext

import pytest

from rig.errors import InputError
from rig.procedures.load import check_armable, load_plan
from tests.support.plans import BENCH, JUDGE, Bench, example_texts, write_plan


def load(folder, old="", new=""):
    plan, site = example_texts()
    assert old in plan + site
    return load_plan(write_plan(folder, plan.replace(old, new), site.replace(old, new)))


def test_a_matrix_gives_every_combination(tmp_path):
    plan, site = example_texts()
    plan = plan.replace("[matrix]", '[matrix]\nend = ["0 %", "10 %"]').replace('to = "0 %"', 'to = "$end"')
    cases = load_plan(write_plan(tmp_path, plan, site)).cases
    moves = [(case.steps[2].target, case.steps[2].over) for case in cases]
    assert moves == [(end, time) for end in (0, 10) for time in (1.6, 0.8, 0.4)]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('format = 1\nname = "Closure times"', "format = 2", "2 is newer"),
        ('"site.toml"', '"other.toml"', "site: there is no file"),
        ('"0.4 s"]', '"0.4"]', r"line 27: steps.3.over: 0.4 has no unit(.|\n)*closure = 0.4\)"),
        ('["1.6 s", "0.8 s", "0.4 s"]', '"1 s"', "matrix.closure: needs a list"),
        ('["1.6 s", "0.8 s", "0.4 s"]', "[]", "matrix.closure: needs a list"),
        ('"0.4 s"]', "true]", "matrix.closure: needs a list"),
        ("[matrix]\nclosure", "matrix", r"must be a \[matrix\] heading"),
        ('"0.4 s"]', '"0.4 s"]\n' + "".join(f"k{n} = [1, 2]\n" for n in range(9)), "makes 1,536 cases"),
        ('site = "site.toml"', "", "site: is missing"),
        ('site = "site.toml"', "sensors = {}", "this is a site file"),
        ('to = "0 %"\nover = "$closure"', 'to = 0\nover = "$closure"', "steps.3.to"),
        ('for = "0.5 s"', 'for = "30 s"', "timeout: must be longer than `for`"),
        ('for = "0.5 s"', 'for = "3 ms"', "too short to hold two samples"),
        ('within = "2 %"', 'within = "0 %"', "within: must be more than zero"),
        ('steady = "flow"', 'steady = "flo"', 'has no sensor "flo"'),
        ('source = "logger"\nchannel = 1', 'role = "virtual"', '"midway" is virtual'),
        ('at = "line @ 60 m"', "", 'does not predict "midway"'),
        ('low = "1 bar"', 'low = "11 bar"', "low: must be below `high`"),
        ("judge.at_valve = {", "judge = 1\n[[steps]]\ncapture = '1 s'\njudge.at_valve = {", "needs a sensor"),
        (
            "judge.at_valve = {",
            "judge = {}\n[[steps]]\ncapture = '1 s'\njudge.at_valve = {",
            "needs a sensor",
        ),
        (
            "[[teardown]]",
            "[[teardown]]\ncapture = '1 s'\njudge = {}\n[[teardown]]",
            "teardown judges nothing",
        ),
        ("$closure", "$closur", 'Did you mean "closure"'),
        ('"$closure"', '"1 s"', "matrix.closure: no step uses it"),
        ('steady = "flow"', 'stedy = "flow"', 'line 18: steps.2: .*Did you mean "steady"'),
        ('timeout = "30 s"', "", "timeout: is missing"),
        ("judge.midway", "judge.valve_position", "the model is given"),
        ("judge.midway = {", "judge.midway = {} #", "judges nothing"),
        ("judge.", "# ", "judge: is missing"),
        ('"11 bar"', '"11 L/s"', "judge.at_valve.high"),
        ("[actuators.valve]", "[actuators.gate]", 'safe_state.steps.1.ramp: there is no actuator "valve"'),
        ('min = "0 %"', 'min = "5 %"', "safe_state.steps.1.to: is outside the bounds"),
        ('max = "100 %"', 'max = "120 %"', "beyond fully open"),
        ('"500 %/s"', '"500 %"', "max_rate: must be a change in a time"),
        ('sets = "position"', 'sets = "speed"', "actuators.valve.at"),
    ],
)
def test_faults_are_told_by_place_before_anything_runs(tmp_path, old, new, told):
    with pytest.raises(InputError, match=told):
        load(tmp_path, old, new)


def test_a_plan_must_judge_something_and_is_of_bounded_length(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no step is a `capture`"):
        Bench(tmp_path, '{ wait = "1 s" }')
    monkeypatch.setattr("rig.procedures.load.MOST_STEPS", 11)
    with pytest.raises(InputError, match="make 12 steps"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("keys", "safe_step", "is_armable"),
    [
        ("", "set", True),
        ("", 'over = "1 s", ramp', False),
        ('max_rate = "9 %/s"', "set", False),
        ('max_rate = "9 %/s"\ninitial = "5 %"', "set", True),
    ],
)
def test_only_a_move_that_takes_time_needs_a_known_start(tmp_path, keys, safe_step, is_armable):
    site = BENCH.replace('max_rate = "1000 %/s"\nfeedback = "stem"', keys).replace(
        'measures = "position"', 'measures = "speed"'
    )
    site = site.replace('ramp = "valve", to = "0 %", over = "0.1 s"', f'{safe_step} = "valve", to = "0 %"')
    plan = Bench(tmp_path, JUDGE, site=site).results.plan
    with nullcontext() if is_armable else pytest.raises(InputError, match="where it starts from"):
        check_armable(plan)


def test_arming_needs_a_safe_state_and_a_known_start(tmp_path):
    plan, site = example_texts()
    check_armable(load(tmp_path))
    with pytest.raises(InputError, match=r"no \[safe_state\]"):
        check_armable(load_plan(write_plan(tmp_path, plan, site.partition("[safe_state]")[0])))
    with pytest.raises(InputError, match="where it starts from"):
        check_armable(load(tmp_path, 'at = "outlet"\nunit = "%"\nrole = "drive"', 'unit = "%"'))
