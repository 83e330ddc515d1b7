"""Each part of a live run is made to die, with real drivers, a real page and a real datagram socket."""

import asyncio
import socket
import sys
import tempfile
import threading
import time
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import aiohttp
import pytest

from firmware_interface.drivers.modbus import ModbusDriver
from rig.live import driver_guard, supervisor
from rig.live import session as live_session
from rig.live.intake import Intake
from rig.live.session import open_session
from rig.live.stage_guard import GuardedStage
from rig.live.twin_worker import TwinWorker
from rig.monitor.monitor import Monitor
from rig.monitor.results import Prediction
from rig.monitor.twin.twin import Twin
from rig.outputs.notify.webhook import WebhookLink
from rig.site.load import parse_site
from rig.store.desk import Desk
from rig.store.folder import DataFolder
from rig.store.writer import Writer
from tests.support.background import in_background
from tests.support.live_runs import emulating
from tests.support.live_sites import RECORDER, wired_site, wired_text
from tests.support.monitoring import site_from
from tests.support.plants import Plant
from tests.support.tracking import line
from tests.support.waiting import eventually, free_port, wait_until


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    for name, seconds in (("FIRST_PAUSE", 0.01), ("CALM", 0.2), ("REVIEW_EVERY", 0.01)):
        monkeypatch.setattr(supervisor, name, seconds)
    monkeypatch.setattr(live_session, "LOOK_EVERY", 0.01)
    monkeypatch.setattr(live_session, "SHELVES_EVERY", 0.01)
    monkeypatch.setattr("firmware_interface.driver.RETRY_AFTER", 0.01)


@pytest.fixture
def systemd(monkeypatch):
    """Gives all that has been sent so far."""
    if sys.platform == "win32":
        pytest.skip("Windows has no systemd")
    heard = []
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"{short}/notify")
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{short}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "100000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)

        def told():
            with suppress(BlockingIOError):
                while True:
                    heard.append(listener.recv(100).decode())
            return heard

        yield told


@asynccontextmanager
async def running(site, data):
    async with open_session(site, data, 0) as session, aiohttp.ClientSession(session.url) as client:

        async def health():
            async with client.get("/health") as answer:
                report = await answer.json()
            assert answer.status == (200 if report["ok"] else 503)
            return {each["part"]: each["problem"] for each in report["problems"]}

        async def is_well():
            return not await health()

        assert "watches nothing yet" in (await health())["monitor"]
        live, stop = SimpleNamespace(alarms=[], health=health, is_well=is_well), asyncio.Event()
        live.task = asyncio.create_task(session.run(session.make_monitor(), stop, live.alarms.append))
        live.failed = lambda: [(a.sensor, a.cleared is None) for a in live.alarms if a.rule == "failed"]
        try:
            yield live
        finally:
            stop.set()
            live.summary = await live.task


def break_once(monkeypatch, owner, method, error):
    original = getattr(owner, method)

    def broken(*_, **__):
        monkeypatch.setattr(owner, method, original)
        raise error

    monkeypatch.setattr(owner, method, broken)


@pytest.mark.parametrize(
    ("part", "owner", "method", "error"),
    [
        ("source plc", ModbusDriver, "stream", SystemExit(0)),
        ("source plc", ModbusDriver, "stream", asyncio.CancelledError()),
        ("twin", Monitor, "analyse", KeyError()),
        ("the watch on sources", Intake, "look", KeyError()),
        ("the watch on shelves", Desk, "shelves", KeyError()),
    ],
)
async def test_a_part_that_dies_is_alarmed_and_restarted(tmp_path, monkeypatch, part, owner, method, error):
    site = wired_site(RECORDER)
    async with emulating(site), running(site, tmp_path) as live:
        if owner is not ModbusDriver:
            await eventually(live.is_well)
        break_once(monkeypatch, owner, method, error)
        await eventually(lambda: live.failed() == [(part, True), (part, False)])
        await eventually(live.is_well)
    assert live.summary.failures == [f"{part} failed: {error!r}"]
    folder = DataFolder(tmp_path)
    assert part in [alarm.sensor for alarm in folder.alarms(folder.runs()[0])]


