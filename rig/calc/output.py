"""An answer as text in the reader's units or as JSON in SI, and the help."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rig.calc.calculation import Answer, Calculation, Result
from rig.calc.given import MASSES
from rig.calc.options import OPTIONS, flag
from rig.errors import InputError
from rig.plain import table_lines
from rig.site.units import find_unit


@dataclass(frozen=True)
class Measure:
    suffix: str  # of its JSON key: the SI unit
    metric: str
    us: str


MEASURES = {
    "pressure": Measure("_pa", "bar", "psi"),
    "stress": Measure("_pa", "MPa", "psi"),
    "head": Measure("_m", "m", "ft"),
    "size": Measure("_m", "mm", "in"),
    "velocity": Measure("_m_s", "m/s", "ft/s"),
    "flow": Measure("_m3_s", "L/s", "gpm"),
    "time": Measure("_s", "s", "s"),
    "life": Measure("_s", "years", "years"),
    "force": Measure("_n", "kN", "lbf"),
    "mass": Measure("_kg", "kg", "lb"),
    "inertia": Measure("_kg_m2", "kg m2", "lb ft2"),
    "plain": Measure("", "", ""),
}
_FORCES = {"N": 1.0, "kN": 1e3, "MN": 1e6, "kgf": 9.80665, "lbf": 4.4482216152605, "kip": 4448.2216152605}
# Units that no site file needs: spelling -> (measure, size in SI).
_OWN_UNITS = {
    "": ("plain", 1.0),
    "years": ("life", 365.25 * 86_400),
    **{name: ("force", size) for name, size in _FORCES.items()},
    **{name: ("mass", size) for name, size in MASSES.items()},
}


def chosen_units(text: str) -> dict[str, str]:
    """Each measure's unit, from a list such as "us" or "kPa, m3/h"."""
    words = [word.strip() for word in text.split(",") if word.strip()]
    us = "us" in map(str.lower, words)
    units = {name: measure.us if us else measure.metric for name, measure in MEASURES.items()}
    return units | {_unit(word)[0]: word for word in words if word.lower() not in ("us", "si", "metric")}


def _unit(spelling: str) -> tuple[str, float]:
    """The measure that a unit is for, and its size."""
    if spelling in _OWN_UNITS:
        return _OWN_UNITS[spelling]
    if (unit := find_unit(spelling)) and unit.datum != "absolute":
        measures = {"length": "size" if unit.scale < 0.1 else "head", "moment of inertia": "inertia"}
        if (measure := measures.get(unit.kind, unit.kind)) in MEASURES:
            return measure, unit.scale
    raise InputError(
        f'--units: no result can be shown in "{spelling}". Write metric, us, or units such as "kPa,ft"; '
        "pressures are gauge."
    )


def as_json(calculation: Calculation, answer: Answer) -> dict[str, object]:
    return {
        "calculation": calculation.name,
        **{result.name + MEASURES[result.measure].suffix: result.value for result in answer.results},
        "formula": calculation.formula,
        "source": calculation.source,
        "applies": not answer.outside,
        "warnings": answer.outside,
        "notes": answer.notes,
    }


def as_text(calculation: Calculation, answer: Answer, units: Mapping[str, str]) -> str:
    rows = [(_label(result.name), _shown(result, units[result.measure])) for result in answer.results]
    remarks = [f"DOES NOT APPLY: {reason}" for reason in answer.outside]
    remarks += [f"Note: {note}" for note in answer.notes]
    return _paragraphs(_heading(calculation), _columns(rows), remarks)


def listing(calculations: Iterable[Calculation]) -> str:
    return _paragraphs(
        ["Usage: surgerig calc NAME [OPTIONS]"],
        ["Hand calculations. `surgerig calc NAME --help` gives the formula and options of each."],
        _columns([(calculation.name, calculation.summary) for calculation in calculations]),
        ['Example: surgerig calc joukowsky --wave-speed "1000 m/s" --velocity "2 m/s"'],
    )


def usage(calculation: Calculation) -> str:
    needs = ", ".join(" or ".join(map(flag, group.split("|"))) for group in calculation.needs)
    rows = [(f'{flag(name)} "{OPTIONS[name].example}"', OPTIONS[name].help) for name in calculation.options]
    rows += [
        ("--units us", 'metric (default), us, or units such as "kPa,ft"'),
        ("--json", "Print one JSON object, in SI, and nothing else"),
    ]
    title = [f"Usage: surgerig calc {calculation.name} [OPTIONS]"]
    return _paragraphs(title, _heading(calculation), [f"Needs {needs}."], _columns(rows))


def _heading(calculation: Calculation) -> list[str]:
    formulas = [f"  {formula}" for formula in calculation.formula.split("; ")]
    return [calculation.summary, *formulas, f"Source: {calculation.source}"]


def _label(name: str) -> str:
    return name.replace("m_s", "m/s").replace("_", " ").capitalize().replace("Sdr", "SDR")


def _shown(result: Result, unit: str) -> str:
    if result.value is None:
        return "cannot be told"
    if isinstance(result.value, bool):
        return "yes" if result.value else "no"
    if math.isinf(result.value):
        return "without end"
    number = result.value / _unit(unit)[1]
    digits = f"{number:.0f}" if 1e3 <= abs(number) < 1e9 else f"{number:.4g}"
    return f"{digits} {unit}".rstrip()


def _columns(rows: list[tuple[str, str]]) -> list[str]:
    return [f"  {line}" for line in table_lines(rows)]


def _paragraphs(*paragraphs: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
