"""The example rig on free ports, and a bench of plain values for plans to command."""

import asyncio
from pathlib import Path

import numpy as np

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from firmware_interface.samples import Block
from rig.procedures.conduct import blank_results
from rig.procedures.load import load_plan
from rig.procedures.runner import Runner
from rig.procedures.watch import Watch
from tests.support.virtual_time import run_virtually
from tests.support.waiting import free_port

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "rig"


def write_plan(folder, plan, site):
    (folder / "site.toml").write_text(site, encoding="utf-8")
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    return folder / "plan.toml"


def example_texts():
    site = (EXAMPLE / "site.toml").read_text(encoding="utf-8")
    site = site.replace("7020", str(free_port())).replace("5040", str(free_port()))
    return (EXAMPLE / "closure.toml").read_text(encoding="utf-8"), site


BENCH = """
[sources.plc]
type = "modbus-tcp"
host = "127.0.0.1"
rate = "5 Hz"

[sensors.gauge]
measures = "pressure"
unit = "bar"
source = "plc"
register = { address = 0, type = "float32" }

[sensors.stem]
measures = "position"
unit = "%"
source = "plc"
register = { address = 2, type = "float32" }

[actuators.valve]
sets = "position"
unit = "%"
source = "plc"
register = { address = 10, type = "float32" }
min = "0 %"
max = "90 %"
max_rate = "1000 %/s"
feedback = "stem"

[actuators.pump]
sets = "running"
source = "plc"
register = { address = 12, type = "uint16" }

[actuators.fan]
sets = "running"
source = "plc"
register = { address = 13, type = "uint16" }

[safe_state]
retry_for = "30 s"
steps = [{ ramp = "valve", to = "0 %", over = "0.1 s" }, { stop = "pump" }]
"""
JUDGE = '{ capture = "0.05 s", judge.gauge = { high = "6 bar" } }'


class Bench:
    """Stands where the live session does, so that a test can break things at an exact moment."""

    feed_every = 0.002  # s

    def __init__(self, folder, steps, more="", site=BENCH):
        plan = load_plan(write_plan(folder, f'site = "site.toml"\nsteps = [{steps}]\n{more}', site))
        self.results, self.watch = blank_results(plan, armed=True), Watch(plan.site)
        self.stop = asyncio.Event()
        self.values = {"gauge": 5.0, "valve": 60.0, "pump": 1.0, "fan": 1.0}
        self.refusing, self.stuck = set(), set()
        self.silent = False
        self.stem = lambda: self.values["valve"]

    def sent(self, during, actuator):
        commands = self.results.commands
        return [c.value for c in commands if (c.during, c.actuator, c.error) == (during, actuator, None)]

    async def run(self, record=None):
        feeding = asyncio.create_task(self._feed())
        await Runner(
            self.results, self.watch, lambda *command: self._write(*command), self.stop, record
        ).run()
        feeding.cancel()
        await asyncio.wait([feeding])
        self.results.finished = True
        return self.results

    async def _write(self, source, output, value):
        if output in self.refusing or source in self.watch.down:
            raise LinkError("no answer")
        if output not in self.stuck:
            self.values[output] = value

    async def _feed(self):
        while True:
            if not self.silent and not self.watch.down:
                values = np.array([[self.values["gauge"]], [self.stem()]])
                quality = np.zeros((2, 1), np.uint8)
                self.watch.samples(Block("plc", ("gauge", "stem"), np.array([now()]), values, quality))
            await asyncio.sleep(self.feed_every)


class VirtualBench(Bench):
    """On a clock that skips every wait."""

    feed_every = 0.05

    def play(self, *happenings):
        """Each is a time in seconds and what then happens."""

        async def work():
            for seconds, happen in happenings:
                asyncio.get_running_loop().call_later(seconds, happen)
            return await self.run()

        return run_virtually(work)

    def reconnect(self):
        self.watch.link("plc", True, "")
