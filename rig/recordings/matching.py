"""Which channel of a recording is which sensor of a site, and whether their units agree."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from firmware_interface.samples import Block
from rig.errors import InputError, suggestion
from rig.monitor.signals.over_range import OverRange
from rig.plain import a_few
from rig.recordings.formats import open_recording
from rig.recordings.joining import JoinedRecording
from rig.recordings.labels import fold, split_label, unit_in_name
from rig.recordings.recording import Channel, ReadOptions, Recording, Run
from rig.site.model import Sensor, Site
from rig.site.unit_table import ATMOSPHERE
from rig.site.units import convert, find_unit, is_unit, same_unit

_PIECES = ' Files are pieces of one log only if their times follow on; shift one like "b.csv@60s".'


@dataclass(frozen=True)
class Match:
    """`value * scale + offset` turns the channel's numbers into the sensor's unit."""

    sensor: Sensor
    channel: Channel
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class MatchedRun:
    run: Run
    matches: Sequence[Match]
    site: Site

    @property
    def intervals(self) -> dict[str, float]:
        return {match.sensor.name: match.channel.interval for match in self.matches}

    def blocks(self) -> Iterator[Block]:
        """By sensor name, and in each sensor's unit."""
        over_range = OverRange(self.site)
        for block in self.run.blocks(list(dict.fromkeys(match.channel.key for match in self.matches))):
            present = [match for match in self.matches if match.channel.key in block.channels]
            rows = [block.channels.index(match.channel.key) for match in present]
            values = block.values[rows]
            for row, match in zip(values, present, strict=True):
                if (match.scale, match.offset) != (1.0, 0.0):
                    np.add(row * match.scale, match.offset, out=row)
            names = tuple(match.sensor.name for match in present)
            yield over_range.bounded(Block(block.source, names, block.times, values, block.quality[rows]))


def instruments(site: Site) -> list[Sensor]:
    return [sensor for sensor in site.sensors.values() if sensor.role != "virtual"]


def open_matched(
    site: Site, path: Path, options: ReadOptions, units: Mapping[str, str], *, purpose: str = ""
) -> tuple[Recording, list[MatchedRun]]:
    """`purpose` ends the refusal of a site that measures nothing."""
    sensors = instruments(site)
    if not sensors:
        raise InputError(f"{site.path}: it has no measured sensor{purpose}. Add one under [sensors].")
    expected = tuple(name for sensor in sensors for name in (sensor.column, sensor.name))
    recording = open_recording(path, replace(options, expected=expected))
    return recording, match_runs(site, recording, units)


def match_runs(site: Site, recording: Recording, units: Mapping[str, str]) -> list[MatchedRun]:
    """`units` is the user's word on the unit of a sensor's column. Every fault is told at once."""
    sensors = instruments(site)
    for name in units.keys() - {sensor.name for sensor in sensors}:
        raise InputError(
            f'--unit: "{name}" is no measured sensor. {suggestion(name, (s.name for s in sensors))}'
        )
    runs, problems = [], []
    for number, run in enumerate(recording.runs, 1):
        matches = []
        channels = _find_channels(sensors, run.channels, recording)
        for sensor in sensors:
            try:
                if channel := channels.get(sensor.name):
                    matches.append(_match(site, sensor, channel, recording, units.get(sensor.name)))
            except InputError as error:
                problems.append(str(error))
        if recording.by_sensor and (absent := [s.name for s in sensors if s.name not in channels]):
            recording.findings.notes.append(f"Run {number} did not record {', '.join(absent)}.")
        runs.append((MatchedRun(run, matches, site), channels))
    found = {name for _, channels in runs for name in channels}
    for sensor in sensors:
        never_wired = recording.by_sensor and found and site.sources and sensor.source is None
        if sensor.name not in found and not never_wired:
            problems.append(_missing(sensor, recording, [c for _, taken in runs for c in taken.values()]))
    if problems := list(dict.fromkeys(problems)):
        raise InputError(
            f"{recording.path}:" + (" " if len(problems) == 1 else "\n  ") + "\n  ".join(problems)
        )
    return [matched for matched, _ in runs if matched.matches]


