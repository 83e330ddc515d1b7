"""What each PLC source must do, against its emulated device."""

import asyncio
import itertools
import sys
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.clock import now
from firmware_interface.driver import make_driver
from firmware_interface.errors import LinkError
from firmware_interface.samples import SECOND, Block, Quality
from firmware_interface.servers import make_server
from rig.errors import InputError
from tests.support.drivers import driving, series
from tests.support.plc_sites import KINDS, demo_on, plc_site
from tests.support.waiting import eventually, running


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


def show(server, *values):
    values = np.array(values, float)[:, None]
    server.publish(
        Block("", server.source.names, np.array([now()]), values, np.zeros(values.shape, np.uint8))
    )


async def count_up(server, first):
    for count in itertools.count(first):
        show(server, count, 1)
        await asyncio.sleep(0.02)


@asynccontextmanager
async def serving(source, first=0, **options):
    async with make_server(source, **options) as server, running(count_up(server, first)):
        yield server


async def test_readings_faults_and_commands(kind, tmp_path):
    told = {}
    with plc_site(kind, tmp_path) as source:
        async with (
            make_server(source, on_command=told.__setitem__) as server,
            driving(source) as (driver, heard),
        ):
            for value, quality in ((4.25, Quality.GOOD), (np.nan, Quality.FAULT), (-0.5, Quality.GOOD)):
                show(server, value, 1)
                await eventually(lambda value=value: np.array_equal(series(heard, "p")[-1:], [value], True))
                assert series(heard, "p", "quality")[-1] == quality
            await eventually(lambda: len(series(heard, "on")) > 10)  # although it never changes
            assert set(series(heard, "on")) == {1} and (np.diff(series(heard, "p", "times")) > 0).all()
            with pytest.raises(LinkError, match="not armed"):
                await make_driver(source).write("valve", 5)
            await driver.write("valve", 12.5)
            await driver.write("run", 1)
            assert await eventually(lambda: len(told) == 2) and told == {"valve": 12.5, "run": 1}
        with pytest.raises(LinkError, match="not written"):
            await driver.write("valve", 5)


async def test_a_restart_and_each_fault_is_a_gap_and_never_a_value(kind, tmp_path):
    with plc_site(kind, tmp_path, 'timeout = "0.5 s"' * (kind != "sparkplug-b")) as source:
        async with driving(source, armed=False) as (_, heard):
            async with serving(source):
                await eventually(lambda: len(series(heard, "p")) > 3)
            await eventually(lambda: heard.down)
            last = series(heard, "p", "times")[-1]
            async with serving(source, first=10_000) as server:
                await eventually(lambda: series(heard, "p")[-1] > 10_000)
                first = series(heard, "p", "times")[series(heard, "p") >= 10_000][0]
                assert any(
                    gap.start - last < SECOND / 2 > abs(gap.end - first) and gap.lost for gap in heard.gaps
                )
                for fault in ("garbage", "half-frame", "reboot"):
                    gaps = len(heard.gaps)
                    server.inject(fault)
                    await eventually(lambda gaps=gaps: len(heard.gaps) > gaps and heard.up)
                    since = now()
                    await eventually(lambda since=since: series(heard, "p", "times")[-1] > since)
    values = series(heard, "p")
    assert (values == values.round()).all() and (np.diff(values) >= 0).all() and values[-1] < 20_000


async def test_no_change_of_a_50_hz_signal_is_lost(kind, tmp_path):
    is_polled = kind in ("s7", "ethernet-ip")
    with plc_site(kind, tmp_path, rate=200 if is_polled else 50) as source:
        async with make_server(source) as server, driving(source, armed=False) as (_, heard):
            show(server, 0, 1)
            await eventually(lambda: len(series(heard, "p")))
            for count in range(1, 101):
                show(server, count, 1)
                polls = len(heard.blocks)
                await asyncio.sleep(0.02)
                # A PLC that waits for two polls, so that a busy computer cannot fail the test.
                await eventually(lambda polls=polls: not is_polled or len(heard.blocks) >= polls + 2)
            await eventually(lambda: series(heard, "p")[-1] == 100)
    assert list(dict.fromkeys(series(heard, "p"))) == list(range(101))


@pytest.mark.parametrize(
    ("kind", "change", "told"),
    [
        ("s7", {"block": 9}, "PUT/GET"),
        ("s7", {"offset": 150}, "PUT/GET"),
        ("ethernet-ip", {"tag": "Nothing"}, "spelling"),
        ("opc-ua", {"node": "ns=2;s=Nothing"}, "--browse"),
        ("sparkplug-b", {"metric": "Nothing"}, "but there are 'Discharge'"),
    ],
)
async def test_one_wrong_address_is_named_and_costs_no_other_sensor(kind, change, told, tmp_path):
    with plc_site(kind, tmp_path) as source:
        wrong = replace(source, channels=(replace(source.channels[0], **change), source.channels[1]))
        async with serving(source), driving(wrong, armed=False) as (_, heard):
            await eventually(lambda: told in heard.detail and len(series(heard, "on")))
    assert heard.up and heard.detail.startswith("sensor p") and np.isnan(series(heard, "p")).all()


def test_together_they_run_the_demos_station(tmp_path, surgerig):
    with demo_on(KINDS, tmp_path) as site:
        result = surgerig(
            "run", site, "--duration", "12s", "--data", tmp_path / "data", "--port", 0, "--json"
        )
    # The trip takes the discharge from 7 bar to below its limit of 3.
    assert ("discharge", "low") in [(alarm["sensor"], alarm["rule"]) for alarm in result.json["alarms"]]
    channels = surgerig("inspect", tmp_path / "data", "--json").json["channels"]
    assert len(channels) == 5 and min(channel["count"] for channel in channels) > 300


@pytest.mark.parametrize(
    ("kind", "old", "new", "told"),
    [
        ("s7", "DBD4:REAL", "DBD4", 'needs its type after a colon, like "DB1.DBD4:REAL"'),
        ("s7", "DBD4:REAL", "DBW4:REAL", "Choose from: INT"),
        ("s7", "DBX0.3", "DBX5.3", 'overlaps "p"'),
        ("s7", "DBX0.3", "DBX0", "must be like"),
        ("s7", "MW20", "IW20", "an input cannot be written"),
        ("ethernet-ip", '"Discharge"', '"Dis charge"', "must be like tag"),
        ("opc-ua", "ns=2;s=Discharge", "Discharge", "probe --browse"),
        ("opc-ua", "opc.tcp://", "opc.tcp://me:secret@", "A login goes in"),
        ("opc-ua", "rate =", 'cert_file = "/a.pem"\nrate =', "key_file: is missing"),
        ("sparkplug-b", "DDATA", "NDATA", "spBv1.0/GROUP"),
        ("sparkplug-b", 'payload = "sparkplug-b"', "", "is for Sparkplug"),
    ],
)
def test_a_wrong_key_is_told(kind, old, new, told, tmp_path):
    with pytest.raises(InputError, match=told) as error, plc_site(kind, tmp_path, edit=(old, new)):
        pass
    assert "secret" not in str(error.value)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "firmware_interface.drivers.s7", None)
    monkeypatch.delattr("firmware_interface.drivers.s7", raising=False)
    with plc_site("s7", tmp_path) as source, pytest.raises(OSError, match=r"surgerig\[s7\]"):
        make_driver(source)
