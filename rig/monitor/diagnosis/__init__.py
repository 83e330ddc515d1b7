"""What caused an event, and where."""

from rig.monitor.diagnosis.commands import Circumstances
from rig.monitor.diagnosis.kinds import BURST
from rig.monitor.diagnosis.verdict import diagnose
from rig.monitor.findings.events import Diagnosis

__all__ = ["BURST", "Circumstances", "Diagnosis", "diagnose"]
