"""Reads a test plan and its site, and checks every case in full."""

import math
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from rig.emulator.loop_delay import MAX_DELAY, MAX_DELAY_WITHOUT_CONTROLLER
from rig.emulator.terminals import terminals_of
from rig.errors import InputError, suggestion
from rig.procedures.conditions import Scope
from rig.procedures.plan import Capture, Case, Controller, Plan, PlantSettings, title_of
from rig.procedures.steps import read_steps
from rig.site.document import Place, parse_toml, read_text, tidy_text
from rig.site.errors import Fault, Problems
from rig.site.fields import Duration, Flag, Text, one_of, whole_number
from rig.site.load import check_format, load_site
from rig.site.model import Move, Site
from rig.site.tables import Table, TableReader
from solver import Fluid

FORMAT = 1
MOST_CASES = 1000
MOST_STEPS = 100_000  # over all cases


class PlanTable(Table):
    format: Any = FORMAT
    name: Text | None = None
    site: Annotated[Text, Field(description='"site.toml", the site file\'s path from this one')]
    matrix: Any = None
    steps: Annotated[Any, Field(description='[{ wait = "1 s" }], or a [[steps]] heading for each step')]
    teardown: Any = None
    repeat: Annotated[int, whole_number(1, MOST_CASES)] = 1
    plant: Any = None
    controller: Any = None


class PlantTable(Table):
    reset: Flag = True
    max_delay: Duration | None = None


class ControllerTable(Table):
    outputs: Annotated[Any, Field(description='["run", "speed"], the actuators that it writes')]
    connects_within: Duration = 60.0
    writes: Annotated[str, one_of("each scan", "on change")] = "each scan"
    silent_for: Duration = 2.0


def load_plan(path: Path, *, emulate: bool = False, site_file: Path | None = None) -> Plan:
    """With `emulate` it runs on the emulator, and not on a real rig. `site_file` replaces its own."""
    text = tidy_text(read_text(path, "test plan", "Check the path."))
    document = parse_toml(text, path)
    problems = Problems(path, text)
    table = _read_top(document, problems)
    if site_file is None and not (path.parent / table.site).is_file():
        problems.add(
            ("site",), f"there is no file {path.parent / table.site}. The path counts from the plan."
        )
    rows = _matrix_rows(document.get("matrix", {}), problems)
    if isinstance(table.steps, list) and (count := table.repeat * len(rows) * len(table.steps)) > MOST_STEPS:
        problem = f"make {count:,} steps over all cases, and a plan has at most {MOST_STEPS:,}. Split it."
        problems.add(("steps",), problem)
    problems.raise_if_any()
    site = load_site(site_file or path.parent / table.site)
    reader = TableReader(problems, site.network.fluid if site.network else Fluid())
    name = table.name or path.stem
    max_delay = MAX_DELAY_WITHOUT_CONTROLLER if table.controller is None else MAX_DELAY
    plant = PlantSettings(False, max_delay) if emulate else None
    if table.plant is not None and (own := reader.read(PlantTable, table.plant, "plant")):
        plant = PlantSettings(own.reset, own.max_delay or max_delay)
    problems.raise_if_any()
    controller = None if table.controller is None else _read_controller(table.controller, site, plant, reader)
    problems.raise_if_any()
    scope = Scope(site, reader.fluid, plant is not None, controller.outputs if controller else ())

    teardown = () if table.teardown is None else read_steps(table.teardown, "teardown", scope, reader)
    cases, used = [], set[str]()
    for row in rows:
        filled = _fill(table.steps, ("steps",), row, used, problems)
        problems.raise_if_any()
        steps = read_steps(filled, "steps", scope, reader)
        title = title_of(row)
        if len(problems):  # later cases would only repeat them
            raise InputError(f"{problems.error()}\n  (in the case {title})") if row else problems.error()
        runs = [f", run {number + 1}" for number in range(table.repeat)] if table.repeat > 1 else [""]
        cases += [Case(f"{title or name}{run}", row, steps) for run in runs]
    for key in rows[0].keys() - used:
        problems.add(("matrix", key), f'no step uses it. Write "${key}" in place of a value, or remove it.')
    if not any(isinstance(step, Capture) for step in cases[0].steps):
        problems.add(("steps",), "no step is a `capture`, so nothing would be judged. Add one.")
    problems.raise_if_any()
    return Plan(name, path, site, tuple(cases), teardown, plant, controller)


