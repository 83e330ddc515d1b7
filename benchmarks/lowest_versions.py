"""Installs the lowest version of each package that pyproject.toml allows, and does the main jobs with them.

It needs Linux and a package index. The extras come second, since they may ask for newer versions of the rest.
"""

import re
import sys
import tempfile
import tomllib
from pathlib import Path

from benchmarks.install import CHECKOUT, OPENINGS, User, call, demo_and_replay, other_commands
from benchmarks.scoreboard import Scoreboard


def lowest(requirements: list[str]) -> list[str]:
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", each) for each in requirements]


def check(board: Scoreboard, folder: Path) -> None:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    user = User(folder / "venv", folder, folder, is_nobody=False)
    install = (user.venv / "bin/python", "-m", "pip", "install", "--quiet", "--no-compile")
    call(sys.executable, "-m", "venv", user.venv)
    call(*install, CHECKOUT, *lowest(project["dependencies"]))
    demo_and_replay(board, user, "lowest versions")
    other_commands(board, user)
    optional = project["optional-dependencies"]
    extras = [each for name in optional.keys() - {"all", "test", "lint"} for each in optional[name]]
    call(*install, f"{CHECKOUT}[all]", *lowest(extras))
    failures = user.fails("import-inp model.inp --out imported.toml")
    servers = (f"firmware_interface.servers.{name}" for name in ("opc_ua", "s7", "sparkplug"))
    call(user.venv / "bin/python", "-c", f"import h5py, pylogix, {', '.join(servers)}")
    for damaged in OPENINGS.keys() - {"model.inp"}:
        failures += "surgerig[" in user.run(f"inspect {damaged}").stderr or user.fails(
            f"inspect {damaged}", 2
        )
    board.at_most("lowest extras, failures", failures, 0)


if __name__ == "__main__":
    scoreboard = Scoreboard("Lowest versions")
    with tempfile.TemporaryDirectory() as scratch:
        check(scoreboard, Path(scratch))
    scoreboard.finish()
