"""Two sites, and a plant that differs from its site as a real one would.

site = site_from(pump_station(vessel=True))
plant = Plant(site, seed=1, script={POWER: switched(5.0)})
monitor = Monitor(site, plant.intervals)
for block in plant.play(60.0): ...
"""

import math
from dataclasses import replace

import numpy as np

import solver
from firmware_interface.samples import SECOND, Block
from tests.support.gravity_main import gravity_main

OPENING = solver.Input("opening", "outlet")
SPEED = solver.Input("speed", "pump")
POWER = solver.Input("power", "pump")
BURST = solver.Input("opening", "burst")
FAST = ("pressure", "head")


def valve_line(*, role="track", drive=True, wave_speed=1000.0, extra=""):
    """A gravity main of 1,200 m at 1 m/s. `middle` is virtual, and `extra` goes on from [sensors]."""
    main = gravity_main(
        head="130 m", length="1200 m", diameter="400 mm", area="0.0025 m2", wave_speed=wave_speed
    )
    position = 'position = { measures = "position", at = "outlet", unit = "%", role = "drive" }'
    return f"""
[model]
time_step = "5 ms"

{main}

[sensors]
upper = {{ measures = "pressure", at = "main @ 200 m", unit = "bar", role = "{role}" }}
lower = {{ measures = "pressure", at = "end", unit = "bar", role = "{role}" }}
middle = {{ measures = "pressure", at = "main @ 700 m", unit = "bar", role = "virtual" }}
{position if drive else ""}
{extra}
"""


def pump_station(*, vessel=False, slam=False, drive="running", role="track", wave_speed=1000.0, extra=""):
    """A rising main of 1,500 m at 0.7 m/s. `drive` is "running" (a contact), "speed" or None."""
    drives = {
        "running": 'running = { measures = "running", at = "pump", unit = "1", role = "drive" }',
        "speed": 'speed = { measures = "speed", at = "pump", unit = "rpm", role = "drive" }',
        None: "",
    }
    air_vessel = """
[air_vessels.vessel]
at = "station"
gas_volume = "0.3 m3"
volume = "1.5 m3"
inflow_diameter = "100 mm"
"""
    check_valve = """
[check_valves.check]
from = "casing"
to = "station"
diameter = "300 mm"
slam = [["0 m/s2", "0.3 m/s"], ["10 m/s2", "0.6 m/s"]]
"""
    return f"""
[model]
time_step = "5 ms"

[nodes]
sump = {{ type = "reservoir", head = "2 m" }}
station = {{}}
{"casing = {}" if slam else ""}
tower = {{ type = "reservoir", head = "90 m", elevation = "10 m" }}

[pumps.pump]
from = "sump"
to = "{"casing" if slam else "station"}"
curve = [["0 L/s", "115 m"], ["50 L/s", "91 m"], ["75 L/s", "61 m"]]
rated_speed = "1480 rpm"
efficiency = "78 %"
inertia = "1.5 kg m2"
check_valve = {"false" if slam else "true"}
{check_valve if slam else ""}
{air_vessel if vessel else ""}
[pipes.main]
from = "station"
to = "tower"
length = "1500 m"
diameter = "300 mm"
wave_speed = "{wave_speed} m/s"
friction_factor = 0.02

[sensors]
discharge = {{ measures = "pressure", at = "station", unit = "bar", role = "{role}" }}
far = {{ measures = "pressure", at = "main @ 1200 m", unit = "bar", role = "{role}" }}
middle = {{ measures = "pressure", at = "main @ 600 m", unit = "bar", role = "virtual" }}
{drives[drive]}
{extra}
"""


def moves(first, *steps):
    """A schedule that starts at `first`, and then for each (time, target, seconds) goes to the target."""
    points = [(0.0, first)]
    for time, target, seconds in steps:
        points += [(time, points[-1][1]), (time + seconds, target)]
    return solver.Schedule(tuple(points))


def switched(*times, on=True):
    """A schedule for POWER that changes state at each of `times`."""
    return moves(float(on), *((time, float(on == bool(n % 2)), 0.0) for n, time in enumerate(times)))