def _find_channels(
    sensors: Sequence[Sensor], channels: Sequence[Channel], recording: Recording
) -> dict[str, Channel]:
    """By each sensor's `column`, unless the sensors' own names find more, as in a file that we wrote."""
    by_name = {s.name: found for s in sensors if (found := _named(s.name, channels))}
    by_column = {s.name: found for s in sensors if (found := _named(s.column, channels))}
    chosen = by_name if recording.by_sensor or len(by_column) < len(by_name) == len(sensors) else by_column
    for name, found in chosen.items():
        if len(found) > 1 and found[0].tag_column:
            raise InputError(
                f'{recording.path}: column "{found[0].value_column}" mixes the tags in column '
                f'"{found[0].tag_column}". Set sensors.{name}.column to one of them: '
                f"{a_few([channel.label for channel in found], 20)}."
            )
        if len(found) > 1:
            labels = " and ".join(f'"{channel.label}"' for channel in found)
            raise InputError(
                f"{recording.path}: the columns {labels} could each be sensor {name}. "
                f"Put the right one in full in sensors.{name}.column, renaming it if they are alike."
                + (_PIECES if isinstance(recording, JoinedRecording) else "")
            )
    return {name: found[0] for name, found in chosen.items()}


def _named(wanted: str, channels: Sequence[Channel]) -> list[Channel]:
    folded = fold(wanted)
    return (
        [channel for channel in channels if channel.label == wanted]
        or [channel for channel in channels if channel.name == wanted]
        or [channel for channel in channels if fold(channel.label) == folded]
        or [channel for channel in channels if fold(channel.name) == folded]
        or [
            channel
            for channel in channels
            if channel.value_column and fold(channel.value_column) == fold(split_label(wanted)[0])
        ]
    )


def _missing(sensor: Sensor, recording: Recording, taken: Sequence[Channel]) -> str:
    channels = [channel for run in recording.runs for channel in run.channels]
    free = [channel.name for channel in channels if channel not in taken] or [c.name for c in channels]
    if recording.by_sensor:
        return f'no sensor "{sensor.name}" was recorded. {suggestion(sensor.name, free)}'
    return (
        f'there is no column "{sensor.column}" for sensor {sensor.name}. {suggestion(sensor.column, free)} '
        f'Set sensors.{sensor.name}.column, or role = "virtual" if it was not measured.'
    )


def _match(site: Site, sensor: Sensor, channel: Channel, recording: Recording, declared: str | None) -> Match:
    stated = declared or _with_datum(_stated_unit(sensor, channel), sensor, channel)
    if stated is None or same_unit(stated, sensor.unit):
        return Match(sensor, channel)
    atmosphere = site.network.fluid.atmosphere if site.network else ATMOSPHERE
    disagreement = f'column "{channel.label}" is in {stated}, but sensor {sensor.name} is in {sensor.unit}.'
    relabel = f'--unit "{sensor.name}={sensor.unit}" if its numbers really are in {sensor.unit}'
    try:
        offset = convert(0.0, stated, sensor.unit, atmosphere)
        scale = convert(1.0, stated, sensor.unit, atmosphere) - offset
    except InputError as error:
        if declared:
            raise InputError(f"--unit {sensor.name}: {error}") from None
        raise InputError(f"{disagreement} One cannot become the other. Add {relabel}.") from None
    if not declared and not recording.by_sensor:
        raise InputError(f'{disagreement} Add --unit "{sensor.name}={stated}" to convert it, or {relabel}.')
    recording.findings.note(f"{sensor.name} is converted from {stated} to {sensor.unit}.")
    return Match(sensor, channel, scale, offset)


def _with_datum(stated: str | None, sensor: Sensor, channel: Channel) -> str | None:
    unit, own = find_unit(stated or sensor.unit), find_unit(sensor.unit)
    if not (channel.datum and unit and own and unit.kind == "pressure") or (stated and unit.datum):
        return stated
    bare = (
        re.sub(r"(?i)[ _(]*(abs|a|g|gauge)\)?$", "", sensor.unit)
        if own.datum and not stated
        else stated or sensor.unit
    )
    return f"{bare} abs" if channel.datum == "absolute" else bare


def _stated_unit(sensor: Sensor, channel: Channel) -> str | None:
    unit, own = channel.unit, find_unit(sensor.unit)
    if unit == "-" and not (own and own.kind == "fraction"):
        unit = None  # a dash that only fills a row of units
    if unit and is_unit(unit):
        return unit
    if unit and unit not in sensor.column:  # as opposed to a column named "p (upstream)"
        return None if fold(unit) == fold(sensor.unit) else unit
    spelling = unit_in_name(channel.name)
    loose = {it for it in channel.file_units if own and (found := find_unit(it)) and found.kind == own.kind}
    if spelling is None and len(loose) == 1:
        return loose.pop()
    hinted = find_unit(spelling or "")
    if hinted is None or own is None or hinted.kind != own.kind:
        return None
    # A name such as "p_kPa" is too terse to say whether it is gauge or absolute.
    return None if hinted.datum is None and hinted.scale == own.scale else spelling
