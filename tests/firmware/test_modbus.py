import asyncio
import shutil
import struct
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from firmware_interface.errors import LinkError
from firmware_interface.registers import decode, encode, plan_reads
from firmware_interface.samples import Quality
from firmware_interface.servers import make_server
from firmware_interface.servers.loopback import loopback_host
from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources.modbus import ModbusChannel, ModbusTcpSource, Order, Register, RegisterType


def channel(name, address, scaling=None, **register):
    return ModbusChannel(name=name, register=Register(address=address, **register), signal=Signal(scaling))


def plc(*channels, port=0):
    return ModbusTcpSource(name="plc", host="127.0.0.1", port=port, rate=100, channels=channels)


@pytest.mark.parametrize(
    ("kind", "order", "words", "value"),
    [
        ("uint32", "ABCD", [0x0011, 0x2233], 0x00112233),
        ("uint32", "CDAB", [0x2233, 0x0011], 0x00112233),
        ("uint32", "BADC", [0x1100, 0x3322], 0x00112233),
        ("uint32", "DCBA", [0x3322, 0x1100], 0x00112233),
        ("int16", "ABCD", [0xFFFE], -2),
        ("uint16", "BADC", [0x3412], 0x1234),
        ("int32", "CDAB", [0xFFFE, 0xFFFF], -2),
        ("float32", "ABCD", [0xC020, 0], -2.5),
        ("float64", "CDAB", [0, 0, 0, 0x3FF8], 1.5),
        ("int64", "DCBA", [0x0100, 0, 0, 0], 1),
    ],
)
def test_known_bit_patterns(kind, order, words, value):
    register = Register(address=0, type=kind, order=order)
    assert decode(words, register) == value
    assert encode(value, register) == words


def test_reads_merge_within_a_table_a_small_hole_and_the_protocols_limit():
    registers = [Register(address=at, type="float32") for at in (*range(0, 130, 2), 134, 200)]
    reads = plan_reads([Register(address=3, table="input"), *registers])
    expected = [("holding", 0, 124), ("holding", 124, 12), ("holding", 200, 2), ("input", 3, 1)]
    assert [(read.table, read.address, read.count) for read in reads] == expected


