"""A monitor that runs ahead of other programs keeps that place only for the threads that an alarm needs."""

import subprocess
import sys

import pytest

# The priority is faked, since only root may raise a real one.
SCRIPT = """
import os, threading
from rig.live.tuning import tune_process
os.nice = lambda step: print(threading.current_thread().name, step) if step else {nice}
tune_process()
for name in ("read /dev/ttyUSB0", "store", "pending alarms", "twin_0"):
    thread = threading.Thread(name=name)
    thread.start(), thread.join()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives each thread a priority")
@pytest.mark.parametrize(("nice", "stepped_back"), [(-15, ["store 15", "twin_0 15"]), (0, []), (5, [])])
def test_other_threads_step_back_to_the_ordinary_priority_and_no_further(nice, stepped_back):
    told = subprocess.check_output([sys.executable, "-c", SCRIPT.format(nice=nice)], text=True)
    assert told.splitlines() == stepped_back
