"""What a plan would do, for a run that is not armed."""

from collections.abc import Iterable, Iterator

from firmware_interface.sources.serial import SerialSource
from rig.procedures.commander import clamp
from rig.procedures.plan import Plan, Step
from rig.procedures.wording import step_text
from rig.site.model import Move, Site


def preview(plan: Plan) -> list[str]:
    site, lines = plan.site, []
    positions = {name: actuator.initial for name, actuator in site.actuators.items()}
    for number, case in enumerate(plan.cases, start=1):
        lines += [f"Case {number} of {len(plan.cases)}: {case.name}", *_lines(case.steps, site, positions)]
    if plan.teardown:
        lines += ["Teardown", *_lines(plan.teardown, site, positions)]
    if site.safe_state is None:
        return lines
    return [*lines, "If anything goes wrong, the safe state", *_lines(site.safe_state.steps, site, {})]


def cautions(plan: Plan) -> Iterator[str]:
    """What whoever arms it should know."""
    site = plan.site
    commanded = [site.actuators[name] for name in dict.fromkeys(move.actuator for move in plan.moves)]
    if plan.plant is None and (
        unguarded := [
            each.name for each in commanded if not isinstance(site.sources[each.source], SerialSource)
        ]
    ):
        yield (
            f"There is no watchdog for {', '.join(unguarded)}. If this computer or its link fails, or the "
            "program is killed, each stays as it was last commanded, unless its own controller acts."
        )
    driven = {sensor.drives.at for sensor in site.sensors.values() if sensor.drives}
    for each in commanded:
        if each.drives and each.drives.at not in driven:
            yield (
                f'The model will not follow "{each.name}", so its predictions may stay flat. Add a sensor '
                f'with role = "drive" at "{each.drives.at}".'
            )


def _lines(steps: Iterable[Step], site: Site, positions: dict[str, float | None]) -> list[str]:
    lines = []
    for step in steps:
        lines.append(f"  {step_text(step, site)}")
        if isinstance(step, Move):
            move, changes = clamp(step, site.actuators[step.actuator], positions.get(step.actuator))
            positions[step.actuator] = move.target
            lines += (f"    {change}" for change in changes)
    return lines
