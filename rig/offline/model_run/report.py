"""The report on a run of the model. Whatever is worst comes first, so that a large network stays legible."""

import math

from dashboards.report.document import Gallery, Notice, Report, Section, Table
from rig.offline.model_run.charts import force_chart, pipe_chart, sensor_chart
from rig.offline.model_run.outcome import RULE_NAMES, Outcome
from rig.outputs.forces import KILONEWTON
from rig.plain import a_few
from rig.site.model import Rating

_BREACHES_TOLD = 10


def build_report(outcome: Outcome) -> Report:
    site, plan = outcome.site, outcome.plan
    subtitle = (
        f"Simulation of {site.path.name} for {plan.duration:g} s. "
        "These are a model's figures, not measurements. Pressures are gauge unless marked."
    )
    sensors = [_sensors(outcome)] if site.sensors else []
    forces = [_forces(outcome)] if outcome.forces.peaks else []
    sections = [
        _findings(outcome),
        *sensors,
        _pipes(outcome),
        _limits(outcome),
        *forces,
        _steady_state(outcome),
        _grid(outcome),
    ]
    return Report(site.name, subtitle, sections)


def _findings(outcome: Outcome) -> Section:
    breaches = outcome.breaches
    warnings = [outcome.describe(breach) for breach in breaches[:_BREACHES_TOLD]]
    if len(breaches) > _BREACHES_TOLD:
        warnings.append(f"{len(breaches) - _BREACHES_TOLD} more breaches are marked in the table of pipes.")
    plastic = [check for check in outcome.checks if check.rule.startswith("plastic") and check.kept is False]
    warnings += map(outcome.verdict, plastic[:_BREACHES_TOLD])
    if len(plastic) > _BREACHES_TOLD:
        warnings.append(f"{len(plastic) - _BREACHES_TOLD} more broken plastic-pipe rules are under Limits.")
    if beyond := [peaks.sensor.name for peaks in outcome.peaks if peaks.limits_passed]:
        warnings.append(f"Sensors that go beyond a limit: {a_few(beyond)}.")
    warnings += outcome.warnings

    pipes = len(outcome.envelopes)
    rated = sum(rating != Rating() for rating in outcome.site.ratings.values())
    notes = [*outcome.plan.notes, *outcome.grid_notes]
    if rated and not breaches:
        notes.append("Every pipe that has a rating stays within it.")
    if rated < pipes:
        notes.append(f"Pipes with no max_pressure or min_pressure to check: {pipes - rated} of {pipes}.")
    return Section("Findings", [*(Notice(text, is_warning=True) for text in warnings), *map(Notice, notes)])


def _sensors(outcome: Outcome) -> Section:
    ordered = sorted(enumerate(outcome.peaks), key=lambda item: not item[1].limits_passed)
    table = Table(
        ("Sensor", "Unit", "Initial", "Min", "at [s]", "Max", "at [s]", "Low limit", "High limit", "Beyond"),
        [
            (
                *(peaks.sensor.name, peaks.sensor.unit, peaks.initial),
                *(peaks.lowest, peaks.lowest_time, peaks.highest, peaks.highest_time),
                *(peaks.sensor.low, peaks.sensor.high, _flagged(peaks.limits_passed)),
            )
            for _, peaks in ordered
        ],
    )
    charts = [sensor_chart(outcome, index) for index, peaks in ordered if peaks.sensor.probe]
    return Section("Sensors", ["Extremes and charts come from every time step.", table, Gallery(charts)])


def _pipes(outcome: Outcome) -> Section:
    unit, size = outcome.pressure_unit
    breached: dict[str, list[str]] = {}
    for breach in outcome.breaches:
        breached.setdefault(breach.pipe, []).append(breach.rule)
    by_peak = sorted(outcome.envelopes, key=lambda name: -outcome.envelopes[name].max_pressure.max())
    names = [*breached, *(name for name in by_peak if name not in breached)]

    def row(name: str) -> list[str | float | None]:
        pipe, rating = outcome.envelopes[name], outcome.site.ratings.get(name, Rating())
        bottom, top = pipe.min_pressure.argmin(), pipe.max_pressure.argmax()
        return [
            name,
            *(pipe.min_pressure[bottom] / size, pipe.distance[bottom]),
            *(pipe.max_pressure[top] / size, pipe.distance[top]),
            *(
                None if limit is None else limit / size
                for limit in (rating.min_pressure, rating.max_pressure)
            ),
            _flagged(breached.get(name, [])),
        ]

    extremes = f"Min [{unit}]", "at [m]", f"Max [{unit}]", "at [m]"
    headers = "Pipe", *extremes, f"Min rating [{unit}]", f"Max rating [{unit}]", "Breaches"
    return Section(
        "Pipes",
        [
            "Breaches first, then by peak pressure. The liquid boils if its head falls to the vapour line.",
            Table(headers, [row(name) for name in names]),
            Gallery([pipe_chart(outcome, name) for name in names]),
        ],
    )


