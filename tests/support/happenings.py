"""Seeded events of a known kind on the two plants, and what the monitor makes of them."""

from dataclasses import dataclass, field, replace

from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from tests.support.monitoring import site_from
from tests.support.plants import (
    BURST,
    OPENING,
    POWER,
    SPEED,
    Plant,
    moves,
    pump_station,
    switched,
    valve_line,
)

START = 12.0  # s of calm before each


@dataclass
class Happening:
    kind: str
    site: str
    script: dict
    plant: dict = field(default_factory=dict)
    followed: tuple = ()


def observe(site, plant, seconds, every=10.0):
    """The events, and the alarms."""
    monitor, results = Monitor(site, plant.intervals, dated=False), []
    for block in plant.play(seconds, every):
        monitor.watch(block)
        results += [result for result in monitor.analyse(block) if isinstance(result, Event)]
    results += [result for result in monitor.finish() if isinstance(result, Event)]
    return results, monitor.alarms


def play(happening, seed, seconds=60.0):
    site = site_from(happening.site)
    plant = Plant(site, seed, happening.script, **happening.plant)
    return plant, *observe(site, plant, seconds)


def calibrated(site):
    return site.replace("friction_factor", 'wave_speed_uncertainty = "0.2 %"\nfriction_factor')


def burst(random, site, low, high, share, **plant):
    opening = moves(0, (START + random.random(), 1, random.uniform(0.005, 0.1)))
    return Happening(
        "burst", site, {BURST: opening}, {"burst": ("main", random.uniform(low, high), share), **plant}
    )


def on_valve_line(random, kind, drives):
    site, start = valve_line(drive=drives), START + random.random()
    if kind == "burst":
        return burst(random, site, 200, 1200, random.uniform(0.05, 0.3))
    if kind == "column-separation":
        site = site.replace('"130 m"', '"40 m"').replace("0.0025 m2", "0.005 m2")
        script = {OPENING: moves(1, (start, 0, random.uniform(0.1, 1.5)))}
        return Happening("valve-closure", site, script, followed=(kind,))
    wide = random.uniform(0.5, 1)
    narrow, seconds = random.choice([0, random.uniform(0, wide - 0.2)]), random.uniform(0.5, 15)
    first, last = (wide, narrow) if kind == "valve-closure" else (narrow, wide)
    return Happening(kind, site, {OPENING: moves(first, (start, last, seconds))})


def on_pump_station(random, kind, drives):
    start, vessel = START + random.random(), bool(random.integers(2))
    drive = str(random.choice(["running", "speed"])) if drives else None
    if kind == "check-valve-slam":
        site = pump_station(slam=True, drive=drive)
        return Happening("pump-trip", site, {POWER: switched(start)}, followed=(kind,))
    site, ramp = pump_station(vessel=vessel, drive=drive), random.uniform(5, 20)
    if kind == "burst":
        return burst(random, site, 0, 1200, random.uniform(0.05, 0.3))
    if kind == "pump-trip":
        return Happening(kind, site, {POWER: switched(start)})
    if kind == "pump-stop":
        return Happening(kind, site, {SPEED: moves(1, (start, 0, ramp)), POWER: switched(start + ramp)})
    script = {POWER: switched(start, on=False)}
    if random.integers(2):
        script[SPEED] = moves(0, (start, 1, ramp))
    return Happening(kind, site, script)


def burst_after(random, happening, low, high, share, delay):
    """The same, and a burst `delay` seconds after it began."""
    opening = moves(0, (START + delay, 1, random.uniform(0.005, 0.1)))
    plant = {**happening.plant, "burst": ("main", random.uniform(low, high), share)}
    return replace(happening, script={**happening.script, BURST: opening}, plant=plant)


MIX = (
    *((on_valve_line, kind) for kind in ("valve-closure", "valve-opening", "valve-opening", "burst")),
    (on_valve_line, "column-separation"),
    *((on_pump_station, kind) for kind in ("pump-start", "pump-stop", "pump-trip", "burst")),
    (on_pump_station, "check-valve-slam"),
)
