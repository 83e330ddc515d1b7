from dataclasses import replace

import pytest

import solver
from rig.monitor.cutting import cut
from rig.monitor.findings.twin import Learnt
from rig.monitor.monitor import STAGES, Monitor
from rig.monitor.slow_faults.air import AirFault
from tests.support.monitoring import site_from
from tests.support.plants import POWER, SPEED, Plant, moves, switched
from tests.support.tracking import station

TEXT = "\n".join(line for line in station().splitlines() if not line.startswith(("far =", "middle =")))
SITE = site_from(TEXT)
STOP = {POWER: switched(48), SPEED: moves(1, (40, 0, 8))}


def test_a_pocket_is_told_with_its_size_and_place_and_is_not_learnt(monkeypatch):
    monkeypatch.setattr(
        "rig.monitor.monitor.STAGES", {name: STAGES[name] for name in ("twin", "slow faults")}
    )

    def with_pocket(network):
        return cut(network, [], solver.Probe("head", "main", 950.0)).with_air(0.02)

    def stop(minute, **plant):
        plant = Plant(SITE, minute, STOP, epoch=minute * 60 * 10**9, **plant)
        return [each for block in plant.play(80, 10.0) for each in monitor.analyse(block)]

    monitor = Monitor(SITE, Plant(SITE).intervals)
    assert any(isinstance(each, Learnt) for each in stop(0))
    assert not any(isinstance(each, Learnt) for each in stop(20, change=with_pocket))
    [alarm] = [alarm for alarm in monitor.alarms if alarm.rule == "air"]
    assert (alarm.sensor, alarm.extreme) == ("main", pytest.approx(0.02, rel=0.3))
    assert float(alarm.detail.split(" at about ")[1].split()[0]) == pytest.approx(950, abs=100)
    stop(60)
    assert monitor.latest(alarm).cleared


def test_waves_that_stay_slower_than_at_first_are_air():
    """1 - 0.8 ** 2 of the softness at 800 m/s, in 106 m3 at 9.5 bar absolute, is 0.057 m3 of air."""

    def lesson(speed):
        pipes = {"main": replace(SITE.network.pipes["main"], wave_speed=speed)}
        return Learnt(0, (), 0.0, replace(SITE.network, pipes=pipes), SITE.settings)

    fault = AirFault(SITE, {})
    *none, alarm = (fault.judge(lesson(speed), None) for speed in (1000, 990, 1010, 800, 1000, 800, 800))
    assert (none, alarm.extreme) == ([None] * 6, pytest.approx(20))
    assert "0.057 m3" in alarm.detail
    assert fault.judge(lesson(990), alarm).cleared == 0
