"""The computer's clock is set while the monitor runs."""

import time

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.live import wall_clock
from rig.offline.replay import replay_recording
from tests.support.live_runs import emulating, monitoring
from tests.support.live_sites import LINE, wired_site
from tests.support.monitoring import gather
from tests.support.waiting import eventually

DAY = 86_400


@pytest.mark.parametrize("step", [DAY, -DAY])
async def test_a_step_is_followed_and_told_with_no_loss_and_no_surge(tmp_path, monkeypatch, step):
    def is_predicting(run):
        runs = live.folder.runs()
        return len(runs) > run and any(not each.quality[-1] for each in live.folder.predictions(runs[run]))

    site = wired_site(LINE.replace('[["1.5 s", 1.0], ["1.55 s", 0.0]]', "1.0"))
    async with emulating(site), monitoring(site, tmp_path) as live:
        await eventually(lambda: is_predicting(0))
        monkeypatch.setattr(wall_clock, "computer_time", lambda: time.time_ns() + step * SECOND)
        await eventually(lambda: is_predicting(1))

    before, after = (
        np.concatenate([b.times[b.quality[0] == 0] for b in live.folder.blocks(run) if b.source == "logger"])
        for run in live.folder.runs()
    )
    assert (after[0] - before[-1]) / SECOND - step == pytest.approx(1 / 500, abs=0.1)
    [told] = {alarm.key: alarm for alarm in live.announced if alarm.rule == "clock"}.values()
    assert told.value == pytest.approx(step, abs=0.5) and ("forward" in told.detail) == (step > 0)
    assert told in live.summary.alarms and told.key in [it.key for _, it in live.folder.numbered_alarms()]
    stored = [block for run in live.folder.runs() for block in live.folder.blocks(run)]
    assert live.summary.samples == sum(np.isfinite(block.values).sum() for block in stored)
    assert not [gap for run in live.folder.runs() for gap in live.folder.gaps(run) if gap.source == "logger"]

    replay = replay_recording(site, tmp_path)
    predicted = gather([each for run in live.folder.runs() for each in live.folder.predictions(run)])
    assert replay.sensors["gauge"].predicted.peak == np.nanmax(predicted["gauge"].predicted)
    assert [it.key for it in replay.alarms] == sorted(it.key for it in live.summary.alarms if it != told)
    assert not replay.events and not live.summary.events
    assert any("clock was corrected" in warning for warning in replay.warnings)
