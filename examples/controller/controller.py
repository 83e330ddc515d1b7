"""A stand-in for a PLC: level control, a soft start and stop, and a lockout after a power failure.

    python controller.py [ADDRESS] [--broken hard-stop|no-lockout|never-stops]

ADDRESS is 127.0.0.1:5060 for Modbus, or opc.tcp://127.0.0.1:4860 for OPC UA. It knows nothing of surgerig.
"""

import argparse
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

SCAN = 0.05  # s
START_LEVEL, STOP_LEVEL = 1.1, 1.0  # m
RAMP = 25.0  # % a second
LOCKOUT = 5.0  # s after the mains return, for the pipe to calm

Read = Callable[[], tuple[float, bool]]  # the level, and whether the mains are there
Write = Callable[[bool, float], None]  # the run command, and the speed in %


@dataclass
class Logic:
    broken: str | None = None
    is_wanted: bool = False
    run: bool = False
    speed: float = 0.0
    locked_until: float = 0.0

    def scan(self, level: float, has_mains: bool, now: float) -> None:
        if level > START_LEVEL:
            self.is_wanted = True
        elif level < STOP_LEVEL and self.broken != "never-stops":
            self.is_wanted = False

        if not has_mains:
            self.locked_until = now + (0.0 if self.broken == "no-lockout" else LOCKOUT)
        if not has_mains or now < self.locked_until:
            self.run, self.speed = False, 0.0
        elif self.is_wanted:
            self.run, self.speed = True, min(self.speed + RAMP * SCAN, 100.0)
        elif self.speed > 0 and self.broken != "hard-stop":
            self.speed = max(self.speed - RAMP * SCAN, 0.0)
        else:
            self.run, self.speed = False, 0.0


@contextmanager
def modbus(address: str) -> Iterator[tuple[Read, Write]]:
    from pymodbus.client import ModbusTcpClient

    host, _, port = address.partition(":")
    with ModbusTcpClient(host, port=int(port or 502)) as client:
        real = client.DATATYPE.FLOAT32

        def read() -> tuple[float, bool]:
            level = client.convert_from_registers(client.read_holding_registers(0, count=2).registers, real)
            return float(level), client.read_discrete_inputs(0).bits[0]

        def write(run: bool, speed: float) -> None:
            client.write_registers(10, client.convert_to_registers(speed, real))
            client.write_coil(0, run)

        yield read, write


@contextmanager
def opc_ua(address: str) -> Iterator[tuple[Read, Write]]:
    from asyncua.sync import Client

    with Client(address) as client:
        nodes = {name: client.get_node(f"ns=2;s={name}") for name in ("Level", "Mains", "Run", "Speed")}

        def read() -> tuple[float, bool]:
            return nodes["Level"].read_value(), bool(nodes["Mains"].read_value())

        def write(run: bool, speed: float) -> None:
            nodes["Speed"].write_value(speed)
            nodes["Run"].write_value(run)

        yield read, write


def control(address: str, broken: str | None) -> None:
    with (opc_ua if address.startswith("opc.tcp://") else modbus)(address) as (read, write):
        logic, due = Logic(broken), time.monotonic()
        while True:
            logic.scan(*read(), time.monotonic())
            write(logic.run, logic.speed)
            due = max(due + SCAN, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("address", nargs="?", default="127.0.0.1:5060")
    parser.add_argument("--broken", choices=("hard-stop", "no-lockout", "never-stops"))
    arguments, told = parser.parse_args(), None
    logging.disable()
    print(f"Controlling the station at {arguments.address}. Ctrl-C stops.", flush=True)
    while True:
        try:
            control(arguments.address, arguments.broken)
        except Exception as error:  # a PLC outlives its link
            if type(error) is not told:
                print(f"Waiting for the station: {error!r}", flush=True)
            told = type(error)
            time.sleep(0.5)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
