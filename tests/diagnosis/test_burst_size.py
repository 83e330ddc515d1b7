"""A burst's flow, what is only a consumer, and who can bear witness."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from firmware_interface.samples import SECOND, Quality
from rig.monitor.events import stage
from rig.monitor.findings.events import Diagnosis, flow_text
from tests.support import happenings
from tests.support.monitoring import site_from
from tests.support.plants import BURST, POWER, Plant, moves, pump_station, switched, valve_line
from tests.support.simulated import monitored, simulated, town


def burst_on(text, share=0.05, spoil=None, seconds=20.0, opening=0.02, script=None):
    site = site_from(text)
    plant = Plant(site, 1, {BURST: moves(0, (8, 1, opening)), **(script or {})}, burst=("main", 700, share))
    if spoil:
        blocks = list(map(spoil, plant.play(seconds)))
        plant.play = lambda *_: blocks
    events, alarms = happenings.observe(site, plant, seconds)
    return events, [alarm for alarm in alarms if alarm.rule == "burst"]


@pytest.mark.parametrize("share", [0.03, 0.2])
@pytest.mark.parametrize("text", [valve_line(), pump_station(), pump_station(vessel=True)], ids=range(3))
def test_the_flow_is_that_of_the_hole(text, share):
    events, [alarm] = burst_on(text, share)
    flow = share * solver.steady_state(site_from(text).network).flows["main"]
    assert events[0].flow == pytest.approx(flow, rel=0.2)
    assert f"burst of about {flow_text(events[0].flow)}" in alarm.detail


@pytest.mark.parametrize(
    ("setting", "alarms"), [('min_flow = "4 L/s"', 1), ('min_flow = "9 L/s"', 0), ("enabled = false", 0)]
)
def test_a_site_chooses_what_alarms_and_the_event_is_listed_anyway(setting, alarms):
    events, raised = burst_on(valve_line(extra=f"[alarms.burst]\n{setting}"))  # of 6.3 L/s
    assert (events[0].kind, len(raised)) == ("burst", alarms)


@pytest.mark.parametrize(
    ("step", "setting", "kind"),
    [
        ('["5.02 s", "0.8 L/s"]', "", "demand"),
        ('["5.8 s", "4 L/s"]', "", "demand"),
        ('["5.8 s", "20 L/s"]', "", "burst"),
        ('["5.02 s", "-2 L/s"]', "", "demand"),
        ('["5.02 s", "0.8 L/s"]', '\n[alarms.burst]\nmin_flow = "0.3 L/s"', "burst"),
    ],
)
def test_an_ordinary_draw_among_consumers_is_a_demand(step, setting, kind):
    truth = town("ABEF", ("BC", 200)).replace('["5.02 s", "4 L/s"]', step)
    events, alarms = monitored(town("ABEF") + setting, simulated(truth, 16.0))
    assert ([event.kind for event in events], len(alarms)) == ([kind], kind == "burst")


@pytest.mark.parametrize("state", ["flagged frozen", "frozen in a file", "absent"])
def test_a_sensor_that_is_frozen_or_absent_is_no_witness(state):
    def spoil(block):
        if "upper" not in block.channels:
            return block
        values, quality = block.values.copy(), block.quality.copy()
        values[0], quality[0] = 12.6, Quality.FROZEN * (state == "flagged frozen")
        if state == "absent":
            values[0], quality[0] = np.where(block.times > 7 * SECOND, np.nan, block.values[0]), 0
        return replace(block, values=values, quality=quality)

    assert len(burst_on(valve_line(role="compare"), spoil=spoil)[1]) == 1


def test_a_burst_is_alarmed_though_the_pump_trips_soon_after():
    events, alarms = burst_on(pump_station(), seconds=45.0, opening=0.3, script={POWER: switched(14)})
    assert ([event.kind for event in events], len(alarms)) == (["burst", "pump-trip"], 1)


@pytest.mark.parametrize(("setting", "alarms"), [("", 0), ('stop_time = "5 s"', 1)])
def test_a_stated_stop_ramp_shortens_the_wait_for_the_contact(setting, alarms):
    text = pump_station().replace("inertia", f"{setting}\ninertia").replace("far =", "# ")
    events, raised = burst_on(text, opening=0.5)
    assert (len(raised), events[0].kind) == (alarms, "burst" if alarms else "unknown")


def test_an_alarm_is_withdrawn_if_the_whole_event_is_judged_otherwise(monkeypatch):
    verdicts = iter([stage.diagnose, lambda *_: Diagnosis("valve-opening", ())])
    monkeypatch.setattr(stage, "diagnose", lambda *arguments: next(verdicts)(*arguments))
    [event], [alarm] = burst_on(valve_line())
    assert (alarm.verdict, event.kind, alarm.cleared) == ("withdrawn", "valve-opening", event.end)
    assert "valve-opening" in alarm.detail