def _limits(outcome: Outcome) -> Section:
    unit, size = outcome.pressure_unit
    rows = [
        (
            *(check.pipe, RULE_NAMES[check.rule]),
            {True: "kept", False: "▲ broken", None: f"not judged: {check.why_not_judged}"}[check.kept],
            *(None if each is None else each / size for each in (check.value, check.limit, check.margin)),
            check.distance,
        )
        for check in outcome.checks
    ]
    headers = "Pipe", "Rule", "Verdict", f"Worst [{unit}]", f"Limit [{unit}]", f"Margin [{unit}]", "at [m]"
    text = "Each rule at the pipe's worst point. The vapour limit is 1 kPa above the vapour pressure."
    if any(check.rule.startswith("plastic") for check in outcome.checks):
        text += (
            " The plastic-pipe rules are rules of thumb, from Norwegian guidance on plastic pumping mains."
        )
    return Section("Limits", [text, Table(headers, rows)])


def _forces(outcome: Outcome) -> Section:
    ordered = sorted(enumerate(outcome.forces.peaks), key=lambda item: -item[1].peak)
    rows = [
        (
            each.run.name,
            each.lowest / KILONEWTON,
            each.lowest_time,
            each.highest / KILONEWTON,
            each.highest_time,
        )
        for _, each in ordered
    ]
    return Section(
        "Forces",
        [
            "The unbalanced axial force on each straight run between two bends, positive towards the pipe's "
            "end, from every time step. The pipe is taken to stand still: its own vibration, the weight, and "
            "the steady thrust on each bend are not included.",
            Table(("Run", "Min [kN]", "at [s]", "Max [kN]", "at [s]"), rows),
            Gallery([force_chart(outcome, index, each.run.name) for index, each in ordered]),
        ],
    )


def _steady_state(outcome: Outcome) -> Section:
    steady, pipes = outcome.steady, outcome.network.pipes
    links = [
        (
            name,
            1000 * flow,
            flow / (math.pi / 4 * pipes[name].diameter ** 2) if name in pipes else None,
            steady.friction_factors.get(name),
        )
        for name, flow in steady.flows.items()
    ]
    return Section(
        "Steady state",
        [
            Table(("Node", "Head [m]"), list(steady.heads.items())),
            Table(("Pipe or device", "Flow [L/s]", "Velocity [m/s]", "Friction factor"), links),
        ],
    )


def _grid(outcome: Outcome) -> Section:
    grid, settings, pipes = outcome.grid, outcome.site.settings, outcome.network.pipes
    rows = [
        (
            name,
            pipes[name].length,
            cut.reaches,
            pipes[name].wave_speed,
            outcome.site.wave_speed_bases.get(name),
            *((cut.wave_speed, 100 * cut.adjustment) if cut.reaches else ("rigid column", None)),
        )
        for name, cut in sorted(grid.pipes.items(), key=lambda item: -abs(item[1].adjustment))
    ]
    return Section(
        "Grid",
        [
            f"{outcome.plan.steps} steps of {grid.time_step:.6g} s on {grid.points} points; "
            f"friction: {settings.friction}; cavitation: {settings.cavitation}. "
            "Wave speeds are adjusted so that each pipe holds a whole number of reaches. "
            "A pipe with none moves as a rigid column.",
            Table(
                ("Pipe", "Length [m]", "Reaches", "Wave speed [m/s]", "From", "As used", "Adjustment [%]"),
                rows,
            ),
        ],
    )


def _flagged(rules: list[str]) -> str:
    return f"▲ {', '.join(rules)}" if rules else ""
