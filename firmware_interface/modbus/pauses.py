"""The pause that a device needs after a reply before it can hear a request, learnt from what it ignores."""

from dataclasses import dataclass

FIRST_PAUSE = 0.01  # s
LONGEST_PAUSE = 1.0


@dataclass
class Pause:
    seconds: float = 0.0
    _known_enough: float = LONGEST_PAUSE  # the shortest after which the device has answered

    def may_be_too_short(self, waited: float) -> bool:
        """The margin keeps a reply that is simply lost from being blamed on the timing."""
        return waited < 0.9 * self._known_enough - FIRST_PAUSE / 5

    def answered(self, waited: float, ignored_after: float | None) -> None:
        """`ignored_after` is the wait before the last try of the same request, if that had no answer."""
        self._known_enough = min(self._known_enough, waited)
        if ignored_after is not None:
            longer = max(2 * ignored_after, FIRST_PAUSE)
            self.seconds = longer if self.may_be_too_short(longer) else self._known_enough
