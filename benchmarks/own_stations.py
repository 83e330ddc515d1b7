"""Five messy stations that differ from those in ../shared/stations in lengths, rates, ramps and layout.

They are built on that folder's plant and instruments, which share no code with surgerig.
"""

from typing import Any

import numpy as np
from instruments import contact, flow_meter
from plant import BAR, PID, Plant

CONTACT = '{name} = {{ measures = "running", at = "{pump}", unit = "1", role = "drive" }}\n'
GAUGE = '{name} = {{ measures = "pressure", at = "{at}", unit = "bar", role = "{role}" }}\n'


def _sensors(plant: Any, **places: str) -> str:
    """The first is tracked, and `hidden` is virtual. Every pump that is not under control has a contact."""
    roles = {next(iter(places)): "track", "hidden": "virtual"}
    text = "[sensors]\n" + "".join(
        GAUGE.format(name=name, at=at, role=roles.get(name, "compare")) for name, at in places.items()
    )
    for pump, about in plant.pumps.items():
        if about["command"][0] != PID:
            plant.tags[f"run_{pump}"] = contact(pump)
            text += CONTACT.format(name=f"run_{pump}", pump=pump)
    return text


def _pumps(names: tuple[str, ...], flow: float, head: float, inertia: float, start: float) -> str:
    keys = f'curve = [["{flow} L/s", "{head} m"]], rated_speed = "1480 rpm", inertia = "{inertia} kg m2"'
    rows = (
        f'{name} = {{ from = "well", to = "station", {keys}, start_time = "{start} s" }}\n' for name in names
    )
    return "[pumps]\n" + "".join(rows)


def _main(length: float, bore: float, speed: float, extra: str) -> str:
    ends = 'from = "station", to = "tank"'
    keys = (
        f'length = "{length} m", diameter = "{bore} mm", wave_speed = "{speed} m/s", friction_factor = 0.018'
    )
    return f"[pipes]\nmain = {{ {ends}, {keys}, {extra} }}\n"


def _nodes(well: float, head: float, elevation: float) -> str:
    tank = f'tank = {{ type = "reservoir", head = "{head} m", elevation = "{elevation} m" }}'
    return f'[nodes]\nwell = {{ type = "reservoir", head = "{well} m" }}\nstation = {{}}\n{tank}\n'


def steel(seed: int, fault: str | None) -> Any:
    """4.2 km, wave speed -6 %, sensors at 50 Hz. Long ramps, and a stop 45 s after another pump's start."""
    plant = Plant(2100, 0.01, seed)
    plant.node("station", 0)
    plant.node("tank", 40, head=70.0)
    plant.pipe(
        "main", "station", "tank", 4200, 0.4, 1034, 0.021, cuts={1500: "hole", 2300: "hidden", 3300: "far"}
    )
    plant.suction += 1
    for name, first in (("a", 1), ("b", 0), ("c", 0)):
        plant.pump(name, "station", 0.06, 78, 1.2, first)
    moves = (
        (100, "b", "start"),
        (400, "c", "start"),
        (445, "a", "stop"),
        (800, "b", "stop"),
        (1100, "a", "start"),
    )
    for time, name, kind in moves:
        plant.switch(name, time + plant.rng.uniform(0, 9), f"pump-{kind}", 7 if kind == "start" else 22)
    if fault == "slow":
        plant.burst("hole", 700, 0.018, 55, "main", 1500, over=1000)
    elif fault != "quiet":
        plant.burst("hole", 1600, 0.008, 55, "main", 1500, over=0.1)
        plant.switch("c", 1900.6, "pump-trip", incident=True)
    plant.gauge("discharge", "station", 50, 16, vane=123.3, snubber=0.05)
    plant.gauge("far", "far", 50, 10, clock=0.02)
    plant.site = _nodes(1, 70, 40) + _main(4200, 400, 1100, 'max_pressure = "14 bar", min_pressure = "0 bar"')
    plant.site += _pumps(("a", "b", "c"), 60, 78, 2.6, 7)
    plant.site += _sensors(plant, discharge="station", far="main @ 3300 m", hidden="main @ 2300 m")
    return plant


