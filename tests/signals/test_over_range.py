"""A reading beyond the range is a clipped one beyond the limit, wherever it comes from."""

import asyncio
import math

import numpy as np
import pytest

from firmware_interface.samples import Quality
from rig.monitor.signals.over_range import OverRange
from rig.offline.replay import replay_recording
from rig.site.load import parse_site
from tests.support.live_runs import monitoring
from tests.support.monitoring import block_of, cut, site_from
from tests.support.waiting import eventually

GAUGE = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"\nhigh = "10 bar"\nlow = "2 bar"\n'


@pytest.mark.parametrize(
    ("word", "rule"),
    [
        *(
            (word, "high")
            for word in ("inf", "+INF", "Infinity", "OVER", "Over Range", "OL", "9.9E+37", "1.#INF")
        ),
        *((word, "low") for word in ("-inf", "-OVER", "underrange", "-9.9E37")),
    ],
)
def test_in_a_file_it_alarms_and_is_an_event(tmp_path, word, rule):
    rows = (f"{n / 50},{word if 500 <= n < 520 else 5 + n % 3 / 100}" for n in range(1000))
    (tmp_path / "log.csv").write_text("\n".join(["time [s],p [bar]", *rows, ""]), encoding="utf-8")
    replay = replay_recording(site_from(GAUGE), tmp_path / "log.csv")
    [alarm] = (alarm for alarm in replay.alarms if alarm.rule in ("high", "low"))
    assert (alarm.rule, alarm.time, alarm.verdict) == (rule, 10 * 10**9, "")
    assert "clipped" in alarm.detail and math.isfinite(alarm.extreme)
    assert replay.events[0].features["p"].clipped
    assert [alarm.time for alarm in replay.alarms if alarm.rule == "clipped"] == [10 * 10**9]
    assert replay.sensors["p"].are_extremes_clipped == (rule == "high", rule == "low")


@pytest.mark.parametrize("word", ["9.91E37", "ERR", "NaN", "overhaul"])
def test_other_words_are_no_readings(tmp_path, word):
    (tmp_path / "log.csv").write_text(f"time [s],p [bar]\n0,5\n1,{word}\n2,5\n3,5\n", encoding="utf-8")
    assert not replay_recording(site_from(GAUGE), tmp_path / "log.csv").alarms


@pytest.mark.parametrize("size", [1, 2, 9])
def test_it_is_never_less_than_the_reading_before_it(size):
    bound = OverRange(site_from(f'{GAUGE}[sensors.q]\nmeasures = "pressure"\nunit = "bar"'))
    block = block_of(range(6), p=[5, np.inf, 14, np.nan, np.inf, -np.inf], q=[np.inf, 3, np.inf, 1, 1, 1])
    parts = [bound.bounded(part) for part in cut(block, size)]
    np.testing.assert_allclose(
        np.hstack([part.values for part in parts]),
        [[5, 10.01, 14, np.nan, 14, 1.998], [np.nan, 3, 3, 1, 1, 1]],
    )
    assert np.hstack([part.quality for part in parts])[1, :3].tolist() == [12, 0, Quality.CLIPPED]


async def test_from_an_instrument_it_alarms_at_the_end_of_its_range_live_and_in_replay(tmp_path):
    async def logger(_, writer):
        try:
            for number in range(10**6):
                writer.write(b"p=inf\n" if number > 20 else b"p=5.0%d\n" % (number % 7))
                await writer.drain()
                await asyncio.sleep(0.01)
        except OSError:
            writer.close()
            ended.set()

    ended = asyncio.Event()
    async with await asyncio.start_server(logger, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        source = (
            f'sources.s = {{ type = "serial-text", port = "socket://127.0.0.1:{port}", rate = "100 Hz" }}'
        )
        site = parse_site(f'{source}\n{GAUGE}source = "s"\nrange = ["0 bar", "16 bar"]', "site.toml")
        async with monitoring(site, tmp_path) as live:
            await eventually(lambda: {"high", "clipped"} <= {alarm.rule for alarm in live.announced})
        await ended.wait()
    for alarms in (live.summary.alarms, replay_recording(site, tmp_path).alarms):
        assert [alarm.extreme for alarm in alarms if alarm.rule == "high"] == [16]
