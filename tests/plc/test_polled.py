"""The S7 and EtherNet/IP drivers against servers that are not the emulator's."""

import asyncio
import socket
import subprocess
import sys
import threading
from contextlib import suppress

import pytest
from snap7.server import Server
from snap7.type import SrvArea

from firmware_interface.errors import LinkError
from firmware_interface.sources.plc import EthernetIpSource, TagChannel
from rig.site.load import parse_site
from tests.support.drivers import driving
from tests.support.waiting import eventually, free_port, wait_until

S7_VALUES = {  # in the bytes of BLOCK, by IEEE 754 and two's complement
    "DB7.DBD0:REAL": -2.5,
    "%DB7.DBW4": -2,
    "DB7.DBW6:UINT": 65_534,
    "db7.dbd8:dint": -70_000,
    "DB7.DBX12.1": 1,
    "DB7.DBX12.2": 0,
    "DB7.DBB13": 200,
    "DB7.DBD14:LREAL": 1.5,
    "EW0": 27_648,
}
BLOCK = bytes.fromhex("c0200000 fffe fffe fffeee90 02 c8 3ff8000000000000")


async def test_s7_addresses_and_types():
    server, memory = Server(log=False), bytearray(BLOCK)
    server.register_area(SrvArea.DB, 7, memory)
    server.register_area(SrvArea.PE, 0, bytearray.fromhex("6c00"))
    server.start_to("127.0.0.1", port := free_port())
    text = (
        f'[sources.plc]\ntype = "s7"\nhost = "127.0.0.1"\nport = {port}\nrate = "20 Hz"\ntimeout = "20 s"\n'
    )
    for number, address in enumerate(S7_VALUES):
        text += (
            f'[sensors.s{number}]\nmeasures = "count"\nunit = "1"\nsource = "plc"\naddress = "{address}"\n'
        )
    text += '[actuators.run]\nsets = "running"\nsource = "plc"\naddress = "DB7.DBX12.7"\n'
    text += '[actuators.byte]\nsets = "running"\nsource = "plc"\naddress = "DB7.DBB13"\n'
    try:
        async with driving(parse_site(text, "site.toml").sources["plc"]) as (driver, heard):
            assert await eventually(lambda: heard.latest) == list(S7_VALUES.values())
            await driver.write("run", 1)
            with pytest.raises(LinkError, match="cannot hold 256"):
                await driver.write("byte", 256)
    finally:
        server.stop()
    assert memory[12:14] == b"\x82\xc8"


def listens(port):
    with socket.socket() as caller:
        return caller.connect_ex(("127.0.0.1", port)) == 0


async def test_cpppo_is_read_and_written(tmp_path):
    port, names = free_port(), ("Level", "Speeds[2]", "Total", "Run")
    command = [sys.executable, "-m", "cpppo.server.enip", "--no-udp", "--address", f"127.0.0.1:{port}"]
    command += ["Level=REAL", "Speeds=INT[4]", "Total=DINT", "Run=BOOL"]
    tags = tuple(TagChannel(name=name, tag=name) for name in names)
    source = EthernetIpSource(
        name="plc", host="127.0.0.1", port=port, rate=10, timeout=20, channels=tags, outputs=tags
    )
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as peer:  # noqa: ASYNC220
        try:
            wait_until(lambda: listens(port))
            async with driving(source) as (driver, heard):
                assert await eventually(lambda: heard.latest) == [0, 0, 0, 0]
                for name, value in zip(names, (-2.5, 1479.6, -70_000, 1), strict=True):
                    await driver.write(name, value)
                await eventually(lambda: heard.latest == [-2.5, 1480, -70_000, 1])
                with pytest.raises(LinkError, match="cannot hold"):
                    await driver.write("Speeds[2]", 40_000)
                peer.kill()
                await eventually(lambda: heard.down)
        finally:
            peer.kill()


async def test_a_plc_that_hangs_up_in_mid_reply_leaves_no_thread_spinning():
    async def serve(reader, writer):
        with suppress(ConnectionError):
            writer.write((await reader.read(99))[:10])
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        port, tags = server.sockets[0].getsockname()[1], (TagChannel(name="p", tag="P"),)
        source = EthernetIpSource(
            name="cut", host="127.0.0.1", port=port, rate=10, timeout=0.05, channels=tags
        )
        async with driving(source) as (_, heard):
            await eventually(lambda: heard.down)
    assert await eventually(lambda: not any("source cut" in each.name for each in threading.enumerate()))