def short(seed: int, fault: str | None) -> Any:
    """650 m of PVC with one sensor at 400 Hz. One pump on short ramps, every four minutes."""
    plant = Plant(1500, 0.0025, seed)
    plant.node("station", 0)
    plant.node("tank", 20, head=28.0)
    plant.pipe("main", "station", "tank", 650, 0.15, 400, 0.02, cuts={250: "hidden", 420: "hole"}, creep=0.05)
    plant.pump("a", "station", 0.014, 31, 0.5, 0)
    for cycle in range(6):
        on = 30 + 240 * cycle + plant.rng.uniform(0, 10)
        plant.switch("a", on, "pump-start", 2)
        plant.switch("a", on + 150, "pump-stop", 6)
    if fault == "slow":
        plant.burst("hole", 400, 0.003, 16, "main", 420, over=700)
    elif fault != "quiet":
        plant.burst("hole", 1320, 0.0025, 16, "main", 420, over=0.03)
    plant.gauge("discharge", "station", 400, 6, vane=98.7, snubber=0.01)
    plant.site = _nodes(0, 28, 20) + _main(
        650, 150, 440, 'max_pressure = "5.5 bar", min_pressure = "-0.5 bar"'
    )
    plant.site += _pumps(("a",), 14, 31, 0.1, 2) + _sensors(plant, discharge="station", hidden="main @ 250 m")
    return plant


def cushioned(seed: int, fault: str | None) -> Any:
    """2.6 km behind a small air vessel that has lost a tenth of its gas. The pumps stop with no ramp."""
    plant = Plant(2400, 1 / 128, seed)
    plant.node("station", 0, vessel=0.9, k_in=9000.0, k_out=400.0)
    plant.node("tank", 30, head=55.0)
    plant.pipe(
        "main", "station", "tank", 2600, 0.3, 1150, 0.024, cuts={900: "hidden", 1400: "hole", 2000: "far"}
    )
    for name, first in (("a", 1), ("b", 0)):
        plant.pump(name, "station", 0.035, 62, 0.6, first)
    for time, name, kind in (
        (150, "b", "start"),
        (600, "a", "trip"),
        (1000, "a", "start"),
        (1400, "b", "trip"),
    ):
        plant.switch(name, time + plant.rng.uniform(0, 9), f"pump-{kind}", 1)
    if fault == "slow":
        plant.burst("hole", 700, 0.01, 42, "main", 1400, over=1200)
    elif fault != "quiet":
        plant.burst("hole", 2000, 0.005, 42, "main", 1400)
    plant.gauge("discharge", "station", 64, 10, vane=148)
    plant.gauge("far", "far", 64, 10, clock=-0.03)
    plant.site = _nodes(0, 55, 30) + _main(2600, 300, 1100, 'max_pressure = "9 bar", min_pressure = "0 bar"')
    plant.site += _pumps(("a", "b"), 35, 62, 0.7, 1)
    plant.site += '[air_vessels.vessel]\nat = "station"\ngas_volume = "1 m3"\nvolume = "3 m3"\n'
    plant.site += 'inflow_area = "0.0024 m2"\noutflow_area = "0.011 m2"\n'
    plant.site += _sensors(plant, discharge="station", far="main @ 2000 m", hidden="main @ 900 m")
    return plant


