"""A command that runs until it is told to stop: its signals, its slow start and its messages."""

import asyncio
import gc
import logging
import queue
import selectors
import signal
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler
from typing import TypeVar

T = TypeVar("T")

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")  # each where the system has it
# The others that would end or suspend the process. After a real crash no handler can be trusted to run.
OTHER_SIGNALS = (
    *("SIGQUIT", "SIGTSTP", "SIGABRT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGPROF"),
    *("SIGXCPU", "SIGPWR", "SIGIO", "SIGSTKFLT", "SIGSYS", "SIGTRAP", "SIGTTIN"),
)
INSIST_AFTER = 2.0  # s; a signal sooner than this is the first one again, passed on by a parent process
MOST_MESSAGES = 10_000
POOL = "asyncio"  # how the names of the event loop's own threads begin

_PREPARING = "preparing"
_TWIN_THREAD = "twin_0"


def run_until_stopped(
    main: Callable[[asyncio.Event], Awaitable[T]], *, must_finish: bool = False, fine_timers: bool = False
) -> T:
    """Runs `main`, setting its event on Ctrl-C or SIGTERM.

    A second, later signal ends the process, unless `main` must finish. Then every signal sets the event.
    `fine_timers` is for a loop with few connections: the usual selector rounds each wait up to a millisecond.
    """
    stop, selector = asyncio.Event(), selectors.SelectSelector() if fine_timers else None

    async def start() -> T:
        return await main(stop)

    with (
        _messages_on_a_thread(),
        asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner,  # MQTT needs it
        _stop_on_signals(runner.get_loop(), stop, must_finish),
    ):
        return runner.run(start())


async def wait_for_stop(stop: asyncio.Event, seconds: float | None) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await stop.wait()


async def prepare(build: Callable[[], T], stop: asyncio.Event) -> T | None:
    """Builds on a thread, as that may compile the solver. None if told to stop first: see `is_preparing`."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(build())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name=_PREPARING, daemon=True).start()
    while not outcome.done() and not stop.is_set():
        await wait_for_stop(stop, 0.02)
    gc.freeze()  # or each full collection walks the compiler's objects, and holds up alarms meanwhile
    return None if stop.is_set() else outcome.result()


def is_preparing() -> bool:
    """Whether a build, or a hung twin or driver, is left. Python cannot end it, or shut down under it."""
    return any(thread.name.startswith((_PREPARING, _TWIN_THREAD, POOL)) for thread in threading.enumerate())


@contextmanager
def _stop_on_signals(
    loop: asyncio.AbstractEventLoop, stop: asyncio.Event, must_finish: bool
) -> Iterator[None]:
    first: float | None = None

    def on_signal(number: int, _frame: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            loop.call_soon_threadsafe(stop.set)
        elif not must_finish and time.monotonic() > first + INSIST_AFTER:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    names = (*STOP_SIGNALS, *(OTHER_SIGNALS if must_finish else ()))
    numbers = {getattr(signal, name) for name in names if hasattr(signal, name)}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
        numbers.remove(signal.SIGHUP)
    if must_finish and hasattr(signal, "SIGRTMIN"):
        numbers.update(range(signal.SIGRTMIN, signal.SIGRTMAX + 1))
    # Not the loop's add_signal_handler, which Windows lacks.
    previous = {number: signal.signal(number, on_signal) for number in numbers}
    if must_finish and hasattr(signal, "SIGTTOU"):  # a handler would be called for ever, at each write
        previous[signal.SIGTTOU] = signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler if first is None else signal.SIG_IGN)


class _Outbox(QueueHandler):
    def __init__(self) -> None:
        self.records: queue.Queue[logging.LogRecord | None] = queue.Queue(MOST_MESSAGES)
        super().__init__(self.records)
        self._dropped = 0

    def enqueue(self, record: logging.LogRecord) -> None:
        if self.records.qsize() >= MOST_MESSAGES - 1:  # the last place is for the end mark
            self._dropped += 1
            return
        if self._dropped:
            record.msg = f"({self._dropped} messages were dropped, as nothing read them.)\n{record.msg}"
            self._dropped = 0
        self.records.put_nowait(record)


@contextmanager
def _messages_on_a_thread() -> Iterator[None]:
    """A paused terminal or a full pipe blocks whoever writes to it, and that must not be the event loop."""
    root, outbox = logging.getLogger(), _Outbox()
    handlers, root.handlers = root.handlers, [outbox]

    def deliver() -> None:
        while record := outbox.records.get():
            for handler in handlers:
                handler.handle(record)

    thread = threading.Thread(target=deliver, name="messages", daemon=True)
    thread.start()
    try:
        yield
    finally:
        root.handlers = handlers
        outbox.records.put_nowait(None)
        thread.join()
