"""Pressure surges from Python: simulate, monitor, replay, validate, calibrate, and command a test rig."""

from rig.api.calibrating import CalibrationResult, calibrate
from rig.api.commanding import Rig, RigError, open_rig
from rig.api.data import Data, open_data
from rig.api.findings import Alarm, Event
from rig.api.monitoring import MonitorResult, monitor
from rig.api.plans import PlanResult, run_plan
from rig.api.replaying import ReplayResult, replay
from rig.api.simulating import SimulationResult, simulate
from rig.api.traces import Traces
from rig.api.validating import ValidationResult, validate
from rig.errors import InputError
from rig.recordings.recording import ReadOptions
from rig.site.load import load_site
from rig.site.model import Site

__all__ = [
    "Alarm",
    "CalibrationResult",
    "Data",
    "Event",
    "InputError",
    "MonitorResult",
    "PlanResult",
    "ReadOptions",
    "ReplayResult",
    "Rig",
    "RigError",
    "SimulationResult",
    "Site",
    "Traces",
    "ValidationResult",
    "calibrate",
    "load_site",
    "monitor",
    "open_data",
    "open_rig",
    "replay",
    "run_plan",
    "simulate",
    "validate",
]
