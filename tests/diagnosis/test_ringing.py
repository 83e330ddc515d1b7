import pytest

from firmware_interface.samples import SECOND
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from tests.support.monitoring import site_from
from tests.support.plants import (
    BURST,
    OPENING,
    POWER,
    SPEED,
    Plant,
    moves,
    pump_station,
    switched,
    valve_line,
)

OPENS = 25.0
LINE, STATION = valve_line(role="compare"), pump_station(role="compare")
CLOSURE = {OPENING: moves(1, (4, 0.3, 2))}


def watched(text, script, burst_at=None, every=5.0, seconds=OPENS + 12):
    """The events, and each state of a burst alarm with the time at which it was given."""
    site = site_from(text.replace('"5 ms"', '"10 ms"'))
    hole = {BURST: moves(0, (OPENS, 1, 0.03))} if burst_at else {}
    plant = Plant(site, 1, script | hole, burst=burst_at and ("main", burst_at, 0.05))
    monitor = Monitor(site, plant.intervals, dated=False)
    given = [
        (block.times[-1] / SECOND, r) for block in plant.play(seconds, every) for r in monitor.analyse(block)
    ]
    given += [(seconds, result) for result in monitor.finish()]
    alarms = [(time, r) for time, r in given if isinstance(r, Alarm) and r.rule == "burst"]
    return [result for _, result in given if isinstance(result, Event)], alarms


@pytest.mark.parametrize(
    ("site", "script", "kind", "first_sensor"),
    [
        (LINE, CLOSURE, "valve-closure", 200),
        (STATION, {POWER: switched(4, on=False)}, "pump-start", 0),
        (STATION, {SPEED: moves(1, (4, 0, 8)), POWER: switched(12)}, "pump-stop", 0),
    ],
)
def test_a_burst_in_the_ringing_is_an_event_of_its_own_and_alarms(site, script, kind, first_sensor):
    (before, burst), ((when, raised), (_, cleared)) = watched(site, script, 500, every=0.5)
    assert (before.kind, before.complete, burst.kind) == (kind, False, "burst")
    assert burst.start / SECOND == pytest.approx(OPENS + (500 - first_sensor) / 1030, abs=0.03)
    assert burst.source.distance == pytest.approx(500, abs=15)
    assert burst.source.low <= 500 <= burst.source.high
    assert when < OPENS + 9
    assert (raised.event, raised.cleared, cleared.key) == (burst.id, None, raised.key)


def test_the_size_of_the_blocks_changes_nothing():
    def told(every):
        events, alarms = watched(LINE, CLOSURE, 500, every)
        return [repr(event.as_record()) for event in events], [repr(alarm) for _, alarm in alarms]

    assert told(0.37) == told(60.0)


@pytest.mark.parametrize(
    ("site", "script"),
    [
        (LINE, {OPENING: moves(1, (4, 0.3, 2), (OPENS, 0.35, 0.03))}),
        (valve_line(role="compare", drive=False), {OPENING: moves(1, (4, 0.3, 2), (OPENS, 0.35, 0.03))}),
        # On a short line the pump's check valve shuts in mid-ramp, with its contact still closed.
        (
            STATION.replace("1500 m", "300 m").replace("1200 m", "250 m").replace("@ 600", "@ 100"),
            {SPEED: moves(1, (4, 0, 5)), POWER: switched(9)},
        ),
    ],
)
def test_what_valves_and_pumps_do_in_the_ringing_is_no_burst(site, script):
    events, alarms = watched(site, script)
    assert events
    assert not alarms
