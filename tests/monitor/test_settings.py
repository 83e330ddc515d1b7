"""Deadband, delays and priority on the twin's alarms, and settings that could have no effect."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm, Prediction
from rig.monitor.twin.mismatch import Mismatch
from tests.support.monitoring import block_of, cut, site_from

# Two tanks follow one reading, so the still line between them is at that pressure all along.
SITE = """
[model]
time_step = "10 ms"
[nodes]
a = {{ type = "reservoir", head = "50 m" }}
b = {{ type = "reservoir", head = "50 m" }}
[pipes.main]
from = "a"
to = "b"
length = "20 m"
diameter = "100 mm"
wave_speed = "1000 m/s"
friction_factor = 0.02
max_pressure = "6 bar"
{pipe}
[sensors]
a = {{ measures = "pressure", at = "a", unit = "bar", role = "drive" }}
b = {{ measures = "pressure", at = "b", unit = "bar", role = "drive" }}
[sensors.middle]
measures = "pressure"
at = "main @ 10 m"
unit = "bar"
role = "virtual"
{sensor}
{site}
"""
T = np.arange(6000) / 100
# Past 6 bar from 5.5 to 7.5 s and from 20.5 to 25 s, and then past 5.5 bar until 39.375 s.
COURSE = [(0, 5), (5, 5), (6, 7), (7, 7), (8, 5), (20, 5), (21, 7), (24, 7), (25.2, 5.8), (39, 5.8), (40, 5)]
PRESSURE = np.interp(T, *zip(*COURSE, strict=True))
GAUGE = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"\n'


def text_of(pipe="", sensor="", site=""):
    return SITE.format(pipe=pipe, sensor=sensor, site=site)


def inferred(text, size=6000, pressure=PRESSURE, active=()):
    monitor = Monitor(site_from(text), {"a": 0.01, "b": 0.01}, active=active)
    seconds = np.arange(len(pressure)) / 100
    for block in cut(block_of(seconds, a=pressure, b=pressure), size):
        monitor.analyse(block)
    monitor.finish()
    return [alarm for alarm in monitor.alarms if alarm.inferred]


def spans(alarms, subject):
    return [(each.time / SECOND, each.cleared / SECOND) for each in alarms if each.sensor == subject]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", [(5.5, 9.5), (20.5, 27)]),
        ('on_delay = "3 s"', [(20.5, 27)]),
        ('on_delay = "1.9 s"', [(5.5, 9.5), (20.5, 27)]),
        ('on_delay = "2.1 s"', [(20.5, 27)]),
        ('on_delay = "5 s"', []),
        ('off_delay = "15 s"', [(5.5, 40)]),
        ('deadband = "50 kPa"', [(5.5, 9.75), (20.5, 41.375)]),
    ],
)
def test_a_pipe_and_a_virtual_sensor_take_delays_and_a_deadband(keys, expected):
    """The calm is 2 s by default, and is looked for once a second."""
    own = f"alarms.high = {{ {keys} }}"
    alarms = inferred(text_of(own, own))
    for subject in ("main", "middle"):
        assert spans(alarms, subject) == [
            (pytest.approx(raised, abs=0.03), pytest.approx(cleared + 0.5, abs=0.55))
            for raised, cleared in expected
        ]
    assert [alarm.extreme for alarm in alarms] == [pytest.approx(7, abs=0.05)] * len(alarms)


def test_own_settings_lie_over_the_sites_whose_on_delay_hides_nothing_inferred():
    text = text_of(
        'alarms.high = { priority = "critical", deadband = "5 m", on_delay = "3 s" }',
        "",
        '[alarms.high]\non_delay = "3 s"\npriority = "low"',
    )
    whole = inferred(text)
    listed = [(alarm.sensor, alarm.priority, alarm.time // SECOND) for alarm in whole]
    assert sorted(listed) == [("main", "critical", 20), ("middle", "low", 5), ("middle", "low", 20)]
    assert inferred(text, 37) == whole


def test_a_pipe_does_not_take_the_settings_of_an_instrument_of_its_name():
    site = site_from(
        text_of(site=GAUGE.replace(".p", ".main") + 'high = "1 bar"\nalarms.high.priority = "low"')
    )
    assert [site.policy("main", "high", inferred=each).priority for each in (False, True)] == ["low", None]


def test_a_delayed_alarm_goes_on_after_a_restart():
    before = Alarm("main", "high", -9 * SECOND, 7, 6, "bar", 7, -9 * SECOND, inferred=True)
    alarms = inferred(text_of('alarms.high.on_delay = "70 s"'), 500, np.full(8000, 7.0), [before])
    assert [(each.key, each.cleared) for each in alarms if each.sensor == "main"] == [(before.key, None)]


def mismatches(keys, size=3000):
    """The limit is 1 bar. The residual is 2 bar from 20 to 100 s, and then 0.7 bar until 150 s."""
    site = site_from(text_of(site=GAUGE + f'at = "main @ 5 m"\nalarms.mismatch = {{ {keys} }}'))
    rule, times = (
        Mismatch(site.sensors["p"], 1.0, 10 * SECOND, in_phase=False),
        np.arange(3000) * SECOND // 10,
    )
    measured = np.select([times < limit * SECOND for limit in (20, 100, 150)], [0, 2, 0.7])
    whole = Prediction("p", times, measured, np.zeros(3000), np.zeros(3000, np.uint8))
    alarms = []
    for start in range(0, 3000, size):
        columns = ("times", "measured", "predicted", "quality")
        part = replace(whole, **{name: getattr(whole, name)[start : start + size] for name in columns})
        alarms += rule.watch(part)[1]
    return spans([alarm for alarm in alarms if alarm.cleared], "p")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", [(40, 120)]),
        ('on_delay = "0 s", off_delay = "45 s"', [(30, 150)]),
        ('on_delay = "1 min"', [(80, 120)]),
        ('on_delay = "81 s"', []),
        ('deadband = "0.5 bar"', [(40, 170)]),
        ('deadband = "9 bar"', [(40, 170)]),
    ],
)
def test_mismatch_takes_delays_in_whole_windows_and_a_deadband(keys, expected):
    assert mismatches(keys) == mismatches(keys, 77) == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            text_of(site='[alarms.drift]\non_delay = "1 h"'),
            "takes: priority, deadband, on_events, off_events",
        ),
        (text_of(site='[alarms.drift]\ndeadband = "10 %"'), "never clear"),
        (text_of(site='[alarms.plastic-range]\noff_delay = "1 s"'), "takes: priority, on_events"),
        (text_of(site='[alarms.device]\non_delay = "1 s"'), "takes: priority, off_delay"),
        (text_of('alarms.low.priority = "low"'), "no `min_pressure`"),
        (text_of('alarms.rate.priority = "low"'), "a pipe sets only"),
        (text_of("alarms.vapour.enabled = false"), "is for a sensor"),
        (text_of("alarms.high.deadband = 1"), "no unit"),
        (text_of("alarms = 1"), "needs settings by rule"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_setting_that_could_have_no_effect_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        site_from(text)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (text_of(sensor='alarms.mismatch.on_delay = "1 s"'), "raises only"),
        (text_of(sensor='alarms.vapour.on_delay = "1 s"'), "on the pipe"),
        (GAUGE + 'alarms.low.priority = "low"', "no `low` limit"),
        (GAUGE + 'alarms.drift.priority = "low"', "under [alarms.drift]"),
        (GAUGE + 'alarms.mismatch.priority = "low"', "against the twin"),
        (GAUGE + "alarms.plastic-peak.on_events = 2", "plastic pipe"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_sensors_idle_setting_still_loads_and_is_named(text, complaint, caplog):
    site_from(text)
    assert complaint in caplog.text and "site.toml, line " in caplog.text