async def test_a_notifier_that_dies_is_alarmed_without_its_words(tmp_path, monkeypatch, caplog):
    break_once(monkeypatch, WebhookLink, "run", ValueError("s3cret"))
    monkeypatch.setattr("rig.outputs.notify.notifier.FAREWELL_SECONDS", -1.95)
    site = wired_site(f'{RECORDER}[notify.webhooks.pager]\nurl = "http://127.0.0.1:{free_port()}/"\n')
    async with running(site, tmp_path) as live:
        await eventually(lambda: ("Webhook pager", True) in live.failed())
        await eventually(lambda: "Webhook pager:" in caplog.text, "the new link to try its receiver")
    assert "s3cret" not in caplog.text + str(live.summary)


async def test_a_thread_that_dies_ends_the_run(tmp_path, monkeypatch):
    async with running(wired_site(RECORDER), tmp_path) as live:
        break_once(monkeypatch, Writer, "_flush", SystemExit())
        await live.task
    assert live.summary.failures == ["thread store failed: SystemExit"]
    await eventually(lambda: live.failed() == [("thread store", True)])


async def test_a_stop_does_not_wait_for_ever_for_a_hung_twin(tmp_path, monkeypatch):
    entered, released = threading.Event(), threading.Event()
    monkeypatch.setattr("rig.live.live_run.TWIN_PATIENCE", 0.05)
    monkeypatch.setattr(TwinWorker, "_analyse", lambda *_: entered.set() or (released.wait() and []))
    try:
        async with running(wired_site(RECORDER), tmp_path) as live:
            await eventually(entered.is_set)
    finally:
        released.set()
    assert live.summary.failures == ["twin failed: it does not answer"]
    assert DataFolder(tmp_path).runs()[0].ended is not None


async def test_pauses_double_up_to_a_limit():
    deaths = supervisor.Supervisor()
    assert [deaths.died("part", "broken", 0.05) for _ in range(5)] == [0.01, 0.02, 0.04, 0.05, 0.05]


