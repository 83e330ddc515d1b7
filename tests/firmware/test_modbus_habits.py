"""Devices with awkward habits, read with no settings; and the cases in which pymodbus's client fails."""

import asyncio
import struct
import time
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusTcpClient

from firmware_interface.driver import make_driver
from firmware_interface.modbus.pauses import Pause
from firmware_interface.modbus.requests import RTU_FRAMER
from firmware_interface.samples import Quality
from firmware_interface.signals import Conditioner
from firmware_interface.sources.modbus import ModbusChannel, ModbusTcpSource, Register
from rig.errors import InputError
from tests.support.monitoring import site_from
from tests.support.waiting import free_port

ADDRESSES = (1, 5, 100)
CHANNELS = tuple(ModbusChannel(name=f"r{at}", register=Register(address=at)) for at in ADDRESSES)


@asynccontextmanager
async def serving(serve):
    sessions = []

    async def session(reader, writer):
        sessions.append(asyncio.current_task())
        with suppress(asyncio.IncompleteReadError, ConnectionError, TimeoutError):
            await serve(reader, writer)
        writer.close()

    async with await asyncio.start_server(session, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]
    await asyncio.gather(*sessions)


@asynccontextmanager
async def device(warm_up=0, pause=0, idle=None, hangs_up=False, holes=None):
    """Written from the specification. Each register holds its address."""
    replied = 0

    async def serve(reader, writer):
        nonlocal replied
        opened = time.monotonic()
        while ask := await asyncio.wait_for(reader.readexactly(12), idle):
            function, first, count = struct.unpack(">BHH", ask[7:])
            has_hole = function == 3 and not set(range(first, first + count)) <= set(ADDRESSES)
            if has_hole and holes == "hang up":
                return
            if (has_hole and holes) or time.monotonic() < max(opened + warm_up, replied + pause):
                continue
            pdu = ask[7:]
            if function == 3:
                pdu = struct.pack(f">BB{count}H", 3, 2 * count, *range(first, first + count))
            replied = time.monotonic()
            writer.write(ask[:4] + struct.pack(">HB", len(pdu) + 1, ask[6]) + pdu)
            if hangs_up:
                return

    async with serving(serve) as port:
        yield ModbusTcpSource(name="plc", host="127.0.0.1", port=port, rate=2, channels=CHANNELS)


@pytest.mark.parametrize(
    "habits",
    [
        {"warm_up": 0.5},
        {"pause": 0.05},
        {"idle": 0.3},
        {"hangs_up": True},
        {"holes": "ignore"},
        {"holes": "hang up"},
        {"warm_up": 0.3, "pause": 0.02, "holes": "ignore"},
    ],
    ids=str,
)
async def test_a_habit_costs_no_poll_and_no_outage(listening, habits):
    async with device(**habits) as source, listening(source) as heard:
        await heard.until(lambda: len(heard.blocks) >= 4)
    assert {tuple(block.values[:, 0]) for block in heard.blocks} == {ADDRESSES}
    assert heard.links == [(True, "")] and not [gap for gap in heard.gaps if "behind" not in gap.reason]


async def test_a_long_warm_up_is_waited_out_on_one_connection(listening):
    async with device(warm_up=1.8) as source, listening(replace(source, timeout=0.2)) as heard:
        await heard.until(lambda: heard.blocks)
    assert [up for up, _ in heard.links] == [False, True]


async def test_writes_reach_a_device_that_is_deaf_at_first_and_hangs_up():
    async with device(warm_up=0.1, hangs_up=True) as source:
        driver = make_driver(replace(source, channels=(), outputs=CHANNELS, timeout=0.3), armed=True)
        assert [await driver.write("r5", value) for value in (1, 2)] == [None, None]


