import io
import multiprocessing
import os
import socket
import sys
import time

import pytest

from rig import batch
from rig.batch import DIED, Failure, run_batch
from rig.errors import InputError
from rig.offline.sweep.study import Options, vary
from rig.site.load import parse_site
from tests.support.batch_work import square
from tests.support.sweeps import CLOSING, LINE, MICHAUD, STEADY

BAD = Failure("line 3 is wrong")


def test_a_tiny_batch_runs_here_and_outlives_its_failures(capsys):
    bad, broken, good = run_batch(square, ["bad", None, 3])
    assert (bad, good) == (BAD, (9, os.getpid()))
    assert broken.message.startswith("TypeError")
    assert run_batch(square, [2], jobs=4) == [(4, os.getpid())]
    assert run_batch(square, []) == []
    assert capsys.readouterr() == ("", "")


def test_a_worker_that_dies_costs_only_its_item():
    before = set(multiprocessing.active_children())
    died, bad, unpicklable, *rest = run_batch(square, ["die", "bad", "unpicklable", *range(9)], jobs=2)
    assert (died, bad) == (Failure(DIED), BAD)
    assert isinstance(unpicklable, Failure)
    assert [value for value, _ in rest] == [number * number for number in range(9)]
    assert os.getpid() not in {process for _, process in rest}
    assert set(multiprocessing.active_children()) <= before


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    run_batch(square, range(5), jobs=1, label="Squaring")
    assert "Squaring" in terminal.getvalue()
    assert "100%" in terminal.getvalue()
    assert capsys.readouterr().out == ""


def test_jobs_and_dask_exclude_each_other():
    with pytest.raises(InputError, match="only one"):
        run_batch(square, [1], jobs=2, dask="tcp://127.0.0.1:0")


def test_a_dask_cluster_gives_results_in_order(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        *squares, bad = run_batch(square, [3, 2, 2, 1, "bad"], dask=cluster.scheduler_address)
        study = vary(
            parse_site(LINE, "line.toml"), [f"{CLOSING}=8 s"], Options(dask=cluster.scheduler_address)
        )
    assert study.cases[8.0,].highest - STEADY == pytest.approx(MICHAUD / 8, rel=0.02)
    assert [value for value, _ in squares] == [9, 4, 4, 1]
    assert bad == BAD


def test_an_address_where_no_scheduler_answers_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(batch, "CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_batch(square, [1], dask=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_an_interrupted_batch_ends_its_workers_at_once(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "wait", interrupt)
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        run_batch(time.sleep, [3600, 3600], jobs=2)
    assert set(multiprocessing.active_children()) <= before
