"""Real-time work on a thread of its own, so that it does not matter whether the caller has an event loop."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Generic, TypeVar

from rig.live.process import STOP_SIGNALS

T = TypeVar("T")
LOOK_EVERY = 0.1  # s; on Windows, a signal does not end a wait


class Background(Generic[T]):
    """A signal stops the work, and takes its usual course only once that has left things safe."""

    def __init__(self, main: Callable[[asyncio.Event], Coroutine[Any, Any, T]]) -> None:
        self.outcome: Future[T] = Future()
        self._main, self._stop = main, asyncio.Event()
        self.loop = asyncio.SelectorEventLoop()  # MQTT needs it on Windows
        self._signalled: int | None = None
        self._handlers: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            names = (*STOP_SIGNALS, "SIGQUIT", "SIGTSTP")
            numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
            heeded = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
            self._handlers = {number: signal.signal(number, self._on_signal) for number in heeded}
        self._thread = threading.Thread(target=self._work, name="surgerig")
        self._thread.start()

    def stop(self) -> None:
        with suppress(RuntimeError):  # it has ended
            self.loop.call_soon_threadsafe(self._stop.set)

    def wait_for(self, other: Future[Any]) -> None:
        """Or for the end of the work."""
        try:
            while not wait((other, self.outcome), LOOK_EVERY, "FIRST_COMPLETED").done:
                pass
        except BaseException:  # as from a test's timeout
            self.stop()
            self._join()
            raise

    def finish(self) -> T:
        self.wait_for(self.outcome)
        self._join()
        return self.outcome.result()

    def _join(self) -> None:
        self._thread.join()
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        if number := self._signalled:
            self._signalled = None
            signal.raise_signal(number)

    def _on_signal(self, number: int, _frame: object) -> None:
        is_first, self._signalled = self._signalled is None, self._signalled or number
        self.stop()
        if is_first and number == signal.SIGINT:  # so that the caller's own code stops too
            self._signalled = 0
            raise KeyboardInterrupt

    def _work(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
                result = runner.run(self._main(self._stop))
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(result)