def rising(seed: int, fault: str | None) -> Any:
    """4.8 km of creeping PE with 0.4 % of air, one sensor at 25 Hz, and a wet well that falls."""
    plant = Plant(3300, 0.02, seed)
    plant.node("station", 0)
    plant.node("tank", 24, beyond=32.0, k_end=60.0)
    cuts = {1700: "hidden", 2600: "hole"}
    plant.pipe("main", "station", "tank", 4800, 0.28, 350, 0.02, cuts=cuts, gas=0.004, creep=0.15)
    plant.pump("a", "station", 0.055, 50, 0.5, 0)
    level = [(-60, -1.5)]
    for cycle in range(4):
        on = 50 + 800 * cycle + plant.rng.uniform(0, 30)
        plant.switch("a", on, "pump-start", 8)
        plant.switch("a", on + 480, "pump-stop", 16)
        level += [(on, -1.2), (on + 480, -2.9)]
    plant.suction = np.interp(plant.t, *np.array([*level, (3400, -1.5)]).T)
    if fault == "slow":
        plant.change("tank", 1, 700, 1900, 9000.0)
        plant.event(700, "slow-blockage", True)
    elif fault != "quiet":
        plant.burst("hole", 2760, 0.015, 28, "main", 2600)
    plant.gauge("discharge", "station", 25, 10, vane=74, snubber=0.1)
    plant.site = _nodes(-2, 32, 24) + _main(
        4800, 280, 350, 'max_pressure = "9 bar", min_pressure = "-0.5 bar"'
    )
    plant.site += _pumps(("a",), 55, 50, 0.7, 8) + _sensors(
        plant, discharge="station", hidden="main @ 1700 m"
    )
    return plant


def zone(seed: int, fault: str | None) -> Any:
    """A drive holds 4.5 bar on a looped zone whose small consumers change every 12 s or so."""
    plant = Plant(1800, 0.004, seed, kappa=0.15)
    nodes = {"station": (0, 0), "a": (3, 3), "b": (8, 2), "hidden": (5, 3), "d": (2, 2.5), "e": (12, 3.5)}
    pipes = {  # ends, length, bore, book wave speed, true wave speed
        "sa": ("station", "a", 400, 0.2, 1150, 1200),
        "ab": ("a", "b", 900, 0.15, 1200, 1130),
        "bh": ("b", "hidden", 350, 0.15, 1200, 1240),
        "hd": ("hidden", "d", 500, 0.11, 400, 430),
        "da": ("d", "a", 300, 0.11, 400, 370),
        "be": ("b", "e", 600, 0.1, 1250, 1180),
    }
    plant.site = '[nodes]\nwell = { type = "reservoir", head = "12 m" }\n'
    for name, (height, demand) in nodes.items():
        plant.node(name, height, demand=demand / 1000)
        plant.site += f'{name} = {{ elevation = "{height} m", demand = "{demand} L/s" }}\n'
    plant.site += "[pipes]\n"
    for name, (start, end, length, bore, book, true) in pipes.items():
        plant.pipe(name, start, end, length, bore, true, 0.027, cuts={600: "hole"} if name == "ab" else None)
        plant.site += (
            f'{name} = {{ from = "{start}", to = "{end}", length = "{length} m", diameter = "{bore} m", '
        )
        plant.site += f'wave_speed = "{book} m/s", roughness = "0.2 mm", min_pressure = "0 bar" }}\n'
    plant.suction = 12 + plant.wander(0.8, 90)
    plant.pump("a", "station", 0.02, 38, 0.8, PID)
    plant.pid[:] = 4.5 * BAR, 0.006, 0.003, 0.88
    plant.consumers([*nodes][1:], 25, 0.0004, 38)
    if fault == "slow":
        plant.burst("hole", 400, 0.004, 38, "ab", 600, over=1000)
    elif fault != "quiet":
        plant.burst("hole", 1400, 0.003, 38, "ab", 600, over=0.08)
        plant.switch("a", 1700.7, "pump-trip", incident=True)
    plant.gauge("discharge", "station", 125, 10, vane=295)
    plant.gauge("at_e", "e", 125, 10, clock=0.005)
    plant.gauge("at_d", "d", 125, 10)
    plant.tags = {"speed": (lambda each: 50 * each.speed["a"], 0.1), "flow": (flow_meter, 0.2)}
    plant.site += _pumps(("p",), 20, 38, 0.3, 5) + _sensors(
        plant, discharge="station", at_e="e", at_d="d", hidden="hidden"
    )
    plant.site += (
        'speed = { measures = "speed", at = "p", unit = "Hz", full_scale = "50 Hz", role = "drive" }\n'
    )
    plant.site += 'flow = { measures = "flow", at = "p", unit = "L/s" }\n'
    return plant


STATIONS = {each.__name__: each for each in (steel, short, cushioned, rising, zone)}
