import numpy as np
import pytest

from rig.monitor.events.stage import Events
from rig.monitor.findings.events import Event
from rig.monitor.timing import Timing
from tests.support.monitoring import block_of, cut, site_from


@pytest.fixture
def recorder():
    """Makes the stage for a site with no pipes, whose sensors read metres of head."""

    def make(**rates):
        lines = "\n".join(f'{name} = {{ measures = "head", unit = "m" }}' for name in rates)
        site, intervals = site_from(f"[sensors]\n{lines}"), {name: 1 / rate for name, rate in rates.items()}
        return Events(site, intervals, Timing(site, intervals))

    return make


@pytest.fixture
def events_in(recorder):
    def find(seconds, **channels):
        stage = recorder(**dict.fromkeys(channels, 1 / np.median(np.diff(seconds))))
        results = [r for block in cut(block_of(seconds, **channels), 5000) for r in stage.take(block)]
        return [result for result in results + stage.finish() if isinstance(result, Event)]

    return find
