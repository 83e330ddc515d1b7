"""One run in the data folder: its monitor, and the twin's work on it."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from rig.live.intake import Intake
from rig.live.supervisor import Supervisor
from rig.live.twin_worker import DRAIN_SECONDS, TWIN
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.store.writer import Writer

TWIN_PATIENCE = DRAIN_SECONDS + 20  # s at a stop, after which the twin counts as hung


@dataclass(frozen=True)
class Summary:
    """Samples are counted over all channels."""

    samples: int
    lost: int
    twin_skipped: int
    alarms: list[Alarm]
    failures: list[str]  # of the monitor's own parts
    events: Sequence[Event] = ()

    def followed_by(self, later: "Summary") -> "Summary":
        return Summary(
            self.samples + later.samples,
            self.lost + later.lost,
            self.twin_skipped + later.twin_skipped,
            list({alarm.key: alarm for alarm in (*self.alarms, *later.alarms)}.values()),
            later.failures,
            [*self.events, *later.events],
        )


class LiveRun:
    def __init__(self, monitor: Monitor, intake: Intake, writer: Writer, supervisor: Supervisor) -> None:
        self.monitor, self.intake = monitor, intake
        self._writer, self._supervisor = writer, supervisor
        self._ending = asyncio.Event()
        keep_twin = partial(supervisor.keep_until, TWIN, intake.twin.run, self._ending)
        self._twin = asyncio.create_task(supervisor.vital(TWIN, keep_twin))

    @property
    def summary(self) -> Summary:
        intake = self.intake
        counts = intake.received, intake.lost + self._writer.lost, intake.twin.skipped
        return Summary(*counts, self.monitor.alarms, self._supervisor.failures, list(intake.events))

    async def end(self, *, is_last: bool) -> None:
        """Whatever else fails, the samples are stored."""
        if self._ending.is_set():
            return
        intake, supervisor = self.intake, self._supervisor
        intake.twin.stop()
        self._ending.set()
        try:
            try:
                await asyncio.wait_for(self._twin, TWIN_PATIENCE)
            except TimeoutError:
                supervisor.lost(TWIN, "it does not answer")
            intake.twin.record_gap()
            if intake.heartbeat:
                await supervisor.vital("the heartbeat", partial(intake.heartbeat.beat, running=not is_last))
            supervisor.review(intake.enter_alarm)
        except Exception as error:
            supervisor.lost("stopping", error)
        finally:
            await asyncio.to_thread(self._writer.close)