@pytest.mark.parametrize("needed", [0.004, 0.05, 0.085, 0.3, 0.8])
def test_a_pause_is_learnt_within_a_factor_of_two_and_a_lost_reply_teaches_none(needed):
    pause = Pause()
    for _ in range(12):
        waited, ignored = pause.seconds, None
        while waited < needed:
            assert pause.may_be_too_short(waited)
            waited, ignored = waited + 0.25, waited
        pause.answered(waited, ignored)
    assert needed <= pause.seconds <= max(2 * needed, 0.01)
    (sound := Pause()).answered(0.0003, None)
    assert not sound.may_be_too_short(0.0001)


def readings(keys, *raws):
    text = '[sources.plc]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nrate = "5 Hz"\n'
    site = site_from(f'{text}[sensors.p]\nmeasures = "pressure"\nunit = "bar"\nsource = "plc"\n{keys}')
    return Conditioner([site.sources["plc"].channels[0].signal]).apply(np.array([raws], float))


HUNDREDTHS = 'scaling = [[0, "0 bar"], [1600, "16 bar"]]\nhigh = "10 bar"\n'
FULL_SCALE = 'scaling = [[0, "0 bar"], [65535, "160 bar"]]\nhigh = "10 bar"\n'


@pytest.mark.parametrize(
    ("kind", "keys", "raw", "is_fault"),
    [
        ("float32", "", np.finfo("float32").min, True),
        ("float64", "", np.finfo("float64").max, True),
        ("float32", "faults = [-999.9]", np.float32(-999.9), True),
        ("int16", HUNDREDTHS, -32768, True),
        ("int16", HUNDREDTHS, 32767, False),  # a Siemens input's over-range
        ("int16", "faults = [0x8000]", -32768, True),
        ("uint16", HUNDREDTHS, 65535, True),
        ("uint16", f"{HUNDREDTHS}faults = []", 65535, False),
        ("uint16", FULL_SCALE, 65535, False),
        ("uint16", "", 65535, False),
        ("uint32", "faults = [4294967295]", 4294967294, False),
    ],
)
def test_a_sentinel_is_a_fault_and_a_converters_end_is_not(kind, keys, raw, is_fault):
    values, quality = readings(f'register = {{ address = 0, type = "{kind}" }}\n{keys}', raw, 420)
    assert np.isnan(values[0]).tolist() == (quality[0] == Quality.FAULT).tolist() == [is_fault, False]


def test_faults_must_be_numbers():
    with pytest.raises(InputError, match=r"sensors.p.faults: must be a list of raw numbers"):
        readings("register = { address = 0 }\nfaults = 65535")


# When one of the next four fails, pymodbus has been mended, and code of ours may be ready to go.


@asynccontextmanager
async def library_client(serve, **options):
    async with (
        serving(serve) as port,
        AsyncModbusTcpClient("127.0.0.1", port=port, retries=0, **options) as client,
    ):
        yield client


async def test_pymodbus_takes_a_tcp_reply_that_answers_no_request():
    async def serve(reader, writer):
        while await reader.readexactly(12):
            writer.write(bytes.fromhex("0000 0000 0005 01 03 02 0007"))

    async with library_client(serve) as client:
        assert (await client.read_holding_registers(0)).registers == [7]


async def test_pymodbus_gives_a_late_rtu_reply_to_the_next_request():
    async def serve(reader, writer):
        first, _ = await reader.readexactly(8), await reader.readexactly(8)
        writer.write(RTU_FRAMER.encode(b"\x03\x02" + first[2:4], 1, 0))
        await reader.read()

    async with library_client(serve, framer=FramerType.RTU, timeout=1) as client:
        with pytest.raises(ModbusException):
            await client.read_holding_registers(5)
        assert (await client.read_holding_registers(100)).registers == [5]


def test_pymodbus_loses_an_rtu_reply_behind_noise():
    reply = RTU_FRAMER.encode(b"\x03\x02\x00\x07", 1, 0)
    assert RTU_FRAMER.decode(reply)[3] and not RTU_FRAMER.decode(b"\x00\xff" + reply)[3]


async def test_pymodbus_does_not_say_why_it_cannot_connect():
    client = AsyncModbusTcpClient("127.0.0.1", port=free_port(), reconnect_delay=0)
    assert await client.connect() is False
