"""Each move is an event of its own, and normal life is none."""

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from tests.support import happenings
from tests.support.monitoring import block_of, site_from
from tests.support.plants import OPENING, POWER, SPEED, Plant, moves, pump_station, switched, valve_line
from tests.support.simulated import monitored

RECORDER = """[sensors]
p = { measures = "head", unit = "m" }
run1 = { measures = "running", unit = "1" }
run2 = { measures = "running", unit = "1" }
"""


def told(events):
    return [(event.kind, round(event.start / SECOND)) for event in events]


def on_plant(text, script, seconds, **plant):
    site = site_from(text)
    return happenings.observe(site, Plant(site, 1, script, **plant), seconds)


def test_valve_moves_a_few_seconds_apart_are_each_an_event():
    strokes = moves(1, (10, 0.6, 0.5), (12, 0.9, 0.5), (15, 0.3, 0.5))
    events, _ = on_plant(valve_line(), {OPENING: strokes}, 30)
    assert told(events) == [("valve-closure", 10), ("valve-opening", 12), ("valve-closure", 15)]


def test_pumps_are_named_on_a_site_with_no_pipes():
    t = np.arange(0, 190, 0.01)
    head = np.interp(t, (10, 11, 13, 14, 140, 148, 170, 170.2), (20, 30, 30, 36, 36, 30, 30, 20))
    block = block_of(t, p=head, run1=(t > 10) & (t < 170), run2=(t > 13) & (t < 150))
    expected = [("pump-start", 10), ("pump-start", 13), ("pump-stop", 140), ("pump-trip", 170)]
    assert told(monitored(RECORDER, block)[0]) == expected


def test_a_pump_that_runs_louder_does_not_hide_its_own_stop(events_in):
    t, random = np.arange(0, 200, 0.005), np.random.default_rng(0)
    running = np.interp(t, (20, 22, 120, 130), (0, 1, 1, 0))
    loudness = running * (np.sin(2 * np.pi * 48 * t) + random.normal(0, 0.2, len(t)))
    start, stop = events_in(t, p=40 + 15 * running + loudness + random.normal(0, 0.02, len(t)))
    assert (start.start / SECOND, stop.start / SECOND) == pytest.approx((20, 120), abs=0.5)
    assert start.complete and start.end < 60 * SECOND


@pytest.mark.parametrize("ramp", [4, 12, 25])
def test_a_soft_stop_behind_a_slowly_polled_contact_is_a_stop_and_no_burst(ramp):
    script = {SPEED: moves(1, (10, 0, ramp)), POWER: switched(10 + ramp)}
    events, alarms = on_plant(pump_station(role="compare"), script, 60, drive_rate=1.0)
    assert told(events) == [("pump-stop", 10)]
    assert not [alarm for alarm in alarms if alarm.rule == "burst"]


@pytest.mark.parametrize("name", ["site.toml", "site-with-pipe.toml"])
def test_the_measured_moves_of_a_ram_pump(surgerig, shared, name):
    case = shared / "cases" / "ram-pump-slams"
    lines = [
        line
        for line in (case / "SOURCE.md").read_text("utf-8").splitlines()
        if line[:8] in ("Closures", "Openings")
    ]
    true = [float(word) for line in lines for word in line.rsplit(": ", 1)[1].split(" s.")[0].split()]
    starts = np.array(
        [
            each["start"]
            for each in surgerig("replay", name, "recording.csv", "--json", cwd=case).json["events"]
        ]
    )
    assert len(true) == 31 >= len(starts)
    assert sum(np.abs(starts - time).min() < 0.3 for time in true) >= 29


def test_nothing_is_listed_after_a_turbines_flow_has_stopped(surgerig, shared):
    case = shared / "cases" / "trollheim-hydro"
    events = surgerig("replay", "site.toml", "recording.csv", "--json", cwd=case).json["events"]
    assert 2400 < max(event["start"] for event in events) < 2750
    assert not any((seen["damping"] or 0) < 0 for event in events for seen in event["sensors"].values())