def _read_controller(
    written: object, site: Site, plant: PlantSettings | None, reader: TableReader
) -> Controller | None:
    if table := reader.read(ControllerTable, written, "controller"):
        with reader.problems.at("controller"):
            if plant is None:
                raise InputError("a controller is tested on the emulated plant. Add a [plant] heading.")
            outputs, writable = table.outputs, terminals_of(site)
            if not isinstance(outputs, list) or not outputs or not all(isinstance(o, str) for o in outputs):
                raise Fault(
                    "outputs", 'needs the names of the actuators that it writes, like ["run", "speed"].'
                )
            for name in (name for name in outputs if name not in writable):
                hint = suggestion(name, writable) if writable else f"Add [actuators.{name}] to the site file."
                raise Fault("outputs", f'there is no actuator "{name}". {hint}')
            silence = table.silent_for if table.writes == "each scan" else None
            return Controller(tuple(outputs), table.connects_within, silence)
    return None


def check_armable(plan: Plan) -> None:
    """Refuses to command equipment that could not be brought to safety."""
    site = plan.site
    problems = Problems(site.path, site.text)
    if site.safe_state is None and plan.plant is None:
        problem = (
            "--arm is refused, as there is no [safe_state] to run if the test goes wrong. Add one, like "
            'steps = [{ ramp = "valve", to = "0 %", over = "10 s" }].'
        )
        problems.add((), problem)
    else:
        safe_steps = site.safe_state.steps if site.safe_state else ()
        moves = [*plan.moves, *(step for step in safe_steps if isinstance(step, Move))]
        for name in dict.fromkeys(move.actuator for move in moves if _starts_blind(move, site)):
            problem = (
                "is ramped, but nothing says where it starts from. Add a sensor that reads it back, "
                'or initial = "...", where it stands before the test.'
            )
            problems.add(("actuators", name), problem)
    problems.raise_if_any()


def _starts_blind(move: Move, site: Site) -> bool:
    actuator = site.actuators[move.actuator]
    is_relative = move.over or actuator.max_rate or math.isnan(move.target)
    return bool(is_relative) and actuator.feedback is None and actuator.initial is None


def _read_top(document: dict[str, Any], problems: Problems) -> PlanTable:
    check_format(document, FORMAT, problems)
    if "site" not in document and document.keys() & {"sensors", "pipes"}:
        problems.add((), 'this is a site file. Give a test plan, which names it with site = "FILE".')
    problems.raise_if_any()
    table = TableReader(problems, Fluid()).read(PlanTable, document)
    if table is None:
        raise problems.error()
    return table


def _matrix_rows(matrix: object, problems: Problems) -> list[dict[str, object]]:
    if not isinstance(matrix, dict):
        problems.add(
            ("matrix",), 'must be a [matrix] heading with lists below, like closure = ["1 s", "2 s"].'
        )
        return []
    for key, values in matrix.items():
        if not isinstance(values, list) or not values or not all(map(_is_plain, values)):
            problems.add(("matrix", key), 'needs a list of one or more values, like ["1 s", "2 s"].')
    problems.raise_if_any()
    if (count := math.prod(map(len, matrix.values()))) > MOST_CASES:
        problems.add(("matrix",), f"makes {count:,} cases, and a plan has at most {MOST_CASES:,}. Split it.")
        return []
    return [dict(zip(matrix, values, strict=True)) for values in product(*matrix.values())]


def _is_plain(value: object) -> bool:
    return type(value) in (str, int, float)


def _fill(
    written: object, place: Place, row: dict[str, object], used: set[str], problems: Problems
) -> object:
    """With each "$name" replaced by this case's value."""
    if isinstance(written, dict):
        return {key: _fill(item, (*place, key), row, used, problems) for key, item in written.items()}
    if isinstance(written, list):
        return [_fill(item, (*place, str(n)), row, used, problems) for n, item in enumerate(written, 1)]
    if not isinstance(written, str) or not written.startswith("$"):
        return written
    if written[1:] not in row:
        problems.add(place, f'the [matrix] has no "{written[1:]}". {suggestion(written[1:], row)}')
    used.add(written[1:])
    return row.get(written[1:])