async def test_every_type_and_order_in_both_tables(listening, block):
    forms = [(kind, order) for kind in get_args(RegisterType) for order in get_args(Order)]
    channels = [
        channel(f"c{n}", 4 * (n // 2), type=kind, order=order, table=("holding", "input")[n % 2])
        for n, (kind, order) in enumerate(forms)
    ]
    async with make_server(plc(*channels)) as server:
        server.publish(block(**{f"c{n}": [0, 1000 + n] for n in range(32)}))
        async with listening(server.source) as heard:
            await heard.until(lambda: len(heard.blocks) >= 10)
    assert heard.latest == list(range(1000, 1032))
    assert not heard.blocks[-1].quality.any()


async def test_scaling_clipping_and_faults(listening, block):
    source = plc(
        channel("level", 0, Scaling.between((4000, 20000), (0, 16))),
        channel("over", 1, type="int16"),
        channel("under", 2, Scaling(0.01, -1)),
        channel("shut", 3, Scaling(0.01)),
        channel("nan", 4, type="float32"),
        channel("refused", 6),
    )
    async with make_server(source) as server:
        server.publish(
            block(level=[8.0004], over=[1e6], under=[-2], shut=[0], nan=[np.nan], refused=[np.nan])
        )
        async with listening(server.source) as heard:
            await heard.until(lambda: heard.blocks)
    np.testing.assert_allclose(heard.latest, [8, 32767, -1, 0, np.nan, np.nan])
    assert heard.blocks[-1].quality[:, 0].tolist() == [0, *[Quality.CLIPPED] * 2, 0, *[Quality.FAULT] * 2]
    assert "sensor refused, holding register 6" in heard.links[-1][1]


@pytest.mark.parametrize(
    ("change", "told"), [({"device": 2}, "device number"), ({"channels": (channel("p", 40001),)}, "from 0")]
)
async def test_a_wrong_device_or_address_gives_no_samples_and_a_hint(change, told, listening, block):
    async with make_server(plc(channel("p", 0))) as server:
        server.publish(block(p=[5]))
        async with listening(replace(server.source, **change)) as heard:
            await heard.until(lambda: any(told in detail for _, detail in heard.links))
    assert heard.down and not heard.blocks


async def test_absent_at_the_start_then_cut_and_back(listening, block):
    async with make_server(plc(channel("p", 0), channel("q", 1))) as server:
        source = replace(server.source, rate=200)
    async with listening(source) as heard:
        for value in (5, 6):
            await heard.until(lambda: heard.down)
            async with make_server(source) as server:
                await heard.until(lambda: "busy" in heard.links[-1][1])
                server.publish(block(p=[value], q=[1]))
                await heard.until(lambda value=value: heard.latest == [value, 1])
    last = max(got.times[0] for got in heard.blocks if got.values[0, 0] == 5)
    first = min(got.times[0] for got in heard.blocks if got.values[0, 0] == 6)
    (cut,) = [gap for gap in heard.gaps if (gap.start, gap.end) == (last, first)]
    assert cut.lost == pytest.approx(2 * 200 * (first - last) / 1e9, abs=3)
    assert heard.gaps[0].end == heard.blocks[0].times[0]


def reply(transaction, rest=b"\x01\x03\x02\x00\x2a"):
    return transaction + struct.pack(">HH", 0, len(rest)) + rest


@asynccontextmanager
async def misbehaving(first_answer, delay=0.0):
    """A device whose register holds 42, but whose first answer is the caller's."""
    answers, sessions = [first_answer], []

    async def serve(reader, writer):
        sessions.append(asyncio.current_task())
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while request := await reader.readexactly(12):
                await asyncio.sleep(delay)
                writer.write((answers.pop() if answers else reply)(request[:2]))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield plc(channel("p", 0), port=server.sockets[0].getsockname()[1])
    await asyncio.gather(*sessions)


WRONG = {
    "another request's": lambda _: reply(b"\x00\x00", b"\x01\x03\x02\x00\x07"),
    "another device's": lambda t: reply(t, b"\x02\x03\x02\x00\x07"),
    "another table's": lambda t: reply(t, b"\x01\x04\x02\x00\x07"),
    "too long": lambda t: reply(t, b"\x01\x03\x04\x00\x07\x00\x07"),
    "bad count": lambda t: reply(t, b"\x01\x03\x09\x00\x07"),
    "empty": lambda t: reply(t, b"\x01\x03\x00"),
    "half": lambda t: reply(t)[:-1],
    "garbage": lambda _: b"HTTP/1.1 400 Bad Request\r\n",
    "none": lambda _: b"",
}


@pytest.mark.parametrize("answer", WRONG)
async def test_a_wrong_or_missing_reply_is_never_a_value(answer, listening):
    async with misbehaving(WRONG[answer]) as source, listening(replace(source, timeout=0.2)) as heard:
        await heard.until(lambda: heard.blocks)
    assert {got.values[0, 0] for got in heard.blocks} == {42}
    assert (not heard.links[0][0] and heard.gaps) or answer == "none"  # which is simply asked again


async def test_replies_that_all_come_late_give_nothing(listening):
    async with misbehaving(reply, delay=0.1) as source, listening(replace(source, timeout=0.02)) as heard:
        await heard.until(lambda: heard.down)
    assert not heard.blocks and "no answer" in heard.gaps[0].reason


async def test_polls_are_paced_and_those_that_a_slow_device_misses_are_a_gap(listening):
    async with misbehaving(reply) as source, listening(source) as heard:
        started = asyncio.get_running_loop().time()
        await heard.until(lambda: len(heard.blocks) > 20)
        assert asyncio.get_running_loop().time() - started >= 0.18
    async with misbehaving(reply, delay=0.1) as source, listening(source) as heard:
        await heard.until(lambda: any("fell behind" in gap.reason and gap.lost >= 25 for gap in heard.gaps))


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
async def test_an_independent_client_reads_the_server(block):
    async with make_server(plc(channel("p", 2, type="float32", table="input"))) as server:
        server.publish(block(p=[101.325]))
        options = f"-1 -0 -B -o 10 -r 2 -t 3:float -p {server.source.port} 127.0.0.1".split()
        client = await asyncio.create_subprocess_exec("mbpoll", *options, stdout=asyncio.subprocess.PIPE)
        output, _ = await client.communicate()
    assert b"101.325" in output


async def test_a_busy_port_is_refused():
    async with make_server(plc(channel("p", 0))) as server:
        with pytest.raises(LinkError, match="in use"):
            async with make_server(server.source):
                pass


@pytest.mark.parametrize("host", ["0.0.0.0", "", "192.0.2.1", "plc.invalid"])
def test_only_loopback_is_served(host):
    with pytest.raises(LinkError, match="this computer only"):
        loopback_host("plc", host)
