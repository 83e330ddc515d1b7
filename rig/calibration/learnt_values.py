"""A site file with the numbers that the live twin has learnt."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np

import solver
from rig.errors import InputError
from rig.monitor.estimator.unknowns import OF_SENSORS, Unknowns
from rig.monitor.findings import twin as learnt
from rig.monitor.findings.twin import LearntValue
from rig.monitor.records import Memory
from rig.monitor.signals.noise import metre_of
from rig.outputs.staging import staged
from rig.site.editing import find_value, with_values
from rig.site.model import Site
from rig.site.units import find_unit

PIPE_KEYS = ("wave_speed", "friction_factor", "hazen_williams", "roughness", "minor_loss")


def write_learnt_site(site: Site, memory: Memory, path: Path) -> None:
    """Comments and units are kept. The damping is left out, as no key of the file stands for it."""
    if learnt.MEMORY not in memory or site.network is None:
        raise InputError(
            "--write-site: the twin has learnt nothing yet. It needs a sensor with "
            'role = "track", and a pump or valve that moves in a calm line.'
        )
    values = [LearntValue(**each) for each in memory[learnt.MEMORY]["values"]]
    wanted = {}
    for key, si in _changes(site, values):
        with suppress(InputError):  # the file gives that number in another way
            wanted[find_value(site, key).key] = float(f"{si:.4g}")
    text = with_values(site, wanted).text
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"--write-site: {path} already exists and is left as it is. Give another name.")


def _changes(site: Site, values: list[LearntValue]) -> Iterator[tuple[str, float]]:
    assert site.network is not None
    unknowns = Unknowns(site, (), ())
    if not unknowns.recall([asdict(value) for value in values]):
        raise InputError(
            "--write-site: the site file has changed since the twin last learnt. Wait for a surge."
        )
    guess = np.where([each.quantity == learnt.DAMPING for each in unknowns.all], 0.0, unknowns.prior)
    network = unknowns.network(guess)
    for name, pipe in network.pipes.items():
        for key in PIPE_KEYS:
            if getattr(pipe, key) != getattr(site.network.pipes[name], key):
                yield f"pipes.{name}.{key}", getattr(pipe, key)
    for value in values:
        yield from _of_value(site, network.devices, value)


def _of_value(site: Site, devices: Mapping[str, object], value: LearntValue) -> Iterator[tuple[str, float]]:
    name, device = value.subject, devices.get(value.subject)
    if value.quantity == learnt.WAVE_SPEED:
        yield f"pipes.{name}.wave_speed_uncertainty", (value.high - value.low) / value.value / 4
    elif value.quantity == learnt.FREE_GAS and value.low > value.stated:
        yield "model.gas_fraction", value.value
    elif isinstance(device, solver.AirVessel) and device.precharge is not None:
        yield f"air_vessels.{name}.precharge", device.precharge
    elif value.quantity == learnt.VESSEL_GAS:
        yield from ((f"{section}.{name}.gas_volume", value.value) for section in ("air_vessels", "nodes"))
    elif value.quantity == learnt.PUMP_HEAD and isinstance(device, solver.Pump):
        for number in range(1, len(device.curve) + 1):
            with suppress(InputError):
                point = find_value(site, f"pumps.{name}.curve.{number}.2")
                yield point.key, point.si * value.value
    elif value.quantity in OF_SENSORS and name in site.sensors and value.low * value.high > 0:
        sensor = site.sensors[name]
        if value.quantity == learnt.OFFSET:
            old, unit = find_value(site, f"sensors.{name}.offset"), find_unit(sensor.unit)
            yield old.key, old.si + value.value * (metre_of(sensor) or 0.0) * (unit.scale if unit else 1.0)
        elif sensor.delay + value.value > 0:
            yield f"sensors.{name}.delay", sensor.delay + value.value
