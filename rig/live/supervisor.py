"""No part of a live run dies silently: it is alarmed and started again, or it ends the run."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import NoReturn

from firmware_interface.clock import now
from rig.errors import InputError
from rig.live.process import wait_for_stop
from rig.monitor.results import Alarm

FAILED = "failed"  # the rule of the alarm, whose sensor is the part's name
FIRST_PAUSE = 0.25  # s before a restart, doubled at each death in a row
LONGEST_PAUSE = 60.0  # s
LONGEST_BLIND_PAUSE = 2.0  # s, for a part without which limits are not watched
CALM = 30.0  # s that a part must live after a restart, for its alarm to clear
HOPELESS = 5  # deaths in a row
REVIEW_EVERY = 0.25  # s
_LONGEST_CAUSE = 300

Job = Callable[[], Awaitable[object]]

log = logging.getLogger(__name__)


@dataclass
class _Trouble:
    cause: str = ""
    deaths: int = 0
    pause: float = 0.0
    calm_at: float = math.inf
    alarm: Alarm | None = None


class Supervisor:
    """Lives on the event loop, but `died` and `lost` may be called from any thread."""

    def __init__(self, clock: Callable[[], int] = now) -> None:
        self._now = clock
        self.on_failure: Callable[[str], None] = lambda _: None
        self.is_fatal = False
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._troubles: dict[str, _Trouble] = {}
        self._failed: set[str] = set()
        self.failures: list[str] = []  # each part's first
        self.hung: set[str] = set()  # the parts that hung, and have done no work since

    @property
    def problems(self) -> dict[str, str]:
        with self._lock:
            return {name: f"it failed: {each.cause}" for name, each in self._troubles.items()}

    def is_hopeless(self, name: str) -> bool:
        """Whether the part dies or hangs as often as it is started."""
        if name in self.hung:
            return True
        trouble = self._troubles.get(name)
        if trouble is None or trouble.deaths < HOPELESS:
            return False
        return time.monotonic() < trouble.calm_at - CALM + LONGEST_BLIND_PAUSE

    def died(self, name: str, cause: BaseException | str, longest: float = LONGEST_PAUSE) -> float:
        """Gives the seconds to wait before starting the part again."""
        return self._note(name, cause, longest, "It is being started again.")

    def lost(self, name: str, cause: BaseException | str) -> None:
        """The run cannot go on without this part."""
        self._note(name, cause, 0, "Stopping.", fatal=True)

    async def vital(self, name: str, job: Job) -> None:
        if error := await death_of(job):
            self.lost(name, error)

    async def keep(self, name: str, job: Job, longest: float = LONGEST_PAUSE) -> NoReturn:
        """For a job that never ends of itself."""
        while True:
            cause = await death_of(job) or "it ended"
            await asyncio.sleep(self.died(name, cause, longest))

    async def keep_until(self, name: str, job: Job, ending: asyncio.Event) -> None:
        """For a job that ends of itself once `ending` is set."""
        while error := await death_of(job):
            await wait_for_stop(ending, self.died(name, error))
            if ending.is_set():
                return

    async def watch(self, publish: Callable[[Alarm], None]) -> None:
        """Raises and clears the alarms. Returns when the run must end."""
        while not self.is_fatal:
            self.review(publish)
            await asyncio.sleep(REVIEW_EVERY)

    def review(self, publish: Callable[[Alarm], None]) -> None:
        changed, stamp, nan = [], self._now(), math.nan
        with self._lock:
            for name, trouble in list(self._troubles.items()):
                if trouble.alarm is None:
                    alarm = Alarm(name, FAILED, stamp, nan, nan, "", nan, stamp, priority="high")
                    trouble.alarm = replace(alarm, detail=f"this part of the monitor died: {trouble.cause}")
                    changed.append(trouble.alarm)
                elif time.monotonic() > trouble.calm_at and not self.is_fatal and name not in self.hung:
                    changed.append(replace(trouble.alarm, cleared=max(stamp, trouble.alarm.time)))
                    del self._troubles[name]
        for alarm in changed:
            publish(alarm)

    @contextmanager
    def watching_threads(self) -> Iterator[None]:
        """Each thread outlives the faults that it knows of. One that dies of another ends the run."""

        def on_death(death: threading.ExceptHookArgs) -> None:
            # Only the kind of error: the words of a library may quote a secret.
            self.lost(f"thread {death.thread.name if death.thread else ''}", death.exc_type.__name__)

        previous, threading.excepthook = threading.excepthook, on_death
        try:
            yield
        finally:
            threading.excepthook = previous

    def _note(
        self, name: str, cause: BaseException | str, longest: float, outlook: str, fatal: bool = False
    ) -> float:
        words = str(cause) if isinstance(cause, InputError | str) else repr(cause)
        words = words[:_LONGEST_CAUSE].rstrip(".")
        with self._lock:
            trouble = self._troubles.setdefault(name, _Trouble())
            trouble.cause, trouble.deaths = words, trouble.deaths + 1
            pause = trouble.pause = min(max(2 * trouble.pause, FIRST_PAUSE), longest)
            trouble.calm_at = time.monotonic() + pause + CALM
            is_news, failure = trouble.deaths == 1, f"{name} failed: {words}"
            if name not in self._failed:
                self._failed.add(name)
                self.failures.append(failure)
            self.is_fatal |= fatal
        if is_news or fatal:
            log.error("error: %s. %s", failure, outlook)
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self.on_failure, failure)
        return pause


async def death_of(job: Job) -> BaseException | None:
    """A job can also die by calling `exit`, or of a cancellation that was meant for something it awaited."""
    task = asyncio.current_task()
    assert task
    try:
        await job()
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        if not task.cancelling():
            return error
        raise asyncio.CancelledError from error  # nothing is started again once the run is ending
    return None