class Plant:
    """Plays `script`, a schedule for each solver input, into blocks, the same however time is cut.

    `wave_speed` and `friction` multiply the site's. `noise` is in metres of head. `burst` is (pipe, distance,
    share of that pipe's flow) and opens as `script[BURST]` says; `burst_at` is where the grid put it.
    `change` alters the network, as a vessel that has lost gas. With `keep`, `truth(name)` gives the times and
    noise-free values of any sensor, virtual ones included.
    """

    def __init__(
        self,
        site,
        seed=0,
        script=None,
        *,
        rate=200.0,
        drive_rate=20.0,
        noise=0.05,
        wave_speed=1.03,
        friction=1.3,
        burst=None,
        change=None,
        keep=False,
        epoch=0,
    ):
        self._site, self._script, self._epoch = site, dict(script or {}), epoch
        network = change(site.network) if change else site.network
        self._defaults = network.signals()
        pipes = {name: _worn(pipe, wave_speed, friction) for name, pipe in network.pipes.items()}
        network = replace(network, pipes=pipes)
        longest = max(pipe.travel_time for pipe in pipes.values())
        step = longest / round(longest / (0.7 * solver.make_grid(site.network, site.settings).time_step))
        self._probes = {name: s.probe for name, s in site.sensors.items() if s.probe is not None}
        if burst:
            network = self._with_burst(network, step, *burst)
        self._simulation = solver.Simulation(
            network,
            replace(site.settings, time_step=step),
            probes=list(self._probes.values()),
            inputs=list(self._script),
            initial=[float(schedule.at(0.0)) for schedule in self._script.values()] or None,
            envelopes=False,
        )
        self._steps, self._times, self._values = 0, np.zeros(1), self._simulation.read()[:, None]
        instruments = [s for s in site.sensors.values() if s.role != "virtual"]
        self._groups = {
            "logger": (rate, [s for s in instruments if s.measures in FAST]),
            "plc": (drive_rate, [s for s in instruments if s.measures not in FAST]),
        }
        self.intervals = {s.name: 1 / hertz for hertz, group in self._groups.values() for s in group}
        self._taken = dict.fromkeys(self._groups, 0)
        self._random = dict(
            zip(self.intervals, np.random.default_rng(seed).spawn(len(instruments)), strict=True)
        )
        self._noise = {"head": noise, "pressure": noise * network.fluid.weight}
        self._kept = [(self._times, self._values)] if keep else None
        self._now = 0.0

    def play(self, until, every=1.0):
        """The blocks from where it last stopped up to `until` seconds, each `every` seconds long."""
        while self._now < until:
            self._now = min(self._now + every, until)
            self._advance_to(self._now)
            for source, (rate, sensors) in self._groups.items():
                due = math.floor(self._now * rate) + 1
                if sensors and due > self._taken[source]:
                    seconds = np.arange(self._taken[source], due) / rate
                    self._taken[source] = due
                    values = np.array([self._measure(sensor, seconds) for sensor in sensors])
                    times = self._epoch + np.rint(seconds * SECOND).astype(np.int64)
                    names = tuple(sensor.name for sensor in sensors)
                    yield Block(source, names, times, values, np.zeros(values.shape, np.uint8))

    def truth(self, name):
        sensor, row = self._site.sensors[name], list(self._probes).index(name)
        values = np.concatenate([values[row] for _, values in self._kept])
        return np.concatenate([times for times, _ in self._kept]), (values - sensor.offset) / sensor.scale

    def _advance_to(self, seconds):
        step = self._simulation.time_step
        count = int(seconds / step) + 1 - self._steps
        if count <= 0:
            return
        times = np.arange(self._steps + 1, self._steps + 1 + count) * step
        inputs = np.array([schedule.at(times) for schedule in self._script.values()])
        values = self._simulation.advance(count, inputs if self._script else None)
        self._steps += count
        self._times = np.concatenate((self._times[-2:], times))
        self._values = np.concatenate((self._values[:, -2:], values), axis=1)
        if self._kept is not None:
            self._kept.append((times, values))

    def _measure(self, sensor, seconds):
        if sensor.probe is not None:
            values = np.interp(seconds, self._times, self._values[list(self._probes).index(sensor.name)])
        else:
            driven = sensor.drives or POWER
            setting = self._script.get(driven, self._defaults.get(driven, 0.0))
            values = (
                setting.at(seconds)
                if isinstance(setting, solver.Schedule)
                else np.full(len(seconds), setting)
            )
        if sensor.measures in FAST:
            values = values + self._random[sensor.name].normal(0, self._noise[sensor.measures], len(seconds))
        return (values - sensor.offset) / sensor.scale

    def _with_burst(self, network, step, name, distance, share):
        pipe, steady = network.pipes[name], solver.steady_state(network)
        reach = pipe.wave_speed * step
        self.burst_at = at = round(distance / reach) * reach
        elevation = float(network.elevation(name, at))
        head = np.interp(at, (0, pipe.length), (steady.heads[pipe.start], steady.heads[pipe.end])) - elevation
        area = share * abs(steady.flows[name]) / math.sqrt(2 * network.fluid.gravity * head)
        rest = f"{name} beyond"
        for sensor, probe in self._probes.items():
            if probe.at == name and probe.distance > at:
                self._probes[sensor] = replace(probe, at=rest, distance=probe.distance - at)
        halves = {
            name: replace(pipe, end="hole", length=at),
            rest: replace(pipe, start="hole", length=pipe.length - at),
        }
        return replace(
            network,
            nodes={**network.nodes, "hole": solver.Junction(elevation=elevation)},
            pipes={**network.pipes, **halves},
            devices={**network.devices, "burst": solver.Leak(at="hole", effective_area=area, opening=0.0)},
        )


def _worn(pipe, wave_speed, friction):
    return replace(
        pipe,
        wave_speed=pipe.wave_speed * wave_speed,
        friction_factor=pipe.friction_factor and pipe.friction_factor * friction,
        hazen_williams=pipe.hazen_williams and pipe.hazen_williams * friction ** (-1 / 1.852),
        roughness=pipe.roughness and pipe.roughness * friction**4,  # friction goes about as its fourth root
    )
