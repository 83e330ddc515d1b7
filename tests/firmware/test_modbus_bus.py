"""Modbus RTU, shared lines, writes and wire faults."""

import asyncio
import shutil
import struct
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import get_args

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from firmware_interface.driver import make_driver
from firmware_interface.errors import LinkError
from firmware_interface.modbus.requests import RTU_FRAMER, Request
from firmware_interface.servers import make_server
from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources.modbus import (
    KnownValue,
    ModbusChannel,
    ModbusRtuSource,
    ModbusTcpSource,
    Order,
    Register,
    RegisterType,
)
from tests.support.drivers import needs_pty
from tests.support.waiting import free_port


def at(name, address, scaling=None, **register):
    return ModbusChannel(name=name, register=Register(address=address, **register), signal=Signal(scaling))


PAIR = (at("p", 0), at("q", 100))  # two reads whose replies look alike


def rtu(port="socket://127.0.0.1:0", **keys):
    return ModbusRtuSource(**{"name": "a", "port": port, "baud": 115200, "rate": 50, "channels": PAIR} | keys)


@pytest.fixture(params=["tcp", "gateway", pytest.param("pty", marks=needs_pty)])
def source(request, tmp_path):
    if request.param == "tcp":
        return ModbusTcpSource(name="a", host="127.0.0.1", port=0, rate=50, channels=PAIR)
    return rtu() if request.param == "gateway" else rtu(str(tmp_path / "bus"), parity="even")


def each_with(channels, **keys):
    return tuple(replace(channel, **keys) for channel in channels)


def values(heard):
    return {tuple(block.values[:, 0]) for block in heard.blocks}


def test_the_specifications_example_frame():
    assert RTU_FRAMER.encode(Request.read("holding", 0x6B, 3).pdu, 0x11, 0).hex() == "1103006b00037687"


async def test_every_fault_is_an_outage_and_never_a_value(source, listening, block):
    async with make_server(replace(source, timeout=0.05)) as server:
        server.inject("cut")
        async with listening(server.source) as heard:
            for n, fault in enumerate(["cut", "garbage", "half-frame", "late-reply", "reboot", "cut"]):
                before = len(heard.links)
                server.inject(fault)
                await heard.until(lambda n=before: heard.down or any(not up for up, _ in heard.links[n:]))
                server.inject("restore")
                server.publish(block(p=[n], q=[100 + n]))
                await heard.until(lambda n=n: heard.latest == [n, 100 + n])
    assert all(p < 100 <= q for p, q in values(heard)) and heard.gaps


async def test_devices_share_a_line_and_a_dead_one_starves_nobody(source, listening, block):
    async with AsyncExitStack() as stack:
        servers, heard = [], []
        for device in (1, 2, 3):
            source = replace(source, name=f"d{device}", device=device, timeout=0.1)
            servers.append(await stack.enter_async_context(make_server(source)))
            source = servers[-1].source
            servers[-1].publish(block(p=[device], q=[100 + device]))
        servers[1].inject("cut")
        servers[2].inject("late-reply")
        for server in servers:
            heard.append(await stack.enter_async_context(listening(server.source)))
        await heard[1].until(lambda: heard[1].down and min(len(heard[0].blocks), len(heard[2].blocks)) > 10)
        servers[1].inject("restore")
        await heard[1].until(lambda: heard[1].blocks)
    assert len({server.source.address for server in servers}) == 1
    assert [values(each) for each in heard] == [{(1, 101)}, {(2, 102)}, {(3, 103)}]


@asynccontextmanager
async def scripted(answer):
    """A gateway that sends `answer(request, true reply)`. Each register holds its address."""
    sessions = []

    async def serve(reader, writer):
        sessions.append(asyncio.current_task())
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while request := await reader.readexactly(8):
                device, function, address, count = struct.unpack(">BBHH", request[:6])
                reply = request
                if function == 3:
                    words = struct.pack(f">{count}H", *range(address, address + count))
                    reply = RTU_FRAMER.encode(bytes([3, 2 * count]) + words, device, 0)
                writer.write(answer(request, reply))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield rtu(f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}", timeout=0.05)
    await asyncio.gather(*sessions)


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("late", [1, 2, 5])
async def test_a_reply_held_until_later_requests_is_not_their_answer(late, echo, listening):
    """No quiet period cures this device: it is one reply behind for as long as it is asked."""
    held, asked = [], []

    def answer(request, reply):
        asked.append(request)
        held.append(reply)
        keep = 1 if 4 <= len(asked) < 4 + late else 0
        ready, held[:] = held[: len(held) - keep], held[len(held) - keep :]
        return request * echo + b"".join(ready)

    async with scripted(answer) as source, listening(source) as heard:
        await heard.until(lambda: len(heard.blocks) > 8)
    assert values(heard) == {(0, 100)} and heard.gaps


async def test_a_flipped_bit_anywhere_is_caught_and_leading_noise_is_skipped(listening):
    flips = [*range(7), None, None]

    def answer(_, reply):
        spoilt = bytearray(reply)
        if flips and (flip := flips.pop()) is not None:
            spoilt[flip] ^= 0x10
        return b"\x00\xff" + spoilt

    async with scripted(answer) as source, listening(source) as heard:
        await heard.until(lambda: len(heard.blocks) > 2)
    assert values(heard) == {(0, 100)} and any("CRC" in detail for _, detail in heard.links)


