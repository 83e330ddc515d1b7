"""The next setting to try, to bring a meter to its target. It is the secant method, in short steps."""

import math
from collections.abc import Sequence

from rig.site.model import Actuator

LONGEST_STEP, FIRST_STEP = 0.25, 0.1  # of the actuator's range
NO_EFFECT = 0.02  # of the way that is left
Try = tuple[float, float]  # a setting, and what the meter then read


def next_setting(tries: Sequence[Try], target: float, actuator: Actuator) -> float | None:
    """None if the actuator is at a bound, and would have to go further."""
    (setting, reading), span = tries[-1], actuator.max - actuator.min
    across = [each for each in tries if (each[1] > target) != (reading > target) and each[0] != setting]
    before = next((each for each in reversed(tries) if each[0] != setting), None)
    if before and abs(reading - before[1]) < NO_EFFECT * abs(target - reading):
        step = math.copysign(span, setting - before[0])  # as of a pump that has yet to lift its check valve
    elif before:
        step = (target - reading) * (setting - before[0]) / (reading - before[1])
    elif reading > 0 < setting and len(tries) == 1:
        step = setting * (target / reading - 1)  # a flow goes about as the opening or the speed
    else:
        step = span * FIRST_STEP * (1 if reading < target else -1)
    wanted = setting + min(max(step, -LONGEST_STEP * span), LONGEST_STEP * span)
    if across and not min(setting, across[-1][0]) <= wanted <= max(setting, across[-1][0]):
        wanted = (setting + across[-1][0]) / 2  # noise has spoilt the slope, but the target lies between
    wanted = min(max(wanted, actuator.min), actuator.max)
    if wanted == setting and len(tries) == 1:  # it is not yet known which way it works
        return setting + span * FIRST_STEP * (1 if setting == actuator.min else -1)
    return None if wanted == setting else wanted
