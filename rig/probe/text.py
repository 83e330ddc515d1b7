"""A survey for people: a table of readings for each source, then everything wrong, by device."""

import math

from rig.plain import table_lines
from rig.probe.survey import Report

_HEADINGS = ("sensor", "raw", "value", "lowest", "highest", "rate", "flags")


def as_text(report: Report) -> str:
    lines, troubles = [], []
    for name, link in report["sources"].items():
        sensors = {key: each for key, each in report["sensors"].items() if each["source"] == name}
        heard = any(each["samples"] for each in sensors.values())
        rate = (
            f"{_shown(link['rate_hz'], 'Hz', 4)} (stated {link['stated_rate_hz']:g} Hz), {link['lost']} lost"
        )
        lines.append(f"{name} ({link['address']}): {rate if heard else 'no readings'}")
        if heard:
            rows = [_HEADINGS, *(_row(key, each) for key, each in sensors.items())]
            lines += [f"  {line}" for line in table_lines(rows)]
        lines += [f"  note: {warning}" for warning in link["warnings"]]
        found = list(link["errors"])
        for key, each in sensors.items():
            found += [f"{key}: {error}" for error in each["errors"] if heard]
            found += [f"{key}: hint: {each['hint']}"] if each["hint"] else []
        if found:
            troubles += [f"  {name}", *(f"    {each}" for each in found)]
    return "\n".join(
        [*lines, "", *(["Problems", *troubles] if troubles else ["Every source and sensor reads."])]
    )


def _row(name: str, sensor: Report) -> tuple[str, ...]:
    values = (_shown(sensor[key], sensor["unit"]) for key in ("value", "min", "max"))
    flags = ", ".join(sensor["flags"]) or ("good" if sensor["ok"] else "see below")
    return name, _shown(sensor["raw"], digits=7), *values, _shown(sensor["rate_hz"], "Hz", 4), flags


def _shown(value: float | None, unit: str = "", digits: int = 5) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g} {unit}".strip()
