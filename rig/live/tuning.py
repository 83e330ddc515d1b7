"""Settings of the whole process that keep alarms prompt and memory small. None changes a result."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

# The event loop gives up the interpreter many times in a block, and may wait this long to get it back.
SWITCH_INTERVAL = 0.0002  # s; Python's own is 5 ms
_M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD, _M_ARENA_MAX = -3, -1, -8
_ON_AN_ALARMS_WAY = ("read ", "source ", "pending", "messages", "commands")  # threads, by how they begin


def tune_process() -> None:
    """To be called before Arrow is imported and threads start."""
    sys.setswitchinterval(SWITCH_INTERVAL)
    if sys.platform == "linux":  # where each thread has its own priority
        threading.setprofile(_step_back)
    _tune_malloc()
    _tune_arrow()


def _step_back(*_: object) -> None:
    """Runs as each thread starts. A monitor that is ahead of other programs stays so only for alarms."""
    sys.setprofile(None)
    if not threading.current_thread().name.startswith(_ON_AN_ALARMS_WAY):
        os.nice(max(-os.nice(0), 0))


def _tune_malloc() -> None:
    """Left alone, glibc keeps each thread's largest ever heap, and the peaks of all threads add up."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            libc = ctypes.CDLL(None)
            libc.mallopt(_M_ARENA_MAX, 1)
            libc.mallopt(_M_MMAP_THRESHOLD, 2**19)
            libc.mallopt(_M_TRIM_THRESHOLD, 2**21)
            libc.malloc_trim(0)


def _tune_arrow() -> None:
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # read when Arrow is imported
    import pyarrow as pa

    pa.set_memory_pool(pa.system_memory_pool())
    # Arrow looks for pandas once, at its first array, and would load 35 MB of it while alarms wait.
    hider = _PandasHider()
    sys.meta_path.insert(0, hider)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hider)


class _PandasHider:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
