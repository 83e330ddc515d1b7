"""Reads a site file and checks it in full."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rig.errors import suggestion
from rig.site.actuators import read_actuators, read_safe_state
from rig.site.alarms import with_alarms
from rig.site.devices import DEVICE_SECTIONS
from rig.site.document import parse_toml, read_text, tidy_text
from rig.site.errors import Problems, model_errors
from rig.site.fatigue import read_fatigue
from rig.site.fluid import FluidTable
from rig.site.influx import InfluxTable
from rig.site.layout import read_layout
from rig.site.model import Site
from rig.site.notify import read_receivers
from rig.site.options import ModelTable
from rig.site.sensors import read_sensors
from rig.site.sources.wiring import Wiring
from rig.site.storage import StorageTable
from rig.site.tables import TableReader
from rig.site.tracking import check_tracked
from rig.site.trends import read_trends
from rig.site.units import parse_quantity
from rig.site.validation import read_validation
from solver import Fluid, make_grid

FORMAT = 1
TOP_KEYS = (
    *("format", "name", "fluid", "model", "nodes", "pipes", *DEVICE_SECTIONS),
    *("sources", "sensors", "actuators", "safe_state", "fatigue", "trends", "alarms", "influxdb", "notify"),
    *("validation", "storage"),
)


def load_site(path: Path | str, *, allow_unused_sources: bool = False) -> Site:
    return parse_site(read_text(Path(path)), path, allow_unused_sources=allow_unused_sources)


def parse_site(text: str, path: Path | str, *, allow_unused_sources: bool = False) -> Site:
    """`path` names the file in messages; it is not read."""
    path, text = Path(path), tidy_text(text)
    document = parse_toml(text, path)
    problems = Problems(path, text)
    _check_top(document, problems)
    reader = TableReader(problems, _read_fluid(document, problems))
    layout = read_layout(document, reader)
    wiring = Wiring(document, reader)
    sensors = read_sensors(document, layout, wiring, reader)
    actuators = read_actuators(document, layout, sensors, wiring, reader)
    site = Site(
        name=str(document.get("name", "")).strip() or path.stem,
        path=path,
        text=text,
        network=layout.network,
        wave_speed_bases=layout.wave_speed_bases,
        wave_speed_uncertainties=layout.wave_speed_uncertainties,
        materials=layout.materials,
        derived=layout.derived,
        wet_wells=layout.wet_wells,
        ratings=layout.ratings,
        sensors=sensors,
        actuators=actuators,
        safe_state=read_safe_state(document, actuators, reader),
        sources=wiring.sources,
        trends=read_trends(document, layout, sensors, reader),
        validation=read_validation(document, reader),
        cycling=read_fatigue(document, layout, sensors, reader),
    )
    if model := reader.read(ModelTable, document.get("model", {}), "model"):
        with problems.at("model"):
            site = replace(
                site, settings=model.build(), duration=model.duration, output_step=model.output_step
            )
    site = _with_outputs(site, document, reader)
    problems.raise_if_any()

    assert model is not None
    if not allow_unused_sources:
        wiring.check_all_used()
    if network := site.network:
        pumps = document.get("pumps", {})
        site = replace(site, vanes={name: pump["vanes"] for name, pump in pumps.items() if "vanes" in pump})
        stops = {name: pump["stop_time"] for name, pump in pumps.items() if "stop_time" in pump}
        site = replace(
            site, stop_times={name: parse_quantity(each, "time")[0] for name, each in stops.items()}
        )
        with model_errors(site):
            grid = make_grid(network, site.settings)
        with problems.at("model"):
            model.check_effort(grid.time_step, grid.points)
        check_tracked(site, network, grid, problems)
    elif not (site.sensors or allow_unused_sources):
        problems.add((), "there are no pipes and no sensors in it. `surgerig init` writes a starter.")
    problems.raise_if_any()
    return site


def check_format(document: dict[str, Any], newest: int, problems: Problems) -> None:
    version = document.get("format", newest)
    if type(version) is int and version > newest:
        problems.add(
            ("format",), f"{version} is newer than this surgerig reads ({newest}). Upgrade surgerig."
        )
    elif type(version) is not int or version < 1:
        problems.add(("format",), f"must be the number {newest}, without quotes.")
    problems.raise_if_any()


def _check_top(document: dict[str, Any], problems: Problems) -> None:
    check_format(document, FORMAT, problems)
    name = document.get("name", "")
    if not isinstance(name, str) or any(character < " " for character in name):
        problems.add(("name",), "needs one line of text, in quotes.")
    misspelt_section = False
    for key, value in document.items():
        if key not in TOP_KEYS:
            problems.add((key,), f"unknown key. {suggestion(key, TOP_KEYS)}")
            misspelt_section |= isinstance(value, dict)
    if misspelt_section:  # whatever refers into it would seem wrong too
        raise problems.error()


def _read_fluid(document: dict[str, Any], problems: Problems) -> Fluid:
    if table := TableReader(problems, Fluid()).read(FluidTable, document.get("fluid", {}), "fluid"):
        with problems.at("fluid"):
            return table.build()
    return Fluid()


def _with_outputs(site: Site, document: dict[str, Any], reader: TableReader) -> Site:
    site = with_alarms(site, document, reader)
    site = replace(site, receivers=tuple(read_receivers(document, reader)))
    if storage := reader.read(StorageTable, document.get("storage", {}), "storage"):
        with reader.problems.at("storage"):
            site = replace(site, storage=storage.build())
    if "influxdb" in document and (influx := reader.read(InfluxTable, document["influxdb"], "influxdb")):
        with reader.problems.at("influxdb"):
            site = replace(site, influxdb=influx.build())
    return site
