"""The reference pages against the product, and the links between all pages."""

import os
import re
import subprocess
from importlib import import_module

import pytest
import typer

from rig.cli.main import COMMANDS, build_app
from rig.site.load import TOP_KEYS
from rig.site.tables import Table
from tests.support.manual import DOCS, LINK, ROOT, code_blocks, page, prose, sections, table_rows

FLAG = re.compile(r"`(--[a-z-]+)`")
BENCHMARK_PARTS = ("own_stations", "__init__", "scoreboard", "live_probes")
# Released names. One may be added, and none may go.
PUBLIC = {
    "solver": """AirValve AirVessel CheckValve Envelope Fluid Grid Input Junction Leak Mode ModelError Modes
        Network OneWayTank Orifice Pipe PressureDemand Probe Pump ReducingValve ReliefValve Reservoir Schedule
        Settings Simulation SimulationError Standpipe SteadyState Track Valve make_grid natural_frequencies
        steady_state wave_period""",
    "solver.handbook": """allowed_pressure closure_is_fast column_mass design_stress flywheel_inertia
        friction_factor friction_loss hose_modulus hose_wave_speed iron_allowed_pressure iron_least_wall
        iron_required_wall iron_wall joukowsky_pressure local_loss operating_flow ordered_wall
        plastic_allowed_pressure plastic_wall pressure_force reflection_time required_rating required_wall
        reynolds_number rigid_column_pressure run_down_time sdr_wave_speed slow_closure_pressure stress_range
        system_head thermoplastic_pressure wave_speed with_free_gas""",
    "firmware_interface": """Block Conditioner Driver Gap LinkError Plugin PluginSource Quality Sink now
        to_raw""",
    "rig": "InputError load_site",
    "surgerig": """Alarm CalibrationResult Data Event InputError MonitorResult PlanResult ReadOptions
        ReplayResult Rig RigError SimulationResult Site Traces ValidationResult calibrate load_site monitor
        open_data open_rig replay run_plan simulate validate""",
}


def test_every_relative_link_and_anchor_resolves():
    broken = []
    for source in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for link in LINK.findall(prose(source.read_text(encoding="utf-8"))):
            if "://" in link:
                continue
            name, _, anchor = link.partition("#")
            target = source.parent / name if name else source
            if not target.exists() or (anchor and anchor not in sections(target.read_text(encoding="utf-8"))):
                broken.append(f"{source.name}: {link}")
    assert not broken


def test_the_readme_lists_every_page():
    listed = set(LINK.findall((ROOT / "README.md").read_text(encoding="utf-8")))
    assert {f"docs/{each.name}" for each in DOCS.glob("*.md")} <= listed


def test_the_commands_page_has_each_command_with_its_flags():
    parts = sections(page("commands.md"))
    rows = {row[0].strip("`").split()[0]: row for row in table_rows(parts["commands"])}
    assert sorted(rows) == sorted(COMMANDS)
    for name, command in typer.main.get_command(build_app([])).commands.items():
        usage, _, flags, _, home = rows[name]
        shared = " ".join(parts[link.removeprefix("#")] for link in LINK.findall(flags))
        options = {each.opts[0]: each for each in command.params if each.param_type_name == "option"}
        assert set(FLAG.findall(flags + shared)) == set(options) - {"--help"}, name
        required = {flag for flag, option in options.items() if option.required}
        assert set(re.findall(r"\*\*`(.*?)`\*\*", flags)) == required, name
        arguments = [each.required for each in command.params if each.param_type_name == "argument"]
        assert [not word.startswith("[") for word in usage.split()[1:]] == arguments, name
        assert name in page(LINK.findall(home)[0].partition("#")[0])


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_those_released_and_described(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(hasattr(module, name) for name in module.__all__)
    chapter = page("python-api.md").split(f"\n## `{package}`\n")[1].split("\n## ")[0]
    tables = re.findall(r"^\| Name \|.*\n((?:\|.*\n)+)", chapter, flags=re.M)
    described = {name for row in table_rows("".join(tables)) for name in re.findall(r"`(\w+)", row[0])}
    assert described == set(module.__all__)


def test_the_python_examples_run(capsys):
    for code in code_blocks(page("python-api.md"), "python"):
        exec(code, {})
    assert "Head " in capsys.readouterr().out


def test_the_python_page_does_all_three_uses_with_no_other_process(tmp_path, monkeypatch, capsys):
    for folder in ("rig", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(subprocess.Popen, "__init__")
    monkeypatch.delattr(os, "fork", raising=False)
    names = {}
    for code in code_blocks(page("python.md"), "python"):
        exec(code, names)
    assert "The verdict is pass" in capsys.readouterr().out
    assert names["watched"].alarms and [event.kind for event in names["stored"]][:1] == ["pump-trip"]
    assert names["fitted"].parameters["pipes.line.wave_speed"].value == pytest.approx(1212, rel=0.01)


def kinds_of(table):
    return [table, *(kind for child in table.__subclasses__() for kind in kinds_of(child))]


def test_the_site_file_page_leads_to_every_section_and_key():
    text = page("site-file.md")
    index = " ".join(row[0] for row in table_rows(sections(text)["sections"]))
    assert set(re.findall(r"`\[?(\w+)", index)) == set(TOP_KEYS)

    linked = {link.partition("#")[0] for link in LINK.findall(text) if ".md" in link}
    text += "".join(map(page, linked))
    code = " ".join([*code_blocks(text, "toml"), *re.findall(r"`[^`]+`", prose(text))])
    keys = {
        field.alias or name
        for table in kinds_of(Table)
        if table.__module__.startswith("rig.site")
        for name, field in table.model_fields.items()
    }
    assert len(keys) > 100
    undescribed = keys - set(re.findall(r"\w+", code))
    assert not undescribed


def test_the_architecture_page_names_every_package():
    packages = {
        ".".join(each.parent.relative_to(ROOT).parts)
        for top in ("solver", "firmware_interface", "dashboards", "rig")
        for each in (ROOT / top).rglob("__init__.py")
    }
    text = page("architecture.md")
    assert not {
        name for name in packages if f"`{name}`" not in text and f"`.{name.split('.')[-1]}`" not in text
    }


def test_the_performance_page_lists_every_benchmark():
    scripts = (ROOT / "benchmarks").glob("*.py")
    benchmarks = {each.stem for each in scripts if each.stem not in BENCHMARK_PARTS}
    listed = {row[0].strip("`") for row in table_rows(sections(page("performance.md"))["performance"])}
    assert listed == benchmarks
