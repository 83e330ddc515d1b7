import re
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("surgerig", "rig", "solver", "firmware_interface", "dashboards")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
FILES = [
    path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
]
LOADED_FOR_A_SOURCE = re.compile(
    r"firmware_interface/((drivers|servers)/)?(opc_ua|s7|ethernet_ip|sparkplug)\b"
)


def distribution(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    wanted = {path.relative_to(ROOT).as_posix() for path in FILES}
    assert "dashboards/live/index.html" in wanted
    assert wanted - held == set()


def test_every_import_is_declared_and_extras_wait_until_needed():
    required = set(map(distribution, PROJECT["dependencies"]))
    extras = PROJECT["optional-dependencies"]
    optional = {
        distribution(requirement)
        for extra in extras.keys() - {"all", "test", "lint"}
        for requirement in extras[extra]
    }
    providers = packages_distributions()
    undeclared = []
    for path in (path for path in FILES if path.suffix == ".py"):
        source = path.read_text(encoding="utf-8")
        for indent, module in re.findall(r"^( *)(?:import|from(?= [\w.]+ import )) (\w+)", source, re.M):
            if module not in {*PACKAGES, *sys.stdlib_module_names}:
                allowed = (
                    required | optional if indent or LOADED_FOR_A_SOURCE.search(path.as_posix()) else required
                )
                if not allowed & set(map(distribution, providers.get(module, [module]))):
                    undeclared.append((path.name, module))
    assert undeclared == [("pytest_plugin.py", "pytest")]  # which only pytest loads


def test_no_module_asks_numba_for_a_cache_that_can_fail():
    asking = [p.name for p in FILES if p.suffix == ".py" and b"cache=True" in p.read_bytes()]
    assert asking == ["caching.py"]


def test_version_is_the_distributions(surgerig):
    assert surgerig("--version").stdout == f"surgerig {PROJECT['version']}\n"
