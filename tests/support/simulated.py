"""Noise-free traces from one site, as `simulate` writes them, monitored under another."""

import numpy as np

import solver
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from tests.support.monitoring import block_of, site_from

TOWN = {  # a loop A-B-C-D with a feed, and dead ends at E and F
    "feed": ("tank", "A", 600),
    "AB": ("A", "B", 500),
    "BC": ("B", "C", 400),
    "CD": ("C", "D", 700),
    "DA": ("D", "A", 300),
    "CE": ("C", "E", 450),
    "DF": ("D", "F", 350),
}


def town(sensors, burst=None, wave_speed=1000):
    """`burst` is (pipe, distance), where a demand steps up at 5 s."""
    pipes, nodes = dict(TOWN), dict.fromkeys("ABCDEF", '{ demand = "8 L/s" }')
    if burst:
        start, end, length = pipes[burst[0]]
        pipes |= {burst[0]: (start, "X", burst[1]), "rest": ("X", end, length - burst[1])}
        nodes["X"] = '{ demand = [["5 s", "0 L/s"], ["5.02 s", "4 L/s"]] }'
    lines = ['[model]\ntime_step = "5 ms"\n[nodes]\ntank = { type = "reservoir", head = "60 m" }']
    lines += [f"{name} = {table}" for name, table in nodes.items()]
    lines += [
        f'[pipes.{name}]\nfrom = "{start}"\nto = "{end}"\nlength = "{length} m"\ndiameter = "250 mm"\n'
        f'wave_speed = "{wave_speed} m/s"\nfriction_factor = 0.02'
        for name, (start, end, length) in pipes.items()
    ]
    lines += [f'[sensors.at_{at}]\nmeasures = "pressure"\nat = "{at}"\nunit = "psi"' for at in sensors]
    return "\n".join(lines)


def simulated(text, seconds=12.0, rate=200):
    site = site_from(text)
    sensors = [sensor for sensor in site.sensors.values() if sensor.probe and sensor.role != "virtual"]
    model = solver.Simulation(site.network, site.settings, probes=[sensor.probe for sensor in sensors])
    values = model.advance(int(seconds / model.time_step) + 1)
    steps, times = np.arange(1, values.shape[1] + 1) * model.time_step, np.arange(0, seconds, 1 / rate)
    readings = {
        sensor.name: (np.interp(times, steps, row) - sensor.offset) / sensor.scale
        for sensor, row in zip(sensors, values, strict=True)
    }
    return block_of(times, **readings)


def monitored(text, block):
    """The events, and the burst alarms."""
    interval = (block.times[1] - block.times[0]) / 1e9
    monitor = Monitor(site_from(text), dict.fromkeys(block.channels, interval), dated=False)
    events = [result for result in monitor.analyse(block) + monitor.finish() if isinstance(result, Event)]
    return events, [alarm for alarm in monitor.alarms if alarm.rule == "burst"]
