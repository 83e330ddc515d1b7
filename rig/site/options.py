"""The [model] table."""

from typing import Annotated

from rig.site.errors import Fault
from rig.site.fields import Duration, fraction, one_of, positive, read_by
from rig.site.tables import Table
from solver import Settings

MOST_STEPS = 10**8
MOST_UPDATES = 10**12  # grid points times steps: about an hour of computing


class ModelTable(Table):
    time_step: Duration | None = None
    duration: Duration | None = None
    output_step: Duration | None = None
    friction: Annotated[str | None, one_of("steady", "quasi-steady", "unsteady")] = None
    cavitation: Annotated[str | None, one_of("none", "vapour", "gas")] = None
    gas_fraction: Annotated[float | None, read_by(positive(fraction))] = None

    def build(self) -> Settings:
        for key, step in self.given("time_step", "output_step").items():
            if self.duration and step > self.duration:
                raise Fault(key, f"{step:g} s is longer than the duration, {self.duration:g} s. Shorten it.")
        if self.gas_fraction and self.cavitation not in (None, "gas"):
            raise Fault("gas_fraction", 'is only for cavitation = "gas". Remove one.')
        return Settings(**self.given("time_step", "friction", "cavitation", "gas_fraction"))

    def check_effort(self, time_step: float, points: int) -> None:
        if self.duration is None:
            return
        steps = self.duration / time_step
        if steps > MOST_STEPS or steps * points > MOST_UPDATES:
            raise Fault(
                "duration",
                f"{self.duration:g} s at a time_step of {time_step:g} s is {steps:.3g} steps "
                f"of {points:,} points; the most is {MOST_STEPS:.0e} steps, and {MOST_UPDATES:.0e} "
                "steps times points. Shorten the duration or lengthen the time_step.",
            )
        if self.output_step and self.duration / self.output_step > MOST_STEPS:
            raise Fault("output_step", f"gives over {MOST_STEPS:.0e} rows. Use {time_step:g} s or more.")