@pytest.mark.parametrize("acknowledges", [True, False])
async def test_an_adapters_echo_is_not_an_acknowledgement(acknowledges):
    async with scripted(lambda request, reply: request + reply * (acknowledges or request[1] == 3)) as source:
        source = replace(source, outputs=(at("valve", 7),), timeout=10 if acknowledges else 0.3)
        write = make_driver(source, armed=True).write("valve", 5)
        if acknowledges:
            assert await write is None
        else:
            with pytest.raises(LinkError, match="did not acknowledge"):
                await write


async def test_writes_of_every_kind_arrive_and_read_back(source, listening, block):
    forms = [(kind, order) for kind in get_args(RegisterType) for order in get_args(Order)]
    outputs = [
        at(f"o{n}", 4 * n, Scaling(0.5), type=kind, order=order) for n, (kind, order) in enumerate(forms)
    ]
    outputs += [at("run", 9, table="coil"), at("b0", 200, bit=0), at("b9", 200, bit=9)]
    wanted = {output.name: 1 if output.register.is_switch else 300.5 + n for n, output in enumerate(outputs)}
    told = {}
    source = replace(source, channels=(), outputs=tuple(outputs), timeout=10)
    async with make_server(source, on_command=told.__setitem__) as server:
        with pytest.raises(LinkError, match="not armed"):
            await make_driver(server.source).write("run", 1)
        driver = make_driver(server.source, armed=True)
        with pytest.raises(LinkError, match="cannot hold"):
            await driver.write("o0", 1e6)
        assert not told
        async with listening(replace(server.source, channels=tuple(outputs))) as heard:
            for name, value in wanted.items():
                await driver.write(name, value)
            await heard.until(lambda: heard.latest == list(wanted.values()))
        server.inject("cut")
        with pytest.raises(LinkError):
            await make_driver(replace(server.source, timeout=0.05), armed=True).write("run", 0)
    assert told == wanted


async def test_a_refused_span_is_split_and_a_slow_line_is_told(listening, block):
    channels = (
        at("p", 2, type="float32"),
        at("t", 4, type="float32"),
        at("on", 6, bit=3),
        at("off", 6, bit=4),
    )
    async with make_server(rtu(channels=each_with(channels, max_registers=2))) as server:
        server.publish(block(p=[1.5], t=[20], on=[1], off=[0]))
        async with listening(replace(server.source, channels=channels, baud=9600)) as heard:
            await heard.until(lambda: heard.blocks)
    assert heard.latest == [1.5, 20, 1, 0] and not heard.blocks[-1].quality.any()
    # 8 + 15 characters and two gaps of 3.5, of 10 bits each, 50 times a second
    assert any("156 % of what 9600 baud" in detail for _, detail in heard.links)


async def test_a_check_register_in_another_order_stops_all_readings(listening, block):
    register = Register(address=55100, type="uint32")
    swapped = each_with(PAIR, check=KnownValue(replace(register, order="CDAB"), 0x112233))
    expected = each_with(PAIR, check=KnownValue(register, 0x112233))
    async with make_server(rtu(channels=swapped)) as server:
        server.publish(block(p=[1], q=[2]))
        async with listening(replace(server.source, channels=expected)) as heard:
            await heard.until(lambda: any('order = "CDAB"' in detail for _, detail in heard.links))
    assert not heard.blocks


async def test_an_independent_server_is_read_and_written(listening):
    port = free_port()
    bits = [SimData(0, values=[False, True] + [False] * 14, datatype=DataType.BITS)]
    words = [SimData(0, values=[0xC020, 0, 0x0200, 0, 0], datatype=DataType.REGISTERS)]
    device = SimDevice(7, (bits, list(bits), words, list(words)))
    peer = ModbusTcpServer(device, framer=FramerType.RTU, address=("127.0.0.1", port))
    outputs = (at("set", 3, type="int32"), at("run", 2, table="coil"))
    channels = (at("p", 0, type="float32"), at("b", 2, bit=9), at("d", 1, table="discrete"), *outputs)
    source = rtu(f"socket://127.0.0.1:{port}", device=7, channels=channels, outputs=outputs, timeout=10)
    assert await peer.listen()
    try:
        async with listening(source) as heard:
            await heard.until(lambda: heard.latest == [-2.5, 1, 1, 0, 0])
            driver = make_driver(source, armed=True)
            await driver.write("set", -70000)
            await driver.write("run", 1)
            await heard.until(lambda: heard.latest == [-2.5, 1, 1, -70000, 1])
    finally:
        await peer.shutdown()


@needs_pty
@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
async def test_an_independent_client_reads_and_writes_over_a_pty(tmp_path, block):
    async def mbpoll(options, *written):
        words = [*f"-m rtu -P none -1 -0 -B -o 10 -a 1 {options}".split(), source.port, *written]
        client = await asyncio.create_subprocess_exec("mbpoll", *words, stdout=asyncio.subprocess.PIPE)
        return (await client.communicate())[0]

    told = {}
    outputs = (at("valve", 10, type="float32"), at("run", 3, table="coil"))
    source = rtu(str(tmp_path / "bus"), channels=(at("p", 2, type="float32"),), outputs=outputs)
    async with make_server(source, on_command=told.__setitem__) as server:
        server.publish(block(p=[101.325]))
        assert b"101.325" in await mbpoll("-r 2 -t 4:float")
        await mbpoll("-r 11 -t 4", "5")  # half of the float
        assert not told
        await mbpoll("-r 10 -t 4:float", "12.5")
        await mbpoll("-r 3 -t 0", "1")
    assert told == {"valve": 12.5, "run": 1}
