"""A sweep or a search, from the command's options to its cases and conclusions."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import product

from rig.batch import Failure, run_batch
from rig.errors import InputError
from rig.offline.model_run.plan import make_plan
from rig.offline.sweep.cases import Case, has_limits, run_case
from rig.offline.sweep.knobs import Knob, find_knob, varied_site, vessel_partner, with_flywheels
from rig.offline.sweep.running import judged_sensors
from rig.offline.sweep.search import search
from rig.offline.sweep.values import check_count, parse_bounds, parse_values, split_option
from rig.plain import a_few
from rig.site.editing import find_value
from rig.site.model import Site
from solver import AirVessel

Setting = tuple[float, ...]  # a value for each knob


@dataclass(frozen=True, kw_only=True)
class Options:
    duration: float | None = None
    scale_vessel: bool = False
    jobs: int | None = None
    dask: str | None = None


@dataclass
class Study:
    site: Site
    knobs: Sequence[Knob]
    options: Options
    cases: dict[Setting, Case] = field(default_factory=dict)  # in rising order
    is_search: bool = False
    smallest: float | None = None

    def run(self, settings: Sequence[Setting]) -> list[Case]:
        texts = [self._checked_text(setting) for setting in settings]
        work = partial(run_case, path=self.site.path, duration=self.options.duration)
        results = run_batch(work, texts, self.options.jobs, self.options.dask, label="Simulating")
        cases = [Case("error", (each.message,)) if isinstance(each, Failure) else each for each in results]
        self.cases = dict(sorted({**self.cases, **dict(zip(settings, cases, strict=True))}.items()))
        return cases

    def shown(self, setting: Setting) -> str:
        return " / ".join(knob.shown(value) for knob, value in zip(self.knobs, setting, strict=True))

    def having(self, *verdicts: str) -> list[Setting]:
        return [setting for setting, case in self.cases.items() if case.verdict in verdicts]

    @property
    def conclusion(self) -> str:
        if not self.is_search:
            met = [self.shown(setting) for setting in self.having("meets")]
            return f"Cases that meet the limits: {len(met)} of {len(self.cases)}" + (
                f" ({a_few(met)})." if met else "."
            )
        key, tried = self.knobs[0].key, list(self.cases)
        if self.smallest is None:
            ends = f"{self.shown(tried[0])} to {self.shown(tried[-1])}"
            return (
                f"None of the {len(tried)} values of {key} tried, from {ends}, was shown to meet the limits."
            )
        place = tried.index((self.smallest,))
        found = f"The smallest {key} that meets the limits is {self.shown(tried[place])}."
        if self.options.scale_vessel:
            site = varied_site(self.site, {self.knobs[0]: self.smallest}, scale_vessel=True)
            for partner in (find_value(site, each) for each in _partners(self)):
                found += f" With it, {partner.key} is {partner.shown(partner.si, 4)}."
        if place == 0:
            return f"{found} That is the low end of the range, so less may do."
        return f"{found} At {self.shown(tried[place - 1])}: {self.cases[tried[place - 1]].reasons[0]}"

    @property
    def failing_again(self) -> list[Setting]:
        return [
            each for each in self.having("fails") if self.smallest is not None and each[0] > self.smallest
        ]

    @property
    def warnings(self) -> list[str]:
        extended = [setting for setting, case in self.cases.items() if case.was_extended]
        about = {
            "Larger values fail again, so more is not safer": self.failing_again,
            "These cases failed to run, and are not known to meet the limits": self.having("error"),
            "The run was too short to see the extremes. Give a longer --duration for": [
                setting for setting, case in self.cases.items() if case.was_cut_short
            ],
            "The site's duration was too short to see the extremes, so these were run for longer": extended,
        }
        found = [f"{text}: {a_few([*map(self.shown, which)])}." for text, which in about.items() if which]
        notes = dict.fromkeys(note for case in self.cases.values() for note in case.notes)
        return [*found, *self._unjudged(), *notes]

    def _unjudged(self) -> Iterator[str]:
        site = self.site
        assert site.network is not None
        unrated = [
            name
            for name in site.network.pipes
            if name not in site.ratings or site.ratings[name].max_pressure is None
        ]
        if self.having("no limits") or not (has_limits(site) or self.having("meets")):
            yield "The site has no limits to meet. Give its pipes a max_pressure, or its sensors limits."
        elif unrated and not any(knob.key.endswith(".max_pressure") for knob in self.knobs):
            but = ", except at sensors with limits" if judged_sensors(site) else ""
            yield f"With no max_pressure, the peak is not judged in {a_few(unrated)}{but}."
        for name, device in site.network.devices.items():
            if isinstance(device, AirVessel) and device.volume is None:
                yield f'Vessel "{name}" has no volume, so it cannot empty. It must hold all of its gas.'

    def _checked_text(self, setting: Setting) -> str:
        values = dict(zip(self.knobs, setting, strict=True))
        try:
            site = varied_site(self.site, values, self.options.scale_vessel)
            assert site.network is not None
            make_plan(site, site.network, self.options.duration)
        except InputError as error:
            named = ", ".join(f"{knob.key} = {knob.shown(value)}" for knob, value in values.items())
            could_follow = not self.options.scale_vessel and "volume" in str(error) and _partners(self)
            hint = (
                "\nWith --scale-vessel, its gas and total volumes keep their ratio." if could_follow else ""
            )
            raise InputError(f"With {named}: {error}{hint}") from None
        return site.text


def vary(site: Site, texts: Sequence[str], options: Options) -> Study:
    study = _prepare(site, "--vary", texts, options)
    axes = []
    for knob, text in zip(study.knobs, texts, strict=True):
        with _blaming(f'--vary "{text}"'):
            axes.append(parse_values(knob, split_option(text)[1]))
    with _blaming("--vary"):
        check_count(math.prod(map(len, axes)))
    study.run(list(product(*axes)))
    return study


def find_smallest(site: Site, text: str, options: Options) -> Study:
    study = _prepare(site, "--smallest", [text], options)
    with _blaming(f'--smallest "{text}"'):
        low, high = parse_bounds(study.knobs[0], split_option(text)[1])
    if not has_limits(site):
        raise InputError(
            f"{site.path}: the site has no limits to meet, so nothing can be sized. Give its pipes a "
            'max_pressure, like "16 bar", or its pressure sensors a high or low limit.'
        )

    def meets(values: Sequence[float]) -> list[bool]:
        return [case.verdict == "meets" for case in study.run([(value,) for value in values])]

    study.is_search, study.smallest = True, search(low, high, meets)
    return study


def _prepare(site: Site, option: str, texts: Sequence[str], options: Options) -> Study:
    if site.network is None:
        raise InputError(f"{site.path}: there are no pipes, so nothing to simulate. Add [nodes] and [pipes].")
    with _blaming(option):
        keys = [split_option(text)[0] for text in texts]
        site = with_flywheels(site, keys)
        study = Study(site, [find_knob(site, key) for key in keys], options)
        followers = _partners(study) if options.scale_vessel else []
        targets = [*(key for knob in study.knobs for key in knob.targets), *followers]
        if twice := [key for key in targets if targets.count(key) > 1]:
            raise InputError(f"{twice[0]} is set twice. Give all of its values in one list.")
    if options.scale_vessel and not followers:
        raise InputError(
            "--scale-vessel needs a vessel that has both gas_volume and volume, and one of them to be varied."
        )
    return study


def _partners(study: Study) -> list[str]:
    return [each for knob in study.knobs for key in knob.targets if (each := vessel_partner(study.site, key))]


@contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
