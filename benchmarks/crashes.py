"""kill -9 of a real `run` at random moments, again and again on one folder.

python -m benchmarks.crashes [ROUNDS]
"""

import random
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.scoreboard import Scoreboard
from tests.support.background import Background
from tests.support.killing import breaching_site, kill_a_run


def moment(chance: random.Random, number: int, run: Background) -> None:
    """One round in five ends during start-up, two just as an alarm is announced, and two at any time."""
    if number % 5 == 0:
        time.sleep(chance.uniform(0.3, 2))
        return
    run.wait_for("ALARM +.*gauge high")
    time.sleep(chance.uniform(0, 1.5))
    if number % 5 < 3:
        said, deadline = len(run.stderr), time.monotonic() + 1
        while len(run.stderr) == said and time.monotonic() < deadline:
            pass


def main() -> None:
    rounds, chance = int(sys.argv[1]) if sys.argv[1:] else 200, random.Random(1)
    with tempfile.TemporaryDirectory() as scratch, breaching_site(Path(scratch)) as site:
        # A folder that does not open raises.
        kills = [kill_a_run(site, Path(scratch, "data"), partial(moment, chance, n)) for n in range(rounds)]
    board = Scoreboard(f"{rounds} kills, after each of which the folder opened")
    board.note("raisings and clearings announced", sum(kill.announced for kill in kills))
    board.at_most("of those, lost", sum(kill.alarms_lost for kill in kills), 0)
    board.at_most("most seconds of samples lost", max(kill.seconds_lost for kill in kills), 1)
    board.note("damaged segments reported", sum(kill.damage for kill in kills))
    board.finish()


if __name__ == "__main__":
    main()
