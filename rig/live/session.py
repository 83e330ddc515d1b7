"""The live monitor, from claiming its port and folder to its summary.

The drivers stay connected throughout. If the computer's clock is set, the run in the data folder ends and
another begins on the new time, so that no stage of the monitor ever sees time jump.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

from dashboards import series
from firmware_interface.driver import CommandingDriver, acquire, make_driver
from rig.errors import InputError
from rig.live.announcer import Announcer
from rig.live.checks import check_start, sample_rates
from rig.live.driver_guard import GuardedDriver, patience_with
from rig.live.health import Health
from rig.live.heartbeat import Heartbeat
from rig.live.intake import Intake, Listener
from rig.live.live_run import LiveRun, Summary
from rig.live.process import prepare, wait_for_stop
from rig.live.relay import Relay
from rig.live.stage_guard import GuardedStage
from rig.live.supervisor import FIRST_PAUSE, LONGEST_BLIND_PAUSE, Job, Supervisor
from rig.live.systemd import Systemd
from rig.live.wall_clock import WallClock, step_alarm
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.monitor.signals.over_range import OverRange
from rig.outputs.influx import Forwarder, forward
from rig.outputs.notify import Notifier, notify
from rig.outputs.page import LOOPBACK, Archive, LiveView, serve_page
from rig.site.model import Site
from rig.store.desk import Desk
from rig.store.pending import PATIENCE
from rig.store.records import site_channels
from rig.store.writer import Writer

LOOK_EVERY = 0.25  # s
SHELVES_EVERY = 0.5  # s

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Operator:
    """Takes charge of a run, which lasts until `job` ends: it may need the links to leave things safe."""

    listener: Listener
    job: Callable[[Mapping[str, CommandingDriver]], Awaitable[object]]  # given the drivers, by source
    armed: bool


class Session:
    _run: LiveRun

    def __init__(
        self,
        site: Site,
        url: str,
        writer: Writer,
        view: LiveView,
        forwarder: Forwarder | None,
        notifier: Notifier | None,
        supervisor: Supervisor,
        health: Health,
        systemd: Systemd,
        clock: WallClock,
    ) -> None:
        self.url = url
        self._site = site
        self._writer = writer
        self._view = view
        self._forwarder = forwarder
        self._notifier = notifier
        self._supervisor = supervisor
        self._health = health
        self._systemd = systemd
        self._clock = clock
        self._earlier = Summary(0, 0, 0, [], [])  # of the runs that a step of the clock ended

    def make_monitor(self) -> Monitor:
        """Slow the first time, when the solver is compiled."""
        intervals = {name: 1 / rate for name, rate in sample_rates(self._site).items()}
        folder = self._writer.folder
        active = [alarm for _, alarm in folder.numbered_alarms(active=True)]
        return Monitor(self._site, intervals, health=True, memory=folder.memory(), active=active)

    async def run(
        self,
        monitor: Monitor,
        stop: asyncio.Event,
        announce: Callable[[Alarm], None],
        duration: float | None = None,
        alongside: Mapping[str, Job] | None = None,
        operator: Operator | None = None,
    ) -> Summary:
        """Acquires until `stop` or for `duration` seconds, then stores all that is left.

        `announce` is told of each alarm as it is raised and as it clears, on any thread, and must not block.
        A part that dies is alarmed and started again, but the end of a job `alongside` ends the run.
        """
        supervisor, listener = self._supervisor, operator.listener if operator else None
        if listener:
            supervisor.on_failure = listener.failed
            for failure in supervisor.failures:
                listener.failed(failure)
        announcer = Announcer(partial(self._announce_once_kept, announce), monitor.resumed, time.time_ns)
        await self._read_shelves(announcer)
        for alarm in monitor.resumed:
            log.warning("Still active from the last run: %s %s.", alarm.sensor, alarm.rule)
        self._begin_run(monitor, announcer, self._clock.now(), listener)
        relay = Relay(self._run.intake, self._clock, OverRange(self._site))
        jobs = {**(alongside or {}), **self._jobs(relay, announcer, operator)}
        tasks = [asyncio.create_task(supervisor.vital(name, job)) for name, job in jobs.items()]
        watch = asyncio.create_task(
            supervisor.vital("the supervisor", partial(supervisor.watch, relay.alarm))
        )
        if not operator:  # who hears of a failure, and needs the links to leave things safe
            tasks += [asyncio.create_task(wait_for_stop(stop, duration)), watch]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._health.state = "stopping"
            self._systemd.stopping()
            for task in {*tasks, watch}:
                task.cancel()
            await asyncio.wait({*tasks, watch})
            await self._run.end(is_last=True)
            if self._notifier:
                self._notifier.pulse.failed = supervisor.is_fatal
        return self._earlier.followed_by(self._run.summary)

    def _begin_run(
        self, monitor: Monitor, announcer: Announcer, start: int, listener: Listener | None = None
    ) -> None:
        monitor.guard_stages(partial(GuardedStage, died=self._supervisor.died))
        intake = Intake(self._site, monitor, self._writer, self._view, announcer, start, listener)
        if self._forwarder:
            intake.heartbeat = Heartbeat(self._site, monitor, self._writer, self._forwarder, self._clock.now)
        self._run = LiveRun(monitor, intake, self._writer, self._supervisor)

    def _announce_once_kept(self, announce: Callable[[Alarm], None], alarm: Alarm) -> None:
        self._writer.pending.once_written(partial(announce, alarm))
        asyncio.get_running_loop().call_later(PATIENCE + 0.01, self._writer.pending.release)

    def _jobs(self, relay: Relay, announcer: Announcer, operator: Operator | None) -> dict[str, Job]:
        """By name. The run ends with the first of them."""
        supervisor, armed = self._supervisor, operator is not None and operator.armed
        longest = FIRST_PAUSE if operator else LONGEST_BLIND_PAUSE  # a safe state cannot wait for its link
        drivers = {name: make_driver(source, armed) for name, source in self._site.sources.items()}
        sources = [
            GuardedDriver(drivers[name], supervisor, longest, patience_with(source, self._site))
            for name, source in self._site.sources.items()
        ]
        kept: dict[str, Job] = {source.name: partial(acquire, source, relay) for source in sources}
        kept["the watch on sources"] = partial(self._keep_looking, relay, list(kept))
        kept["the watch on shelves"] = partial(self._follow_shelves, announcer)
        if self._forwarder:
            kept["the heartbeat"] = self._keep_beating
        jobs: dict[str, Job] = {
            name: partial(supervisor.keep, name, job, longest) for name, job in kept.items()
        }
        if operator:
            jobs["the test"] = partial(operator.job, drivers)
        follow = (
            partial(self._tell_of_steps, relay) if operator else partial(self._follow_clock, relay, announcer)
        )
        return {**jobs, "the watch on the clock": follow}

    async def _tell_of_steps(self, relay: Relay) -> NoReturn:
        """A test's captures must not be cut in two, so it keeps the time that it began on."""
        computer = WallClock()
        while True:
            computer.shift += (step := await computer.next_step())
            relay.alarm(step_alarm(self._clock.now(), step, "but this test keeps to the old time"))

    async def _follow_clock(self, relay: Relay, announcer: Announcer) -> NoReturn:
        while True:
            step = await self._clock.next_step()
            if self._writer.problem:  # a new run might not start, and the limits must go on
                continue
            changing = asyncio.create_task(self._change_run(relay, announcer, step))
            try:
                await asyncio.shield(changing)
            finally:
                await changing

    async def _change_run(self, relay: Relay, announcer: Announcer, step: int) -> None:
        relay.hold()
        start = self._clock.now() + step
        await self._run.end(is_last=False)
        self._writer = await asyncio.to_thread(_open_writer, self._site, self._writer.folder.path)
        try:
            monitor = await asyncio.to_thread(self.make_monitor)
        except BaseException:
            await asyncio.to_thread(self._writer.close)
            raise
        self._earlier = self._earlier.followed_by(self._run.summary)
        self._clock.shift += step
        self._view.start_afresh()
        self._begin_run(monitor, announcer, start)
        relay.alarm(step_alarm(start, step, f"so run {self._writer.run.id} has begun on the new time"))
        relay.resume(self._run.intake)

    async def _keep_beating(self) -> NoReturn:
        while True:
            await asyncio.sleep(series.HEARTBEAT_SECONDS)
            if heartbeat := self._run.intake.heartbeat:
                await heartbeat.beat()

    async def _read_shelves(self, announcer: Announcer) -> None:
        with suppress(InputError):  # the writer tells of a failing disk, and the known shelves still expire
            announcer.shelves = await asyncio.to_thread(Desk(self._writer.folder).shelves)
        announcer.release()

    async def _follow_shelves(self, announcer: Announcer) -> NoReturn:
        while True:
            await asyncio.sleep(SHELVES_EVERY)
            await self._read_shelves(announcer)

    async def _keep_looking(self, relay: Relay, sources: list[str]) -> NoReturn:
        while True:
            if not relay.is_on_hold:
                self._look(self._run.intake)
            # An unplugged instrument's driver is at work. One that only crashes or hangs is not.
            if not all(map(self._supervisor.is_hopeless, sources)):
                self._health.turn()
                self._systemd.turn()
            await asyncio.sleep(LOOK_EVERY)

    def _look(self, intake: Intake) -> None:
        intake.look(self._clock.now())
        self._view.follow_twin(self._run.monitor.twin)
        if self._forwarder:
            intake.show_trouble("InfluxDB", self._forwarder.problem)
        if self._notifier:
            lost = self._earlier.lost + intake.lost + self._writer.lost
            self._notifier.pulse.beat(self._earlier.samples + intake.received, lost)
            for receiver, problem in self._notifier.problems.items():
                intake.show_trouble(receiver, problem)


