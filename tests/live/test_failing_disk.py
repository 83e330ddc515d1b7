"""The kernel refuses every write of a real `run`, by way of a limit on file size that needs no privilege."""

import json
import re
import subprocess
import sys
import threading

import pytest

from rig.outputs.alarm_text import time_text
from rig.store.folder import DataFolder
from tests.support.background import PATIENCE
from tests.support.killing import breaching_site
from tests.support.waiting import wait_until


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can set the limits of another process")
def test_limit_alarms_go_on_while_no_write_succeeds_and_all_are_stored_afterwards(tmp_path):
    import resource

    said = []

    def wait_for(words, times=1):
        start = len(said)
        wait_until(lambda: sum(bool(re.match(words, line)) for line in said[start:]) >= times, said, PATIENCE)

    with breaching_site(tmp_path) as site:
        words = [sys.executable, "-m", "rig", "run", site, "--data", "data", "--port", "0", "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}  # a file would meet the limit too
        with subprocess.Popen(words, cwd=tmp_path, encoding="utf-8", **pipes) as run:
            listening = threading.Thread(target=said.extend, args=(run.stderr,))
            listening.start()
            try:
                wait_for("ALARM .* gauge high")
                usual = resource.getrlimit(resource.RLIMIT_FSIZE)
                resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
                wait_until(lambda: any(re.match("ALARM .* storage disk", line) for line in said), said)
                wait_for("ALARM .* gauge high", times=4)
                resource.prlimit(run.pid, resource.RLIMIT_FSIZE, usual)
                wait_for("cleared .* storage disk")
                run.terminate()
                assert run.wait(PATIENCE) == 0, said
            finally:
                run.kill()
                listening.join()
            summary = json.load(run.stdout)
    folder = DataFolder(tmp_path / "data")
    [recorded] = folder.runs()
    told = re.findall(r"^ALARM +(\S+)  (\w+)", "".join(said), re.MULTILINE)
    assert {(time_text(alarm.time), alarm.sensor) for alarm in folder.alarms(recorded)} == set(told)
    gaps = [gap for gap in folder.gaps(recorded) if gap.reason.startswith("not stored")]
    assert len(gaps) <= 3  # one outage, not one for each write that failed
    unstored = sum(gap.lost for gap in gaps)
    stored = sum((block.quality == 0).sum() for block in folder.blocks(recorded))
    assert 0 < unstored <= summary["lost"]
    assert stored < summary["samples"] <= stored + unstored
    assert not folder.damage
