"""An event loop whose clock jumps over every wait, so that minutes of a test plan take milliseconds."""

import asyncio
import selectors
from types import SimpleNamespace

import pytest

CLOCK_READERS = (
    "firmware_interface.clock",
    *(f"rig.procedures.{name}" for name in ("commander", "runner", "step_runner", "safe_state")),
)


class _Impatient(selectors.DefaultSelector):
    seconds = 1000.0

    def select(self, timeout=None):
        assert timeout is not None, "nothing is left to wake the loop"
        self.seconds += timeout + 1e-7
        return []


def run_virtually(work, longest=600):
    selector = _Impatient()
    clock = SimpleNamespace(
        monotonic=lambda: selector.seconds, perf_counter_ns=lambda: round(selector.seconds * 1e9)
    )
    loop = asyncio.SelectorEventLoop(selector)
    loop.time = clock.monotonic
    loop.stall = lambda seconds: setattr(selector, "seconds", selector.seconds + seconds)
    with pytest.MonkeyPatch.context() as patch, asyncio.Runner(loop_factory=lambda: loop) as runner:
        for module in CLOCK_READERS:
            patch.setattr(f"{module}.time", clock)
        return runner.run(asyncio.wait_for(work(), longest))
