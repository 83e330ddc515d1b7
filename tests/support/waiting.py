"""Waiting on a condition instead of sleeping. The timeouts are long because they only end a failing test."""

import asyncio
import inspect
import socket
import time
from contextlib import asynccontextmanager, suppress

PATIENCE = 60.0
POLL = 0.01


def wait_until(condition, what="the condition", patience=PATIENCE):
    """Returns the first true result of `condition()`."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Waited {patience:g} s for {what}"
        time.sleep(POLL)
    return result


async def eventually(condition, what="the condition", patience=PATIENCE):
    """As `wait_until`, leaving the event loop free. `condition` may be async."""
    deadline = time.monotonic() + patience
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        assert time.monotonic() < deadline, f"Waited {patience:g} s for {what}"
        await asyncio.sleep(POLL)


@asynccontextmanager
async def running(work):
    """Runs a coroutine beside the block, and cancels it at the end."""
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
