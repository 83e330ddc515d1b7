"""Fitting a site's numbers to recordings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from rig.api.given import PathLike, SiteLike, paths_of, site_of
from rig.api.traces import import_pandas
from rig.calibration.fit import calibrate_site
from rig.calibration.parameters import read_parameters
from rig.calibration.result import Calibration
from rig.errors import InputError
from rig.recordings.formats import expand_folders
from rig.recordings.recording import ReadOptions
from rig.site.model import Site
from rig.site.units import parse_quantity
from rig.validation.trial import Trial, load_trials


@dataclass(frozen=True)
class FittedValue:
    """In SI. `low` to `high` is the 95 % interval."""

    start: float
    value: float
    low: float
    high: float
    constrained: bool


@dataclass(frozen=True, eq=False)
class CalibrationResult:
    parameters: Mapping[str, FittedValue]
    site: Site  # with those values. Its `text` is the new site file
    warnings: list[str]
    _calibration: Calibration = field(repr=False)

    def to_pandas(self) -> Any:
        """A row for each parameter."""
        rows = {key: asdict(each) for key, each in self.parameters.items()}
        return import_pandas().DataFrame.from_dict(rows, orient="index")

    def plot(self) -> Any:
        """A plotly figure of each value with its interval, and the value that it started from."""
        from plotly.subplots import make_subplots

        titles = [*map(escape, self.parameters)]
        figure = make_subplots(1, len(titles), subplot_titles=titles)
        for column, each in enumerate(self.parameters.values(), start=1):
            bars = {"array": [0, each.high - each.value], "arrayminus": [0, each.value - each.low]}
            figure.add_scatter(
                x=["was", "fitted"],
                y=[each.start, each.value],
                error_y=bars,
                mode="markers",
                row=1,
                col=column,
            )
        return figure.update_layout(showlegend=False)


def calibrate(
    site: SiteLike,
    recording: PathLike | Iterable[PathLike],
    fit: str | Sequence[str] = (),
    *,
    use: Sequence[str] = (),
    hold_out: Iterable[PathLike] = (),
    flow: str | None = None,
    options: ReadOptions | None = None,
    units: Mapping[str, str] | None = None,
    jobs: int | None = None,
) -> CalibrationResult:
    """With no keys to `fit`, it chooses some. `hold_out` names sensors or recordings that are only scored."""
    site, hold_out = site_of(site), _listed(hold_out)
    parameters, held_flow = read_parameters(site, _listed(fit)), None if flow is None else _flow(flow)
    held = expand_folders(Path(each) for each in hold_out if each not in site.sensors)
    paths = [
        path for path in expand_folders(paths_of(recording)) if path.resolve() not in map(Path.resolve, held)
    ]
    skipped: list[str] = []

    def readable(group: Sequence[Path]) -> list[Trial]:
        trials = []
        for path in group:
            try:
                trials += load_trials(site, [path], options, units)
            except InputError as error:
                skipped.append(str(error))
        return trials

    found = calibrate_site(
        site,
        parameters,
        readable(paths),
        use=_listed(use),
        held_sensors=[each for each in hold_out if each in site.sensors],
        held_trials=readable(held),
        skipped=skipped,
        jobs=jobs,
        flow=held_flow,
    )
    values = {
        key: FittedValue(e.start.si, e.value, e.low, e.high, e.constrained)
        for key, e in found.estimates.items()
    }
    return CalibrationResult(values, found.site, [*found.skipped, *found.warnings], found)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | Path) else list(given)


def _flow(written: str) -> float:
    try:
        flow, _ = parse_quantity(written, "flow")
    except InputError as error:
        raise InputError(f"--flow: {error}") from None
    if flow <= 0:
        raise InputError('--flow: it must be more than zero, like "1.4 L/s".')
    return flow
