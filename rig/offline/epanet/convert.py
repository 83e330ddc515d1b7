"""From an .inp file to the text of a site file, checked against EPANET's own heads."""

import re
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError
from rig.offline.epanet.draft import Draft, Names, Note
from rig.offline.epanet.links import Links
from rig.offline.epanet.nodes import add_nodes
from rig.offline.epanet.reader import take_snapshot
from rig.offline.epanet.snapshot import Snapshot
from rig.offline.epanet.source import Source, read_source
from rig.site.errors import model_errors
from rig.site.load import parse_site
from rig.site.units import parse_quantity
from solver import Fluid, Junction, steady_state

AGREEMENT = 0.1  # m
_SLOWEST_WAVE, _FASTEST_WAVE = 5, 6000  # m/s, as in a site file
_LEFT_OUT = {
    "PATTERNS": "Patterns are left out: demands, heads and speeds keep their values at time zero.",
    "CONTROLS": "Controls are left out, once those that act at time zero have acted.",
    "RULES": "Rules are left out. EPANET first applies them after time zero.",
    "LEAKAGE": "Pipe leakage is left out, here and in the comparison with EPANET.",
}


@dataclass(frozen=True)
class Imported:
    text: str
    counts: dict[str, int]  # by section of the site file
    notes: list[Note]
    wave_speed: float
    head_difference: float  # m, the largest between our steady heads and EPANET's
    head_difference_at: str
    comparison: str


def import_network(path: Path, wave_speed: str) -> Imported:
    speed = _wave_speed(wave_speed)
    source = read_source(path)
    model = take_snapshot(source)
    draft = _draft(source, model, " ".join(wave_speed.split()))
    try:
        site = parse_site(draft.text(), "the site made from it")
        assert site.network is not None
        with model_errors(site):
            heads = steady_state(site.network).heads
    except InputError as error:
        unwritten_lines = re.sub(r"the site made from it(, line \d+)?: ", "", str(error))
        raise InputError(f"{path}: it makes no sound surge model. {unwritten_lines}") from None

    pressures = {
        name: heads[name] - node.elevation
        for name, node in site.network.nodes.items()
        if isinstance(node, Junction)
    }
    if boiling := [
        name for name, pressure in pressures.items() if pressure <= site.network.fluid.vapour_head
    ]:
        draft.settings["model"]["cavitation"] = "none"
        draft.note(
            "Cavitation is switched off, as the steady pressure is below the vapour pressure and the pipes "
            "would not run full. Trust no surge until these junctions are put right.",
            *boiling,
        )
    differences = {
        node.name: abs(heads[node.name] - node.head) for node in model.nodes if node.name not in model.cut_off
    }
    worst = max(differences, key=differences.__getitem__)
    comparison = f'Steady heads differ from EPANET\'s by at most {differences[worst]:.4f} m, at "{worst}".'
    return Imported(
        text=draft.text(
            f"Imported from the EPANET model {_printable(path.name)}, as it is at time zero.", comparison
        ),
        counts={section: len(tables) for section, tables in draft.sections.items() if tables},
        notes=draft.notes,
        wave_speed=speed,
        head_difference=differences[worst],
        head_difference_at=worst,
        comparison=comparison,
    )


def _wave_speed(written: str) -> float:
    try:
        speed, _ = parse_quantity(written, "velocity")
    except InputError as error:
        raise InputError(f"--wave-speed: {error}") from None
    if not _SLOWEST_WAVE <= speed <= _FASTEST_WAVE:
        raise InputError(f'--wave-speed: "{written}" must be from {_SLOWEST_WAVE} to {_FASTEST_WAVE} m/s.')
    return speed


def _draft(source: Source, model: Snapshot, wave_speed: str) -> Draft:
    draft = Draft(_printable(source.path.stem))
    draft.settings["model"] = {"duration": "20 s"}
    draft.settings["fluid"] = {
        "density": f"{Fluid().density * model.specific_gravity:.6g} kg/m3",
        "viscosity": f"{model.viscosity * 1e6:.6g} cSt",
    }
    draft.note(f"EPANET has no wave speeds, so every pipe has {wave_speed}. A surge is in proportion to it.")
    if not model.balanced:
        draft.note("EPANET could not balance this network, so its heads and valve openings are in doubt.")
    if model.unbuilt:
        draft.note(
            "Pipes of next to no bore only hold a place, and are left out with all beyond them.",
            *model.unbuilt,
        )
    if model.unjoined:
        draft.note("Nodes that no pipe of any bore reaches are left out.", *model.unjoined)
    for section, text in _LEFT_OUT.items():
        if lines := [line.text for line in source.sections[section]]:
            draft.note(text, *_entries(section, lines))
    if any(source.sections[section] for section in ("QUALITY", "SOURCES", "MIXING")):
        draft.note("Water quality is left out.")
    link_names = Names(link.name for link in model.links)
    add_nodes(draft, model, link_names)
    links = Links(draft, model, wave_speed, link_names)
    for link in model.links:
        links.add(link)
    return draft


def _entries(section: str, lines: list[str]) -> list[str]:
    if section == "CONTROLS":
        return lines
    if section == "RULES":
        return [line for line in lines if line.upper().startswith("RULE")]
    return list(dict.fromkeys(re.split(r'"? (?=[-+.\d])', line.lstrip('"'))[0] for line in lines))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
