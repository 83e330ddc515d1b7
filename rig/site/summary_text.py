"""A site's summary as text for the terminal."""

from typing import NamedTuple

from rig.plain import table_lines
from rig.site.resonance import resonance_text
from rig.site.summary import Row


class Column(NamedTuple):
    heading: str
    key: str
    scale: float = 1.0
    style: str = ".6g"


_FLOW = Column("flow [L/s]", "flow_m3_s", 1e3, ".3f")
_TABLES: tuple[tuple[str, str, *tuple[Column, ...]], ...] = (
    (
        "nodes",
        "Node",
        Column("elevation [m]", "elevation_m", style=".2f"),
        Column("steady head [m]", "head_m", style=".2f"),
        Column("pressure [bar]", "pressure_pa", 1e-5, ".3f"),
    ),
    (
        "pipes",
        "Pipe",
        Column("length [m]", "length_m"),
        Column("bore [mm]", "diameter_m", 1e3),
        _FLOW,
        Column("velocity [m/s]", "velocity_m_s", style=".3f"),
        Column("Darcy f", "friction_factor", style=".4f"),
    ),
    ("devices", "Device", _FLOW, Column("head rise [m]", "head_rise_m", style=".2f")),
    (
        "pipes",
        "Pipe",
        Column("wave speed [m/s]", "wave_speed_m_s"),
        Column("2L/a [s]", "reflection_time_s", style=".4g"),
        Column("reaches", "reaches", style=".0f"),
        Column("on the grid [m/s]", "grid_wave_speed_m_s", style=".1f"),
        Column("adjusted [%]", "adjustment", 100, "+.2f"),
        Column("wave speed from", "wave_speed_from"),
    ),
    ("sensors", "Sensor", *(Column(key, key) for key in ("measures", "at", "role", "unit", "low", "high"))),
    (
        "sources",
        "Source",
        Column("address", "address"),
        Column("rate [Hz]", "rate_hz"),
        Column("sensors", "sensors"),
    ),
)
_REFLECTION, _FAST = Column("2L/a [s]", "reflection_time_s", style=".4g"), Column("fast", "fast")
_SCREENING: tuple[tuple[str, str, *tuple[Column, ...]], ...] = (
    (
        "pipes",
        "Pipe",
        Column("Joukowsky [bar]", "joukowsky_pa", 1e-5, ".2f"),
        Column("peak", "peak_pa", 1e-5, ".2f"),
        Column("with packing", "packed_peak_pa", 1e-5, ".2f"),
        Column("max_pressure", "max_pressure_pa", 1e-5, ".2f"),
        Column("trough", "trough_pa", 1e-5, ".2f"),
        Column("min_pressure", "min_pressure_pa", 1e-5, ".2f"),
        Column("vapour", "separation"),
    ),
    (
        "valves",
        "Valve",
        Column("closes in [s]", "closing_time_s", style=".4g"),
        _REFLECTION,
        Column("slow from [s]", "slow_from_s", style=".4g"),
        _FAST,
    ),
    ("pumps", "Pump", Column("runs down in [s]", "run_down_time_s", style=".3g"), _REFLECTION, _FAST),
)
_SHOWN_IN = {"m": ("mm", 1e3), "m/s": ("m/s", 1.0), "Pa": ("bar", 1e-5)}


def as_text(summary: Row) -> str:
    parts = [f"{summary['name']}: the site file is valid.\n{_model(summary['model'])}"]
    parts += [_table(title, summary[key], columns) for key, title, *columns in _TABLES if summary[key]]
    parts += [_derived(name, pipe["derived"]) for name, pipe in summary["pipes"].items() if pipe["derived"]]
    if screening := summary["screening"]:
        parts.append("Surge screening by hand formulas, with no protection counted; `simulate` counts it.")
        parts += [_table(title, screening[key], rest) for key, title, *rest in _SCREENING if screening[key]]
        if screening["findings"]:
            parts.append("\n".join(f"Risk: {finding}" for finding in screening["findings"]))
    if summary["resonance"]:
        parts.append(resonance_text(summary["resonance"]))
    if summary["warnings"]:
        parts.append("\n".join(f"Warning: {warning}" for warning in summary["warnings"]))
    return "\n\n".join(parts)


def _model(model: Row | None) -> str:
    if model is None:
        return "It has no pipes, so it is a recorder with limit alarms."
    return (
        f"Time step {model['time_step_s']:.4g} s, {model['points']:,} grid points, "
        f"longest wave period (4L/a) {model['wave_period_s']:.4g} s.\n"
        f"Friction: {model['friction']}. Cavitation: {model['cavitation']}. "
        f"Liquid: {model['density_kg_m3']:g} kg/m3, "
        f"boiling at {model['vapour_pressure_abs_pa'] / 1e3:.4g} kPa abs."
    )


def _derived(pipe: str, derived: dict[str, Row]) -> str:
    rows = {}
    for key, row in derived.items():
        unit, scale = ("MPa", 1e-6) if key == "modulus" else _SHOWN_IN[row["unit"]]
        rows[key] = row | {"value": f"{float(format(row['value'] * scale, '.4g')):g} {unit}"}
    return _table(f'Derived for "{pipe}"', rows, [Column("value", "value"), Column("from", "from")])


def _table(title: str, rows: dict[str, Row], columns: list[Column]) -> str:
    lines = [[title, *(column.heading for column in columns)]]
    lines += [[name, *(_cell(row[column.key], column) for column in columns)] for name, row in rows.items()]
    return "\n".join(table_lines(lines))


def _cell(value: float | str | list[str] | None, column: Column) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value)
    return value if isinstance(value, str) else format(round(value * column.scale, 9) + 0.0, column.style)
