"""Writes a report's HTML. Tables are in the markup; charts are drawn from data that lie beside them."""

import json
import math
import re
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from html import escape
from pathlib import Path

from dashboards.assets import PACKAGE, packed, plotly_script
from dashboards.report.document import Chart, Gallery, Notice, Report, Section, Table

_FIGURES = 5
_ROWS_IN_VIEW = 12  # the rest scroll, which not every browser makes plain


def write_report(report: Report, path: Path) -> None:
    plotly = plotly_script().read_text(encoding="utf-8")
    # A page opened from a file may not import modules, so the two become one.
    script = re.sub(r"(?m)^import .*$", "", _own("static/plot.js") + _own("report/report.js"))
    policy = (
        f"default-src 'none'; script-src {_digest(plotly)} {_digest(script)}; "
        "style-src 'unsafe-inline'; img-src data: blob:"
    )
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(report.title)}</title>",
        f"<style>{_own('static/base.css')}{_own('report/report.css')}</style></head><body>",
        f'<header><h1>{escape(report.title)}</h1><p class="quiet">{escape(report.subtitle)}</p></header>',
        *map(_section, report.sections),
        f'<script>{plotly}</script><script type="module">{script}</script></body></html>',
    ]
    path.write_text("\n".join(lines), encoding="utf-8", newline="\n")


def _own(name: str) -> str:
    return (PACKAGE / name).read_text(encoding="utf-8")


def _digest(script: str) -> str:
    return f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"


def _section(section: Section) -> str:
    parts = "\n".join(map(_part, section.parts))
    return f'<section class="panel"><h2>{escape(section.heading)}</h2>\n{parts}</section>'


def _part(part: str | Notice | Table | Gallery) -> str:
    match part:
        case str():
            return f'<p class="quiet">{escape(part)}</p>'
        case Notice(text, is_warning):
            kind, sign = ("notice warning", "▲ ") if is_warning else ("notice", "")
            return f'<p class="{kind}">{sign}{escape(text)}</p>'
        case Table():
            return _table(part)
        case Gallery(charts):
            data = json.dumps([_chart(chart) for chart in charts]).replace("<", "\\u003c")
            return f'<div class="gallery"><script type="application/json">{data}</script></div>'


def _table(table: Table) -> str:
    classes = [
        "" if any(isinstance(row[column], str) for row in table.rows) else ' class="number"'
        for column in range(len(table.headers))
    ]

    def row(tag: str, cells: Sequence[str | float | None]) -> str:
        pairs = zip(classes, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{_cell(cell)}</{tag}>" for kind, cell in pairs) + "</tr>"

    head, body = row("th", table.headers), "\n".join(row("td", cells) for cells in table.rows)
    count = f'<p class="quiet">{len(table.rows)} rows</p>' if len(table.rows) > _ROWS_IN_VIEW else ""
    return f'{count}<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return escape(value)
    if value is None or not math.isfinite(value):
        return "—"
    return f"{value:.0f}" if abs(value) >= 10 ** (_FIGURES - 1) else f"{round(value, 9) + 0.0:.{_FIGURES}g}"


def _chart(chart: Chart) -> dict[str, object]:
    return {
        "title": chart.title,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "lines": [
            {
                "name": line.name,
                "x": packed(line.x),
                "y": packed(line.y),
                "style": line.style,
                "points": line.as_points,
            }
            for line in chart.lines
        ],
    }
