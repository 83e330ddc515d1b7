"""One run of the live monitor, from claiming its port and folder to its summary."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

from firmware_interface.clock import now
from firmware_interface.driver import CommandingDriver, acquire, make_driver
from rig.errors import InputError
from rig.live.announcer import Announcer
from rig.live.driver_guard import GuardedDriver, patience_with
from rig.live.health import Health
from rig.live.heartbeat import Heartbeat
from rig.live.intake import Intake, Listener
from rig.live.process import wait_for_stop
from rig.live.stage_guard import GuardedStage
from rig.live.supervisor import FIRST_PAUSE, LONGEST_BLIND_PAUSE, Job, Supervisor
from rig.live.systemd import Systemd
from rig.live.twin_worker import DRAIN_SECONDS, TWIN
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.outputs.influx import Forwarder, forward
from rig.outputs.notify import Notifier, notify
from rig.outputs.page import LOOPBACK, Archive, LiveView, serve_page
from rig.site.errors import Problems
from rig.site.model import Site
from rig.store.desk import Desk
from rig.store.pending import PATIENCE
from rig.store.records import site_channels
from rig.store.writer import Writer

LOOK_EVERY = 0.25  # s
SHELVES_EVERY = 0.5  # s
TWIN_PATIENCE = DRAIN_SECONDS + 20  # s at a stop, after which the twin counts as hung

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    """Samples are counted over all channels."""

    samples: int
    lost: int
    twin_skipped: int
    alarms: list[Alarm]
    failures: list[str]  # of the monitor's own parts
    events: Sequence[Event] = ()


@dataclass(frozen=True)
class Operator:
    """Takes charge of a run, which lasts until `job` ends: it may need the links to leave things safe."""

    listener: Listener
    job: Callable[[Mapping[str, CommandingDriver]], Awaitable[object]]  # given the drivers, by source
    armed: bool


class Session:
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

    def make_monitor(self) -> Monitor:
        """Slow the first time, when the solver is compiled."""
        intervals = {name: 1 / rate for name, rate in _rates(self._site).items()}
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
        monitor.guard_stages(partial(GuardedStage, died=supervisor.died))
        announcer = Announcer(partial(self._announce_once_kept, announce), monitor.resumed, time.time_ns)
        await self._read_shelves(announcer)
        for alarm in monitor.resumed:
            log.warning("Still active from the last run: %s %s.", alarm.sensor, alarm.rule)
        intake = Intake(self._site, monitor, self._writer, self._view, announcer, now(), listener)
        if self._forwarder:
            intake.heartbeat = Heartbeat(self._site, monitor, self._writer, self._forwarder)

        def publish(alarm: Alarm) -> None:
            intake.publish(monitor.enter_alarm(alarm))

        ending = asyncio.Event()
        keep_twin = partial(supervisor.keep_until, TWIN, intake.twin.run, ending)
        twin = asyncio.create_task(supervisor.vital(TWIN, keep_twin))
        jobs = {**(alongside or {}), **self._jobs(monitor, intake, announcer, operator)}
        tasks = [asyncio.create_task(supervisor.vital(name, job)) for name, job in jobs.items()]
        watch = asyncio.create_task(supervisor.vital("the supervisor", partial(supervisor.watch, publish)))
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
            intake.twin.stop()
            ending.set()
            await self._wind_down(intake, twin, publish)
        lost = intake.lost + self._writer.lost
        return Summary(
            intake.received,
            lost,
            intake.twin.skipped,
            monitor.alarms,
            supervisor.failures,
            list(intake.events),
        )

    def _announce_once_kept(self, announce: Callable[[Alarm], None], alarm: Alarm) -> None:
        self._writer.pending.once_written(partial(announce, alarm))
        asyncio.get_running_loop().call_later(PATIENCE + 0.01, self._writer.pending.release)

    def _jobs(
        self, monitor: Monitor, intake: Intake, announcer: Announcer, operator: Operator | None
    ) -> dict[str, Job]:
        """By name. The run ends with the first of them."""
        supervisor, armed = self._supervisor, operator is not None and operator.armed
        longest = FIRST_PAUSE if operator else LONGEST_BLIND_PAUSE  # a safe state cannot wait for its link
        drivers = {name: make_driver(source, armed) for name, source in self._site.sources.items()}
        sources = [
            GuardedDriver(drivers[name], supervisor, longest, patience_with(source, self._site))
            for name, source in self._site.sources.items()
        ]
        kept: dict[str, Job] = {source.name: partial(acquire, source, intake) for source in sources}
        kept["the watch on sources"] = partial(self._keep_looking, monitor, intake, list(kept))
        kept["the watch on shelves"] = partial(self._follow_shelves, announcer)
        if intake.heartbeat:
            kept["the heartbeat"] = intake.heartbeat.run
        jobs: dict[str, Job] = {
            name: partial(supervisor.keep, name, job, longest) for name, job in kept.items()
        }
        if operator:
            jobs["the test"] = partial(operator.job, drivers)
        return jobs

    async def _wind_down(
        self, intake: Intake, twin: asyncio.Task[None], publish: Callable[[Alarm], None]
    ) -> None:
        """Whatever else fails, the samples are stored."""
        try:
            try:
                await asyncio.wait_for(twin, TWIN_PATIENCE)
            except TimeoutError:
                self._supervisor.lost(TWIN, "it does not answer")
            intake.twin.record_gap()
            if intake.heartbeat:
                await self._supervisor.vital("the heartbeat", partial(intake.heartbeat.beat, running=False))
            self._supervisor.review(publish)
        except Exception as error:
            self._supervisor.lost("stopping", error)
        finally:
            if self._notifier:
                self._notifier.pulse.failed = self._supervisor.is_fatal
            await asyncio.to_thread(self._writer.close)

    async def _read_shelves(self, announcer: Announcer) -> None:
        with suppress(InputError):  # the writer tells of a failing disk, and the known shelves still expire
            announcer.shelves = await asyncio.to_thread(Desk(self._writer.folder).shelves)
        announcer.release()

    async def _follow_shelves(self, announcer: Announcer) -> NoReturn:
        while True:
            await asyncio.sleep(SHELVES_EVERY)
            await self._read_shelves(announcer)

    async def _keep_looking(self, monitor: Monitor, intake: Intake, sources: list[str]) -> NoReturn:
        while True:
            intake.look(now())
            self._view.follow_twin(monitor.twin)
            if self._forwarder:
                intake.show_trouble("InfluxDB", self._forwarder.problem)
            if self._notifier:
                self._notifier.pulse.beat(intake.received, intake.lost + self._writer.lost)
                for receiver, problem in self._notifier.problems.items():
                    intake.show_trouble(receiver, problem)
            # An unplugged instrument's driver is at work. One that only crashes or hangs is not.
            if not all(map(self._supervisor.is_hopeless, sources)):
                self._health.turn()
                self._systemd.turn()
            await asyncio.sleep(LOOK_EVERY)


@asynccontextmanager
async def open_session(
    site: Site, data: Path, port: int, host: str = LOOPBACK, *, or_any_port: bool = False
) -> AsyncIterator[Session]:
    """Claims all that a run needs, or raises InputError. It is quick: nothing is compiled yet."""
    _check_wired(site)
    view, rates = LiveView(site), _rates(site)
    channels = site_channels(site, rates)
    archive, supervisor, systemd = Archive(), Supervisor(), Systemd()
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
        writer = stack.enter_context(
            Writer(data, site_name=site.name, site_text=site.text, channels=channels, limits=site.storage)
        )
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
        yield Session(site, url, writer, view, forwarder, notifier, supervisor, health, systemd)


def _rates(site: Site) -> dict[str, float]:
    return {name: source.rate for source in site.sources.values() for name in source.names}


def _check_wired(site: Site) -> None:
    problems = Problems(site.path, site.text)
    instruments = [sensor for sensor in site.sensors.values() if sensor.role != "virtual"]
    if not instruments:
        problems.add((), "there is nothing to monitor. Add a sensor, and a [sources.NAME] to read it from.")
    elif not site.sources:
        problem = (
            "there are no [sources] to read the sensors from. Add one and give each sensor its "
            'source = "NAME", or use `surgerig replay` on a recording.'
        )
        problems.add((), problem)
    else:
        for sensor in instruments:
            if sensor.source is None:
                advice = ', or role = "virtual" if there is no instrument' if sensor.probe else ""
                problem = f'has no source, so it would never be read. Add source = "NAME"{advice}.'
                problems.add(("sensors", sensor.name), problem)
    problems.raise_if_any()
