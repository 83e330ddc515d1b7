import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from firmware_interface.errors import LinkError
from firmware_interface.servers import make_server
from firmware_interface.servers.framed_serial import SerialServer
from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources.serial import SerialChannel, SerialSource
from tests.support.drivers import driving, publishing
from tests.support.waiting import eventually, running

VALVE = SerialChannel(name="valve", channel=0, unit="%", signal=Signal(Scaling(0.25)), safe=5)
SOURCE = SerialSource(
    name="daq",
    port="socket://127.0.0.1:0",
    rate=100,
    watchdog=30,
    channels=(SerialChannel(name="p", channel=0, unit="bar"),),
    outputs=(VALVE,),
)


@asynccontextmanager
async def bench(armed=True, **changes):
    applied = []
    async with (
        make_server(replace(SOURCE, **changes), {}, lambda _, value: applied.append(value)) as server,
        running(publishing(server, 3)),
        driving(server.source, armed) as (driver, heard),
    ):
        await eventually(lambda: heard.blocks)
        yield server, driver, heard, applied


@pytest.mark.parametrize("fault", ["half-frame", "late-reply", "garbage"])
async def test_each_command_is_applied_once_and_in_order_whatever_befalls_its_reply(fault):
    async with bench() as (server, driver, _, applied):
        await driver.write("valve", 10)
        server.inject(fault)
        await asyncio.gather(driver.write("valve", 20), driver.write("valve", 30))
        assert applied == [10, 20, 30]


async def test_after_a_reboot_a_command_fails_once_and_is_not_applied():
    async with bench() as (server, driver, heard, applied):
        await driver.write("valve", 10)
        server.inject("reboot")
        await eventually(lambda: heard.gaps)
        with pytest.raises(LinkError, match="restarted"):
            await driver.write("valve", 20)
        await driver.write("valve", 30)
        assert applied == [10, 5, 30]


async def test_the_watchdog_is_fed_until_the_line_is_cut():
    async with bench(watchdog=1.0) as (server, driver, heard, applied):
        await driver.write("valve", 10)
        await eventually(lambda: sum(map(len, heard.blocks)) > 130)
        assert applied == [10]
        server.inject("cut")
        await eventually(lambda: applied == [10, 5])
        server.inject("restore")
        await eventually(lambda: heard.up and "watchdog tripped" in heard.detail)
        with pytest.raises(LinkError, match="watchdog tripped"):
            await driver.write("valve", 20)
        assert applied == [10, 5] and heard.gaps


async def test_a_command_that_failed_is_not_kept_for_later(monkeypatch):
    async with bench() as (server, driver, _, applied):
        server.inject("cut")
        with monkeypatch.context() as patch, pytest.raises(LinkError):
            patch.setattr("firmware_interface.wire.commander.GIVE_UP_AFTER", 0.05)
            await driver.write("valve", 10)
        server.inject("restore")
        await driver.write("valve", 20)
        assert applied == [20]


async def test_a_monitor_sends_not_one_byte(monkeypatch):
    received = []
    monkeypatch.setattr(SerialServer, "_hear", lambda _, data: received.append(data))
    async with bench(armed=False, watchdog=0.1) as (_, driver, heard, _):
        with pytest.raises(LinkError, match="not armed"):
            await driver.write("valve", 10)
        await eventually(lambda: len(heard.blocks) > 10)
    assert not received


@pytest.mark.parametrize("fault", ["half-frame", "garbage", "reboot"])
async def test_samples_survive_a_fault(fault):
    async with bench(armed=False) as (server, _, heard, _):
        server.inject(fault)
        await eventually(lambda: len(heard.blocks) > 5 and (heard.gaps or fault == "garbage"))
    assert all((block.values == 3).all() for block in heard.blocks)
