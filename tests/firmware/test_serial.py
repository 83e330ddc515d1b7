import asyncio
import itertools
import socket
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.errors import LinkError
from firmware_interface.ports import socket_address
from firmware_interface.servers import make_server
from firmware_interface.sources.serial import SerialChannel, SerialSource
from tests.support.drivers import needs_pty

SOURCE = SerialSource(
    name="daq", port="", rate=1000, channels=(SerialChannel(name="p", channel=2, unit="bar"),)
)


@pytest.fixture(params=["socket", pytest.param("pty", marks=needs_pty)])
def source(request, tmp_path):
    return SOURCE.on_free_port() if request.param == "socket" else replace(SOURCE, port=str(tmp_path / "daq"))


@pytest.fixture
def player(block):
    """Makes a function that publishes the next 100 samples of a ramp."""

    def play(server, level):
        starts = itertools.count(0, 100)
        return lambda: server.publish(block(first := next(starts), p=level + first + np.arange(100)))

    return play


async def test_absent_at_the_start_then_unplugged_and_back(source, listening, player):
    async with make_server(source) as server:
        source = server.source
    async with listening(source) as heard:
        await heard.until(lambda: heard.down)
        assert source.port in heard.links[0][1]
        async with make_server(source) as server:
            await heard.until(lambda: len(heard.blocks) > 3, player(server, 0))
        await heard.until(lambda: heard.down)
        async with make_server(source) as server:
            await heard.until(lambda: heard.latest[0] > 1e6, player(server, 1e6))
            assert heard.links[-1] == (True, "")
    times = np.concatenate([block.times for block in heard.blocks])
    values = np.concatenate([block.values[0] for block in heard.blocks])
    assert (np.diff(times) > 0).all()
    jumps = np.flatnonzero(np.diff(values) != 1)
    gaps = {(gap.start, gap.end): gap.reason for gap in heard.gaps}
    assert [gaps[times[at], times[at + 1]] for at in jumps][-1] == "the device restarted"


async def test_silence_takes_the_link_down_and_is_a_gap_at_the_end(source, listening, player, monkeypatch):
    monkeypatch.setattr("firmware_interface.drivers.framed_serial.PATIENCE", 0.15)
    async with make_server(source) as server, listening(server.source) as heard:
        await heard.until(lambda: heard.blocks, player(server, 0))
        await heard.until(lambda: heard.down)
    assert "stopped arriving" in heard.gaps[-1].reason
    assert heard.gaps[-1].start == heard.blocks[-1].times[-1]


async def test_a_hung_connection_is_replaced(listening, monkeypatch):
    monkeypatch.setattr("firmware_interface.drivers.framed_serial.PATIENCE", 0.15)
    connections = []
    async with await asyncio.start_server(lambda _, out: connections.append(out), "127.0.0.1", 0) as hung:
        port = f"socket://127.0.0.1:{hung.sockets[0].getsockname()[1]}"
        async with listening(replace(SOURCE, port=port)) as heard:
            await heard.until(lambda: len(connections) > 1)
        for connection in connections:
            connection.close()
    assert heard.links == [(False, f"{port}: nothing is arriving")]


async def test_a_reader_that_never_reads_does_not_block_the_device_or_others(source, listening, block):
    async with make_server(source) as server:
        with socket.socket() as idle:
            if address := socket_address(server.source.port):
                idle.connect(address)
            for first in range(0, 500_000, 50_000):
                server.publish(block(first, p=np.zeros(50_000)))
                await asyncio.sleep(0)
            starts = itertools.count(500_000, 100)
            async with listening(server.source) as heard:
                await heard.until(
                    lambda: heard.latest == [1], lambda: server.publish(block(next(starts), p=[1]))
                )
    assert heard.links[-1] == (True, "")


@needs_pty
async def test_a_port_in_use_by_another_monitor_is_not_shared(tmp_path, listening, player):
    source = replace(SOURCE, port=str(tmp_path / "daq"))
    async with make_server(source) as server, listening(source) as first:
        await first.until(lambda: first.blocks, player(server, 0))
        async with listening(source) as second:
            await second.until(lambda: second.down)
    assert "another program" in second.links[0][1]


@needs_pty
async def test_only_a_dead_emulators_link_is_ever_replaced(tmp_path):
    notes, unplugged, dead = tmp_path / "notes", tmp_path / "unplugged", tmp_path / "dead"
    notes.write_text("keep", encoding="utf-8")
    unplugged.symlink_to(tmp_path / "ttyUSB0")
    dead.symlink_to("/dev/pts/999999")
    for taken in (notes, unplugged):
        with pytest.raises(LinkError, match="exists"):
            async with make_server(replace(SOURCE, port=str(taken))):
                pass
    async with make_server(replace(SOURCE, port=str(dead))):
        assert dead.is_char_device()
    assert not dead.is_symlink()
    assert notes.read_text(encoding="utf-8") == "keep" and unplugged.readlink() == tmp_path / "ttyUSB0"


async def test_a_real_ports_name_and_a_busy_port_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with make_server(SOURCE.on_free_port()) as busy:
        for port, told in [("COM3", "socket://"), (busy.source.port, "in use"), ("socket://", "form")]:
            with pytest.raises(LinkError, match=told):
                async with make_server(replace(SOURCE, port=port)):
                    pass
