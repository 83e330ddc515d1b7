"""Pump stations with air vessels, of several builds, and plants that have lost some of their gas."""

from dataclasses import replace

import solver
from rig.monitor.findings.trends import Trend
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.site.load import parse_site
from tests.support.plants import POWER, SPEED, Plant, moves, pump_station, switched

STOP = 10.0  # s
BUILDS = {
    "throttled": {},
    "large": {'"0.3 m3"': '"2 m3"', '"1.5 m3"': '"5 m3"', 'inflow_diameter = "100 mm"': ""},
    "small": {'"0.3 m3"': '"0.1 m3"', 'inflow_diameter = "100 mm"': ""},
    "bladder": {'gas_volume = "0.3 m3"': 'precharge = "4 bar"'},
    "long": {'"1500 m"': '"5000 m"', '"300 mm"': '"250 mm"', '"0.3 m3"': '"0.6 m3"', '"5 ms"': '"20 ms"'},
    "plastic": {'"1000.0 m/s"': '"350 m/s"', "friction_factor = 0.02": 'roughness = "0.02 mm"'},
    "off the vessel": {'at = "station", unit': 'at = "main @ 400 m", unit'},
}


def station(build="throttled", drive="running", extra=""):
    """It has one pressure sensor."""
    lines = pump_station(vessel=True, drive=drive, extra=extra).splitlines()
    text = "\n".join(line for line in lines if not line.startswith(("far =", "middle =")))
    for old, new in BUILDS[build].items():
        assert old in text
        text = text.replace(old, new)
    return parse_site(text, "station.toml")


def stopping(site, gas=1.0, seed=0, ramp=None, **options):
    """A plant with the share `gas` of its gas, whose pump trips or is ramped down over `ramp` seconds."""

    def leak(network):
        vessel, atmosphere = network.devices["vessel"], network.fluid.atmosphere
        if vessel.precharge is None:
            vessel = replace(vessel, gas_volume=gas * vessel.gas_volume)
        else:
            vessel = replace(vessel, precharge=gas * (vessel.precharge + atmosphere) - atmosphere)
        return replace(network, devices={**network.devices, "vessel": vessel})

    script = {POWER: switched(STOP)}
    if ramp:
        script = {SPEED: moves(1.0, (STOP, 0.0, ramp)), POWER: solver.Schedule(((0.0, 1.0),))}
    return Plant(site, seed, script, change=leak, **options)


PAIR = """
[model]
time_step = "10 ms"
[nodes]
sump = {{ type = "reservoir", head = "2 m" }}
station = {{}}
hill = {{ elevation = "15 m" }}
tower = {{ type = "reservoir", head = "55 m", elevation = "30 m" }}
[pumps.duty]{pump}
[pumps.standby]{pump}
[air_vessels]
{vessels}
[pipes.low]
from = "station"
to = "hill"
length = "1100 m"{pipe}
[pipes.up]
from = "hill"
to = "tower"
length = "900 m"{pipe}
[sensors]
p = {{ measures = "pressure", at = "station", unit = "bar" }}
"""
PAIR_PUMP = """
from = "sump"
to = "station"
curve = [["0 L/s", "75 m"], ["60 L/s", "58 m"], ["90 L/s", "37 m"]]
rated_speed = "1480 rpm"
efficiency = "78 %"
inertia = "0.8 kg m2"
"""
PAIR_PIPE = '\ndiameter = "300 mm"\nwave_speed = "1050 m/s"\nfriction_factor = 0.02'


def pair(contacts=False, **vessels):
    """Two pumps side by side, and one pressure sensor. Each vessel is (node, m3 of gas)."""
    lines = [f'{name} = {{ at = "{at}", gas_volume = "{gas} m3" }}' for name, (at, gas) in vessels.items()]
    text = PAIR.format(pump=PAIR_PUMP, pipe=PAIR_PIPE, vessels="\n".join(lines))
    for pump in ("duty", "standby") if contacts else ():
        text += f'{pump}_on = {{ measures = "running", at = "{pump}", unit = "1", role = "drive" }}\n'
    return parse_site(text, "pair.toml")


def stopping_pair(site, duty, standby, gas=None, seed=0, **options):
    """`duty` and `standby` are schedules of their power, and `gas` the share left in each vessel named."""

    def leak(network):
        vessels = {name: network.devices[name] for name in gas or {}}
        short = {name: replace(one, gas_volume=gas[name] * one.gas_volume) for name, one in vessels.items()}
        return replace(network, devices={**network.devices, **short})

    script = {solver.Input("power", "duty"): duty, solver.Input("power", "standby"): standby}
    return Plant(site, seed, script, change=leak, rate=50.0, **options)


def unchecked(results):
    """The vessels of which the monitor says, at the end, that it cannot tell."""
    return [result.data["unchecked"] for result in results if getattr(result, "key", "") == "trends"][-1]


def observe(site, plant, until, every=5.0, memory=None):
    """All that the monitor makes of it."""
    monitor = Monitor(site, plant.intervals, memory=memory)
    results = [result for block in plant.play(until, every) for result in monitor.analyse(block)]
    return results + monitor.finish()


def trends(results, quantity="gas_volume"):
    return [result for result in results if isinstance(result, Trend) and result.quantity == quantity]


def drifts(results):
    return [result for result in results if isinstance(result, Alarm) and result.rule == "drift"]
