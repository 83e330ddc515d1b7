"""The C device side, compiled for this computer."""

import os
import random
import shutil
import subprocess
import sys
import zlib
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

import firmware_interface
from firmware_interface.errors import LinkError
from firmware_interface.sources.serial import SerialChannel, SerialSource
from firmware_interface.wire.framing import Parser, encode
from firmware_interface.wire.messages import Arm, Feed, Reply, Request, Set, Status, pack
from firmware_interface.wire.outputs import Gatekeeper
from tests.support.drivers import driving
from tests.support.waiting import eventually

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("g++"), reason="needs gcc and g++"
)

FIRMWARE = Path(firmware_interface.__file__).parent / "firmware"
HOST = Path(__file__).parent / "host"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-fsanitize=address,undefined", "-fno-sanitize-recover"]
VALVE = SerialChannel(name="valve", channel="valve", unit="%")
SOURCE = SerialSource(
    name="board",
    port="",
    rate=100,
    watchdog=1.0,
    channels=(
        SerialChannel(name="x", channel="opening", unit="%"),
        SerialChannel(name="n", channel=1, unit=""),
    ),
    outputs=(VALVE,),
)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    for command in (
        ["gcc", "-std=c99", "-Wconversion", "-c", FIRMWARE / "surgerig.c"],
        ["gcc", "-std=c99", "surgerig.o", HOST / "board.c", "-o", "board"],
        ["g++", "-std=c++11", "surgerig.o", "-x", "c++", FIRMWARE / "firmware.ino", "-o", "sketch"],
    ):
        subprocess.run([*command, *STRICT, f"-I{FIRMWARE}", f"-I{HOST}"], cwd=folder, check=True)
    return folder


@contextmanager
def on_a_pty(*command):
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    with subprocess.Popen(command, stdin=master, stdout=master) as board:
        try:
            yield os.ttyname(slave)
            assert board.poll() is None
        finally:
            board.kill()
            os.close(master)
            os.close(slave)


def exchange(built, data, sample_type=1):
    done = subprocess.run([built / "board", str(sample_type), "frozen"], input=data, stdout=-1, check=True)
    return Parser().feed(done.stdout)


@pytest.mark.parametrize("sample_type", [1, 2, 3])
async def test_the_driver_reads_and_commands_it(built, sample_type):
    with on_a_pty(built / "board", str(sample_type)) as port:
        async with driving(replace(SOURCE, port=port, watchdog=30)) as (driver, heard):
            await eventually(lambda: heard.latest == [5, 1])
            await driver.write("valve", 63.5)
            with pytest.raises(LinkError, match="outside the device's range"):
                await driver.write("valve", 101)
            await eventually(lambda: heard.latest == [63.5, 2] and len(heard.blocks) > 12)
    assert not heard.gaps and not heard.detail and not any(block.quality.any() for block in heard.blocks)


async def test_its_watchdog_acts_when_the_armed_driver_ends(built):
    with on_a_pty(built / "board", "1") as port:
        async with driving(replace(SOURCE, port=port)) as (driver, heard):
            await eventually(lambda: heard.blocks)
            await driver.write("valve", 80)
            await eventually(lambda: heard.latest == [80, 2])
        async with driving(replace(SOURCE, port=port), armed=False) as (_, heard):
            await eventually(lambda: heard.latest == [5, 3])


async def test_the_sketch_measures_obeys_and_closes_slowly(built):
    channels = tuple(
        SerialChannel(name=name, channel=name, unit="bar") for name in ("upstream", "downstream")
    )
    with on_a_pty(built / "sketch") as port:
        source = replace(SOURCE, port=port, rate=500, channels=channels)
        async with driving(source) as (driver, heard):
            await eventually(lambda: heard.latest == [8, 3])  # 2.5 V and 1.25 V
            await driver.write("valve", 100)
            await eventually(lambda: heard.latest[1] > 7.9)
        async with driving(source, armed=False) as (_, heard):
            await eventually(lambda: any(3 < block.values[1, -1] < 7.9 for block in heard.blocks))


def test_the_c_and_the_python_device_follow_the_same_rules(built):
    def ask(number, action, boot=7, session=1, deadline=1000):
        return Request(boot, session, number, deadline, action)

    opening = Set("valve", 40, "%")
    script = [
        (ask(1, opening), Status.NOT_ARMED),
        (ask(0, Feed()), Status.NOT_ARMED),
        (ask(1, Arm(0)), Status.OUT_OF_RANGE),
        (ask(1, Arm(500), boot=6), Status.WRONG_BOOT),
        (ask(1, Arm(500)), Status.DONE),
        (ask(2, opening, boot=6), Status.WRONG_BOOT),
        (ask(2, opening, deadline=2**32 - 1), Status.EXPIRED),
        (ask(2, opening), Status.DONE),
        (ask(0, Feed()), Status.DONE),
        (ask(2, opening), Status.DONE),
        (ask(1, Arm(500)), Status.SUPERSEDED),
        (ask(1, Arm(500), session=2), Status.BUSY),
        (ask(9, opening, session=2), Status.NOT_ARMED),
    ]
    refusals = [
        (ask(3, Set("valv", 1, "%")), Status.UNKNOWN_OUTPUT),
        (ask(4, Set(2, 1, "%")), Status.UNKNOWN_OUTPUT),
        (ask(5, Set(0, 1, "mA")), Status.WRONG_UNIT),
        (ask(6, Set(0, float("nan"), "")), Status.OUT_OF_RANGE),
        (ask(7, Set("locked", 1, "%")), Status.REFUSED),
    ]
    *replies, _, scan = exchange(built, b"".join(encode(request) for request, _ in script + refusals))
    assert replies == [Reply(7, asked.session, asked.number, status) for asked, status in script + refusals]
    assert scan.data == (-80).to_bytes(2, "little", signed=True) + b"\x02\x00"  # set at boot, and once since
    applied = []
    gate = Gatekeeper(7, lambda command: applied.append(command) or Status.DONE)
    assert [gate.answer(request, 0)[0] for request, _ in script] == replies[: len(script)]
    assert applied == [opening]


def test_damaged_cut_and_endless_requests_change_nothing(built):
    request = Request(7, 1, 2, 1000, Set("valve", 40, "%"))
    frame, body = encode(request), pack(request)
    junk = [random.Random(0).randbytes(100_000), bytes(5000)]
    junk += [frame[:at] + bytes([frame[at] ^ 4]) + frame[at + 1 :] for at in range(1, len(frame) - 1)]
    for cut in (body[:length] for length in range(len(body))):
        sealed = cut + zlib.crc32(cut).to_bytes(4, "little")
        junk.append(b"\x7e" + sealed.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e")
    arm, feed = (encode(Request(7, 1, number, 1000, action)) for number, action in ((1, Arm(9)), (0, Feed())))
    *replies, _, scan = exchange(built, arm + b"".join(junk) + feed)
    assert replies == [Reply(7, 1, 1, Status.DONE), Reply(7, 1, 0, Status.DONE)]
    assert scan.data[2:] == b"\x01\x00"
