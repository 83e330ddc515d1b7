"""Whether an actuator's feedback follows its commands.

Real valves are slower than their commands, so a feedback may be far behind for as long as it keeps coming
nearer. One that is asked to move and does not is stuck, even if a later command comes back to it.
"""

from dataclasses import dataclass

from rig.site.model import Actuator

PROGRESS = 0.5  # of the tolerance: less than this may be noise


@dataclass
class _Lag:
    command: float
    reading: float
    lasted: float = 0.0  # s


class FeedbackCheck:
    def __init__(self, actuator: Actuator) -> None:
        self._actuator = actuator
        self._lag: _Lag | None = None
        self.has_failed = False

    @property
    def is_behind(self) -> bool:
        return self._lag is not None and not self.has_failed

    def excuse(self) -> None:
        self._lag = None

    def look(self, command: float, reading: float, passed: float) -> bool:
        """`passed` is the seconds since the last look. True at the moment when it proves stuck."""
        tolerance, lag = self._actuator.tolerance, self._lag
        if lag and (abs(lag.command - reading) <= tolerance or self._has_come_on(lag, command, reading)):
            lag = self._lag = None
        if lag is None:
            self._lag = _Lag(command, reading) if abs(command - reading) > tolerance else None
            return False
        lag.lasted += passed
        if self.has_failed or lag.lasted <= self._actuator.follows_within:
            return False
        self.has_failed = True
        return True

    def _has_come_on(self, lag: _Lag, command: float, reading: float) -> bool:
        """Towards the command that it was behind, or towards the latest."""
        gains = (abs(goal - lag.reading) - abs(goal - reading) for goal in (lag.command, command))
        return max(gains) >= PROGRESS * self._actuator.tolerance