@asynccontextmanager
async def open_session(
    site: Site,
    data: Path,
    port: int,
    host: str = LOOPBACK,
    *,
    or_any_port: bool = False,
    renamed: bool = False,
) -> AsyncIterator[Session]:
    """Claims all that a run needs, or raises InputError. It is quick: nothing is compiled yet."""
    check_start(site, data, renamed=renamed)
    view, clock = LiveView(site), WallClock()
    archive, supervisor, systemd = Archive(), Supervisor(clock.now), Systemd()
    health = Health(view, supervisor)
    serve = partial(serve_page, view, host=host, archive=archive, health=health.report)
    async with AsyncExitStack() as stack:
        stack.enter_context(supervisor.watching_threads())
        try:
            url = await stack.enter_async_context(serve(port))
        except InputError:
            if not or_any_port:
                raise
            url = await stack.enter_async_context(serve(0))
        writer = stack.enter_context(_open_writer(site, data))
        archive.show(writer.folder)
        forwarder = None
        if site.influxdb:
            forwarder = await stack.enter_async_context(
                forward(writer.folder, site.influxdb, most_bytes=site.storage.outbox_size)
            )
        notifier = None
        if site.receivers:
            notifier = await stack.enter_async_context(
                notify(site.name, writer.folder, site.receivers, died=supervisor.died)
            )
        stack.callback(systemd.stopping)
        yield Session(site, url, writer, view, forwarder, notifier, supervisor, health, systemd, clock)


async def watch_site(
    site: Site,
    data: Path,
    stop: asyncio.Event,
    seconds: float | None,
    *,
    port: int,
    host: str = LOOPBACK,
    renamed: bool = False,
    started: Callable[[str], Awaitable[None]],
    announce: Callable[[Alarm], None],
) -> Summary | None:
    """A whole run. `started` is given the page's address. None if it was stopped before it began."""
    async with open_session(site, data, port, host, renamed=renamed) as session:
        monitor = await prepare(session.make_monitor, stop)
        if monitor is None:
            return None
        await started(session.url)
        return await session.run(monitor, stop, announce, seconds)


def _open_writer(site: Site, data: Path) -> Writer:
    return Writer(
        data,
        site_name=site.name,
        site_text=site.text,
        site_file=site.path,
        channels=site_channels(site, sample_rates(site)),
        limits=site.storage,
    )
