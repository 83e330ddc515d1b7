"""The sketch, built with the Arduino core and run on simavr's Uno."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import firmware_interface
from firmware_interface.wire.framing import Parser, encode
from firmware_interface.wire.messages import Description, Reply, Request, Samples, Set

FIRMWARE = Path(firmware_interface.__file__).parent / "firmware"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ("main.cpp", "wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "Print.cpp", "abi.cpp")
PORT = ("HardwareSerial.cpp", "HardwareSerial0.cpp")
SECONDS, RATE = 3, 500

pytestmark = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()),
    reason="needs gcc-avr, arduino-core-avr and libsimavr-dev; see scripts/install-test-servers.sh",
)


@pytest.fixture(scope="module")
def uno(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uno")
    includes = (
        FIRMWARE,
        ARDUINO / "cores/arduino",
        ARDUINO / "variants/standard",
        ARDUINO / "libraries/EEPROM/src",
    )
    for command in (
        ["avr-gcc", "-mmcu=atmega328p", "-Os", "-std=gnu11", "-c", FIRMWARE / "surgerig.c"],
        [
            *(
                "avr-gcc",
                "-mmcu=atmega328p",
                "-DF_CPU=16000000L",
                "-Os",
                "-w",
                "-fno-exceptions",
                "-std=gnu++11",
                "-o",
                "sketch.elf",
            ),
            *(
                "-ffunction-sections",
                "-fdata-sections",
                "-Wl,--gc-sections",
                *(f"-I{each}" for each in includes),
            ),
            *(ARDUINO / "cores/arduino" / name for name in (*CORE, *PORT)),
            *("surgerig.o", "-x", "c++", FIRMWARE / "firmware.ino"),
        ],
        ["gcc", Path(__file__).parent / "uno/simulate.c", "-lsimavr", "-lelf", "-o", "simulate"],
    ):
        subprocess.run(command, cwd=folder, check=True)
    return [folder / "simulate", folder / "sketch.elf", str(SECONDS)]


@pytest.mark.parametrize("commanded", [False, True])
def test_no_scan_is_lost(uno, commanded):
    request = encode(Request(0, 1, 1, 2**30, Set("valve", 40, "%"))) if commanded else b""
    messages = Parser().feed(subprocess.run(uno, input=request, capture_output=True, check=True).stdout)
    frames = [each for each in messages if isinstance(each, Samples)]
    counts = np.cumsum([0, *(frame.scans for frame in frames)])
    assert [frame.sequence for frame in frames] == counts[:-1].tolist()
    assert counts[-1] > 0.98 * SECONDS * RATE
    lateness = [frame.clock - 1e6 / RATE * frame.sequence for frame in frames]
    assert np.ptp(lateness) < 1e6 / RATE / 2
    assert sum(isinstance(each, Description) for each in messages) >= 2 * SECONDS - 1
    assert (sum(isinstance(each, Reply) for each in messages) > 100) == commanded
