"""The `surge_rig` fixture. pytest loads this in every run, so nothing heavy is imported until it is used."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from rig.api.commanding import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("surgerig")
    group.addoption("--surgerig-site", metavar="FILE", help="The site file of the surge_rig fixture.")
    group.addoption("--surgerig-real", action="store_true", help="Use the real rig, and not the emulator.")
    group.addoption("--surgerig-arm", action="store_true", help="Let tests command the real rig.")


def pytest_configure(config: pytest.Config) -> None:
    text = "surge_rig(site, bursts, max_delay): the site file of the fixture, from the test's own folder."
    config.addinivalue_line("markers", text)


@pytest.fixture
def surge_rig(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["Rig"]:
    """An emulated or real rig, which is brought to its safe state after the test."""
    from rig.api.commanding import open_rig

    option, marker = request.config.getoption, request.node.get_closest_marker("surge_rig")
    given = dict(zip(["site"], marker.args, strict=False), **marker.kwargs) if marker else {}
    own = given.pop("site", None)
    site = option("surgerig_site") or (own and request.path.parent / own)
    if not site:
        pytest.fail('surge_rig needs @pytest.mark.surge_rig("site.toml"), or --surgerig-site.', pytrace=False)
    is_real = option("surgerig_real")
    if is_real and getattr(request.config, "workerinput", {}).get("workercount", 1) > 1:
        pytest.fail("A real rig can serve only one test at a time. Run without -n.", pytrace=False)
    with open_rig(
        site, emulate=not is_real, arm=option("surgerig_arm"), out=tmp_path / "surgerig", **given
    ) as rig:
        yield rig
