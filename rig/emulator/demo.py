"""The demo's pump station: its site file, and the round of trips and restarts that it plays."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import solver
from rig.emulator.physics import Script
from rig.monitor.series import Values
from rig.site.load import parse_site
from rig.site.model import Site

ROUND = 60.0  # s
TRIP = 4.0
RESTART = 30.0


def _each_round(*points: tuple[float, float]) -> Callable[[Values], Values]:
    schedule = solver.Schedule(points)
    return lambda seconds: schedule.at(seconds % ROUND)


SCRIPT: Script = {
    solver.Input("power", "pump"): _each_round((TRIP, 1), (TRIP, 0), (RESTART, 0), (RESTART, 1)),
    # A soft start, slowest from where the check valve lifts.
    solver.Input("speed", "pump"): _each_round(
        (TRIP, 1), (RESTART, 0.1), (RESTART + 4, 0.85), (RESTART + 18, 1)
    ),
    # The valve throttles after a trip, which damps the swing, and opens again with the restart.
    solver.Input("opening", "inlet"): _each_round((10, 0.8), (16, 0.2), (RESTART, 0.2), (RESTART + 10, 0.8)),
}


def demo_site() -> Site:
    text = files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
    return parse_site(text, Path("site.toml"))
