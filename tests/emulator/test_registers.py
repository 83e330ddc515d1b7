"""What a controller finds in the emulator's outputs, and the text that a simple board is sent."""

import asyncio
import os
import re
import sys
from dataclasses import replace
from importlib.resources import files

import pytest

from firmware_interface.driver import acquire, make_driver
from firmware_interface.errors import LinkError
from rig.errors import InputError
from rig.site.load import parse_site
from tests.support.live_runs import emulating
from tests.support.manual import ROOT
from tests.support.waiting import eventually, running

STATION = (
    (ROOT / "examples/controller/modbus.toml")
    .read_text(encoding="utf-8")
    .replace('speed = "0 %"', 'speed = "90 %"')
)
BOARD = files("rig.site.starters").joinpath("teaching-rig.toml").read_text(encoding="utf-8")
# The source's own keys, and the places of the level, the mains, the run command and the speed.
PLCS = {
    "modbus-tcp": None,
    "s7": (
        'host = "127.0.0.1"',
        [f'address = "DB1.{at}"' for at in ("DBD0:REAL", "DBX4.0", "DBX4.1", "DBD8:REAL")],
    ),
    "ethernet-ip": (
        'host = "127.0.0.1"',
        [f'tag = "{tag}"' for tag in ("Level", "Bits.0", "Bits.1", "Speed")],
    ),
    "opc-ua": ('url = "opc.tcp://127.0.0.1:4840"', [f'node = "ns=2;s={name}"' for name in "LMRS"]),
}


class Latest(dict):
    def samples(self, block):
        self.update(zip(block.channels, block.values[:, -1].tolist(), strict=True))

    def gap(self, *_): ...

    def link(self, *_): ...


@pytest.mark.parametrize("kind", PLCS)
async def test_outputs_start_at_the_plants_state_and_return_to_it_at_a_reset(kind):
    text = STATION
    if PLCS[kind]:
        keys, places = PLCS[kind][0], iter(PLCS[kind][1])
        text = re.sub(r'(?s)"modbus-tcp".*?5060', f'"{kind}"\n{keys}', text)
        text = re.sub(r"register = \{.*?\}", lambda _: next(places), text)
    site = parse_site(text, "site.toml")
    site, seen = (
        replace(site, sources={name: each.on_free_port() for name, each in site.sources.items()}),
        Latest(),
    )
    async with emulating(site) as devices:
        source = devices.site.sources["io"]
        client = make_driver(replace(source, channels=source.channels + source.outputs), armed=True)
        async with running(acquire(client, seen)):
            await eventually(lambda: (seen.get("run"), seen.get("speed"), seen.get("mains")) == (1, 90, 1))
            await client.write("speed", 40)
            await eventually(lambda: seen["speed"] == 40)
            devices.reset()
            await eventually(lambda: seen["speed"] == 90)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
async def test_a_board_is_sent_its_own_words_and_only_when_armed():
    board, port = os.openpty()
    source = parse_site(BOARD.replace("socket://127.0.0.1:7030", os.ttyname(port)), "site.toml").sources[
        "board"
    ]
    driver, seen, heard = make_driver(source, armed=True), Latest(), bytearray()
    with pytest.raises(LinkError, match="not armed"):
        await make_driver(source).write("solenoid", 1)
    with pytest.raises(LinkError, match="not open"):
        await driver.write("solenoid", 1)
    asyncio.get_running_loop().add_reader(board, lambda: heard.extend(os.read(board, 4096)))
    micros = iter(range(0, 10**9, 2000))
    try:
        async with running(acquire(driver, seen)):
            await eventually(lambda: os.write(board, b"%d,4.0,1.6,1,38.0\r\n" % next(micros)) and seen)
            for command in (("solenoid", 0), ("needle", 12.34), ("solenoid", 1)):
                await driver.write(*command)
            await eventually(lambda: heard.endswith(b"V0\r\nN12.3\r\nV1\r\n"))
    finally:
        asyncio.get_running_loop().remove_reader(board)
        os.close(board)
        os.close(port)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ('off = "V0"', "", 'off = "V0"'),
        ('off = "V0"', 'off = "V1"', "must differ"),
        ('off = "V0"', 'off = "V0\\nV1"', "one line"),
        ('"N{}"', '"N"', "where the number goes"),
        ("decimals = 1", 'on = "N1"', "takes `command`"),
        ("channel = 4", 'channel = 4\ncommand = "N{}"', "is for an actuator"),
        ("decimals = 1", 'travel_time = "1 s"', "max_rate"),
        ('pressure = "4 bar"', 'pressure = "4 bar", inflow = "1 L/s"', "area"),
    ],
)
def test_a_wrong_command_or_well_is_refused(old, new, problem):
    with pytest.raises(InputError, match=problem):
        parse_site(BOARD.replace(old, new), "site.toml")