def test_a_stage_that_dies_is_built_anew_and_the_others_miss_nothing(monkeypatch):
    site, deaths = site_from(line()), []
    plant = Plant(site)
    monitor = Monitor(site, plant.intervals)
    first = monitor.twin
    monitor.guard_stages(lambda *stage: GuardedStage(*stage, lambda name, _: deaths.append(name) or 0))
    blocks = list(plant.play(6))
    for block in blocks[: len(blocks) // 3]:
        monitor.analyse(block)
    break_once(monkeypatch, Twin, "take", KeyError())
    results = [result for block in blocks[len(blocks) // 3 :] for result in monitor.analyse(block)]
    results += monitor.finish()
    assert deaths == ["twin stage"] and monitor.twin is not first
    last = [result for result in results if isinstance(result, Prediction)][-1]
    assert last.times[-1] > 5.5e9 and last.predicted[-1] > 0


async def test_an_unplugged_instrument_is_ill_health_but_the_watchdog_is_fed(tmp_path, systemd):
    async with running(wired_site(RECORDER), tmp_path) as live:
        await eventually(lambda: systemd().count("WATCHDOG=1") > 5)
        assert {"source plc", "source logger"} <= (await live.health()).keys()
        before = len(systemd())
        time.sleep(0.15)  # noqa: ASYNC251 (the loop hangs)
        assert len(systemd()) == before
    assert (systemd()[0], systemd()[-1]) == ("READY=1", "STOPPING=1")


@pytest.mark.parametrize(
    "broken", ["rig.live.intake.Intake.look", "firmware_interface.driver._Guarded.stream"]
)
async def test_the_watchdog_is_not_fed_while_acquisition_only_crashes(tmp_path, monkeypatch, systemd, broken):
    calls = []
    monkeypatch.setattr(broken, lambda *_: calls.append(1) or 1 / 0)
    monkeypatch.setattr(live_session, "LONGEST_BLIND_PAUSE", 0.01)
    async with running(wired_site(RECORDER), tmp_path) as live:
        await eventually(lambda: systemd() is not None and len(calls) > 4 * supervisor.HOPELESS)
        before = len(systemd())
        await eventually(lambda: len(calls) > 8 * supervisor.HOPELESS)
        assert len(systemd()) == before
        assert "ZeroDivisionError" in str(await live.health())


async def hang(*_):
    await asyncio.Event().wait()


async def hang_once_connected(driver, sink):
    sink.link(driver.source.name, True, "")
    await hang()


async def hang_again_on_closing(*_):
    try:
        await hang()
    finally:
        await hang()


@pytest.fixture
def hanging(monkeypatch):
    """Every driver does as it is told here, until the list that it gives is emptied."""
    monkeypatch.setattr(driver_guard, "LOOK_EVERY", 0.01)
    monkeypatch.setattr(driver_guard, "TIDY_SECONDS", 0.01)
    monkeypatch.setattr(live_session, "patience_with", lambda *_: 0.03)

    def install(fault):
        starts, faults = [], [fault]

        async def stream(driver, sink):
            starts.append(driver.source.name)
            for each in faults:
                await each(driver, sink)
            while True:
                sink.link(driver.source.name, False, "unplugged")
                await asyncio.sleep(0.001)

        monkeypatch.setattr("firmware_interface.driver._Guarded.stream", stream)
        return starts, faults

    return install


@pytest.mark.parametrize("fault", [hang, hang_once_connected, hang_again_on_closing])
async def test_a_driver_that_hangs_is_alarmed_restarted_and_starves_the_watchdog(
    tmp_path, hanging, systemd, fault
):
    starts, faults = hanging(fault)
    async with running(wired_site(RECORDER), tmp_path) as live:
        await eventually(lambda: min(starts.count("plc"), starts.count("logger")) >= 2)
        before = len(systemd())
        await eventually(lambda: starts.count("plc") >= 4 and len(live.failed()) >= 2)
        assert len(systemd()) == before
        assert "its driver hung" in (await live.health())["source plc"]
        assert sorted(live.failed()) == [("source logger", True), ("source plc", True)]
        faults.clear()
        await eventually(lambda: ("source plc", False) in live.failed() and len(systemd()) > before)
    assert "source plc failed: its driver hung" in str(live.summary.failures)
    assert live.summary.lost > 0


async def test_a_driver_that_waits_for_its_instrument_is_restarted_but_has_not_failed(tmp_path, hanging):
    async def wait_for_instrument(driver, sink):
        sink.link(driver.source.name, False, "no card is in the slot")
        await hang()

    starts, _ = hanging(wait_for_instrument)
    async with running(wired_site(RECORDER), tmp_path) as live:
        await eventually(lambda: starts.count("plc") >= 3)
        assert "no card" in (await live.health())["source plc"]
    assert live.summary.failures == []


def test_a_slow_source_is_given_time_for_its_samples_and_replies():
    text = wired_text(RECORDER + 'stale_after = "10 min"').replace('"50 Hz"', '"0.1 Hz"\ntimeout = "30 s"')
    site = parse_site(text, "site.toml")
    patience = {name: driver_guard.patience_with(source, site) for name, source in site.sources.items()}
    assert patience == pytest.approx({"logger": 30, "plc": 30 + 600 + 2 * (10 + 30)}, abs=0.01)


def test_sigterm_during_the_start_closes_the_run(tmp_path, systemd):
    (tmp_path / "site.toml").write_text(wired_text(RECORDER), encoding="utf-8")
    with in_background(tmp_path, "run", "site.toml", "--port", 0, "--data", "data") as run:
        wait_until((tmp_path / "data").exists)
        run.process.terminate()
        run.finish()
    assert DataFolder(tmp_path / "data").runs()[0].ended is not None
    assert systemd()[-1] == "STOPPING=1"
