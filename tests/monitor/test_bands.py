"""How sure the twin says that it is."""

import numpy as np
import pytest

from rig.monitor.findings.twin import History
from rig.monitor.monitor import Monitor
from tests.support.monitoring import site_from
from tests.support.plants import POWER, Plant, switched
from tests.support.tracking import station


def tripped(text, times=(5,), until=30):
    site = site_from(text)
    plant = Plant(site, 1, {POWER: switched(*times)}, wave_speed=1.08, keep=True)
    monitor = Monitor(site, plant.intervals)
    results = [each for block in plant.play(until, 5.0) for each in monitor.analyse(block)]
    return plant, monitor, results


@pytest.mark.parametrize(
    ("known", "limit", "verdict"), [(False, 8, "possible"), (True, 8, ""), (True, 1.5, "possible")]
)
def test_an_inferred_alarm_is_sure_only_if_the_line_is_known_and_it_is_beyond_the_band(known, limit, verdict):
    """A trip takes the middle from 8.4 bar to about 1."""
    stated = 'wave_speed_uncertainty = "0.5 %"\n' * known
    text = station("compare").replace('role = "track"', 'role = "compare"')
    text = text.replace("friction_factor", f"{stated}friction_factor")
    _, monitor, _ = tripped(
        text.replace('role = "virtual"', f'role = "virtual", low = "{limit} bar"'), until=9
    )
    [alarm] = [alarm for alarm in monitor.alarms if alarm.sensor == "middle"]
    assert (alarm.verdict, alarm.priority) == (verdict, "low" if verdict else "medium")
    assert ", +/- " in alarm.detail


def test_the_band_holds_the_true_extremes_and_narrows_once_the_line_is_learnt():
    plant, _, results = tripped(station())
    bands = [each.band / 1e5 for each in results if isinstance(each, History)]
    predicted = np.concatenate(
        [each.predicted for each in results if getattr(each, "sensor", "") == "middle"]
    )
    true = plant.truth("middle")[1]
    assert bands[-1] < max(bands) / 2
    assert abs(predicted.max() - true.max()) < bands[-1] < np.ptp(true) / 4
