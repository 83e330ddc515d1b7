"""The [pipes.NAME] tables."""

from typing import Annotated, Any

from pydantic import Field

from rig.site.bends import bends_within, read_bends
from rig.site.catalogue import Bearing, bearing
from rig.site.errors import Fault
from rig.site.fields import (
    Points,
    line_pressure,
    not_negative,
    number,
    points,
    positive,
    quantity,
    read_by,
    within,
)
from rig.site.model import Derived, Rating
from rig.site.tables import LinkTable
from rig.site.walls import Wall
from solver import Fluid, Pipe
from solver.handbook.materials import materials
from solver.handbook.plastic_rules import LOWEST_TROUGH, TROUGH_RATING

PN_ROUNDING = 1.03  # pressure classes and SDRs are both rounded

_length = quantity("length")
_profile = points(not_negative(_length), _length, "distances", '[["300 m", "12 m"], ["700 m", "9 m"]]')


class PipeTable(Wall, LinkTable):
    length: Annotated[float, read_by(positive(_length)), Field(description='"600 m"')]
    friction_factor: Annotated[float | None, read_by(within(number, 0, 10))] = None
    roughness: Annotated[float | None, read_by(not_negative(_length))] = None
    hazen_williams: Annotated[float | None, read_by(within(number, 1, 1000))] = None
    minor_loss: Annotated[float | None, read_by(not_negative(number))] = None
    profile: Annotated[Points, read_by(_profile)] = ()
    bends: Annotated[tuple[float, ...], read_by(read_bends)] = ()
    max_pressure: Annotated[float | None, read_by(line_pressure)] = None
    min_pressure: Annotated[float | None, read_by(line_pressure)] = None
    alarms: Any = None  # read with the [alarms] table

    def build(self, fluid: Fluid) -> Pipe:
        usual_roughness = self._usual_roughness()
        if not self.at_most_one("friction_factor", "roughness", "hazen_williams") and not usual_roughness:
            raise Fault(
                "friction_factor",
                "is missing. Give `friction_factor` or `roughness` or `hazen_williams`, "
                'like roughness = "0.1 mm".',
            )
        bore, wall = self.size()
        if self.creep and wall is None:
            raise Fault("wall_thickness", 'is missing, and `creep` needs it. Add it, like "8 mm", or `sdr`.')
        if self.roughness is not None and self.roughness > bore / 4:
            raise Fault("roughness", 'is too large for the bore. Steel has about "0.05 mm".')
        if self.profile and self.profile[-1][0] > self.length * (1 + 1e-9):
            raise Fault(
                "profile", f"goes on to {self.profile[-1][0]:g} m, but the pipe is {self.length:g} m."
            )
        return Pipe(
            **self.given("start", "end", "length", "creep"),
            **self.given("friction_factor", "hazen_williams", "minor_loss"),
            roughness=usual_roughness["roughness"].value if usual_roughness else self.roughness,
            diameter=bore,
            wave_speed=self.speed(fluid)[0],
            wall_thickness=wall,
            constraint=self.constraint() if self.creep else 1.0,
            bends=bends_within(self.bends, self.length),
            profile=tuple((min(distance, self.length), height) for distance, height in self.profile),
        )

    def rating(self) -> Rating | None:
        limits = {key: limit.value for key, limit in self._default_limits().items()}
        limits |= self.given("max_pressure", "min_pressure")
        if len(limits) == 2 and limits["min_pressure"] >= limits["max_pressure"]:
            raise Fault(
                "min_pressure", f"must be below max_pressure, {limits['max_pressure'] / 1e5:.4g} bar."
            )
        return Rating(**limits) if limits else None

    def derived(self, fluid: Fluid) -> dict[str, Derived]:
        """What the file does not state, by the key that would state it; and `wall_allows`."""
        (bore, wall), outer = self.size(), self.outside()
        speed, basis = self.speed(fluid)
        found = {}
        if outer and self.dn:
            found["outer_diameter"] = Derived(outer, f"typical for {self.material} of DN {self.dn:g}")
        if wall:
            found["wall_thickness"] = Derived(wall, self.wall_basis())
        found["diameter"] = Derived(bore, "the outer diameter less two walls, with no lining")
        if self.material and not self.wave_speed:
            material = materials()[self.material]
            found["modulus"] = Derived(material.modulus, material.source)
        found |= {"wave_speed": Derived(speed, basis), **self._usual_roughness()}
        if bears := self._bearing():
            found["wall_allows"] = Derived(bears.allowed, bears.basis)
        found |= self._default_limits()
        return {key: value for key, value in found.items() if not self.given(key)}

    def _usual_roughness(self) -> dict[str, Derived]:
        if self.material is None or self.given("friction_factor", "roughness", "hazen_williams"):
            return {}
        return {"roughness": Derived(materials()[self.material].roughness, f"typical for {self.material}")}

    def _bearing(self) -> Bearing | None:
        """An assumed wall vouches for no pressure."""
        (bore, wall), outer = self.size(), self.outside()
        assumed = self.dn and not self.given("wall_thickness", "sdr", "iron_class")
        if self.material is None or wall is None or outer is None or assumed:
            return None
        return bearing(self.material, outer, wall, self.dn or bore * 1e3)

    def _default_limits(self) -> dict[str, Derived]:
        bears, limits = self._bearing(), {}
        plastic = self.material is not None and materials()[self.material].plastic
        if self.pn:
            if bears and self.pn * 1e5 > bears.at_most * PN_ROUNDING:
                raise Fault(
                    "pn",
                    f"{self.pn:g} is more than this wall of {self.material} bears, "
                    f"{bears.at_most / 1e5:.3g} bar. Check the wall and the PN; "
                    "for a stronger grade, give `max_pressure` in place of `pn`.",
                )
            limits["max_pressure"] = Derived(self.pn * 1e5, f"PN {self.pn:g}")
        elif bears and (self.dn or (plastic and self.sdr)) and not self.given("max_pressure"):
            limits["max_pressure"] = Derived(bears.allowed, "what the wall allows, as there is no pn")
        if plastic and limits:
            weak = limits["max_pressure"].value * PN_ROUNDING < TROUGH_RATING
            basis = "Norwegian trough rule, -5 m" + ("; under PN 10 it may buckle sooner" if weak else "")
            limits["min_pressure"] = Derived(LOWEST_TROUGH, basis)
        return limits
