"""Installs the wheel and the git URL without extras, and uses them from a folder that is not the checkout.

It needs Linux, git and a package index. Run as root, it uses the installation as `nobody`, who must be able
to read the Python given as the argument; run as anyone else, it takes away its own right to write there.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.scoreboard import Scoreboard
from rig.cli.main import COMMANDS
from tests.support.plans import example_texts

CHECKOUT = Path(__file__).resolve().parents[1]
NOBODY = {"user": 65534, "group": 65534, "extra_groups": []} if os.getuid() == 0 else {}
WORKING = (
    "init site.toml",
    "check site.toml",
    "simulate site.toml --out model --duration 12s",
    "inspect model/traces.csv",
    "validate site.toml model/traces.csv --out verdict",
    "calibrate site.toml model/traces.csv --fit pipes.main.wave_speed --out fitted.toml",
    "sweep site.toml --vary pipes.main.wave_speed=900,1000m/s --duration 1s --jobs 2 --out sweep",
    "calc joukowsky --wave-speed 1000m/s --velocity 2m/s",
    "grafana site.toml --out grafana",
    "alarms data",
    "events data",
    "condition data",
    "export data --from 2020-01-01 --to 2100-01-01 --out all.parquet",
)
NEEDING_EXTRAS = {
    "epanet": "import-inp model.inp --out imported.toml",
    "excel": "inspect book.xls",
    "tdms": "inspect log.tdms",
    "dask": "sweep site.toml --vary pipes.main.wave_speed=900,1000m/s --dask tcp://127.0.0.1:{port}",
}
OPENINGS = {
    "model.inp": b"[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 100 12 100\n",
    "book.xls": bytes.fromhex("d0cf11e0a1b11ae1") + bytes(512),
    "log.tdms": b"TDSm" + bytes(512),
}


@dataclass(frozen=True)
class User:
    venv: Path
    folder: Path
    home: Path
    is_nobody: bool = True

    def run(self, words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self.venv / "bin/surgerig", *words.split()],
            cwd=self.folder,
            env={"HOME": str(self.home), "PATH": os.defpath, "TMPDIR": str(self.folder)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
            **(NOBODY if self.is_nobody else {}),
        )

    def fails(self, words: str, status: int = 0, saying: str = "") -> bool:
        done = self.run(words)
        said = done.stdout + done.stderr
        failed = done.returncode != status or saying not in said or "Traceback" in said
        if failed:
            print(f"surgerig {words}: status {done.returncode}\n{said[-600:]}", flush=True)
        return failed


def call(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True)


def install(venv: Path, source: object) -> None:
    call("chmod", "-R", "u+w", venv)
    pip = (venv / "bin/python", "-m", "pip", "--quiet")
    if (venv / "bin/surgerig").exists():
        call(*pip, "uninstall", "--yes", "surgerig")
    call(*pip, "install", source)
    call("chmod", "-R", "a+rX,a-w", venv)


def new_user(venv: Path, name: str, has_home: bool) -> User:
    folder = venv.parent / name
    folder.mkdir()
    folder.chmod(0o777)
    return User(venv, folder, folder if has_home else venv / "no-home")


def demo_and_replay(board: Scoreboard, user: User, title: str) -> None:
    failed = user.fails("demo --duration 12s --data data --port 0")
    (site,) = user.venv.glob("lib/*/site-packages/rig/emulator/demo.toml")
    replay = user.run(f"replay {site} data --out replayed --json")
    board.at_most(f"{title}: demo and replay, failures", failed + bool(replay.returncode), 0)
    alarms = json.loads(replay.stdout)["alarms"] if replay.returncode == 0 else []
    board.at_least(f"{title}: alarms replayed from the pump trip", len(alarms), 1)


def other_commands(board: Scoreboard, user: User) -> None:
    call("cp", "-r", CHECKOUT / "examples/rig", user.folder)
    (user.folder / "rig/site.toml").write_text(example_texts()[1], encoding="utf-8")  # on free ports
    for name, opening in OPENINGS.items():
        (user.folder / name).write_bytes(opening)
    board.at_most("commands whose --help fails", sum(user.fails(f"{c} --help") for c in COMMANDS), 0)
    board.at_most(f"of {len(WORKING)} other commands, failures", sum(map(user.fails, WORKING)), 0)
    with ThreadPoolExecutor() as pool:
        emulator = pool.submit(user.fails, "emulate rig/site.toml --duration 30s")
        failures = user.fails("run rig/site.toml --duration 8s --data rig-data --port 0")
        failures += user.fails("probe rig/site.toml --duration 2s")
        failures += user.fails("test rig/closure.toml --port 0", 1, "not armed")
        board.at_most("emulate, run, probe and unarmed test, failures", failures + emulator.result(), 0)
    with socket.create_server(("127.0.0.1", 0)) as scheduler:
        unnamed = sum(
            user.fails(words.format(port=scheduler.getsockname()[1]), 2, f"surgerig[{extra}]")
            for extra, words in NEEDING_EXTRAS.items()
        )
    board.at_most("missing extras that are not named", unnamed, 0)


def check(board: Scoreboard, folder: Path, python: str) -> None:
    venv = folder / "venv"
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, CHECKOUT)
    call(python, "-m", "venv", venv)
    install(venv, next(folder.glob("*.whl")))
    user = new_user(venv, "wheel", has_home=True)
    demo_and_replay(board, user, "wheel, with a home")
    board.at_least("loops kept in the user's cache", len(list(user.home.rglob("*.nbi"))), 3)
    other_commands(board, user)
    install(venv, f"git+{CHECKOUT.as_uri()}")
    demo_and_replay(board, new_user(venv, "git", has_home=False), "git URL, no home")


if __name__ == "__main__":
    scoreboard = Scoreboard("Install")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        check(scoreboard, Path(scratch), sys.argv[1] if sys.argv[1:] else sys.executable)
    scoreboard.finish()
