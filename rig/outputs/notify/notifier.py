"""Runs every receiver's link on one thread and event loop of its own, away from the limits."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from rig.outputs.notify.courier import rest
from rig.outputs.notify.mqtt import MqttLink, check_login
from rig.outputs.notify.pulse import Pulse
from rig.outputs.notify.webhook import WebhookLink, request_of
from rig.site.receivers import Receiver, Webhook
from rig.store.folder import DataFolder

FLUSH_SECONDS = 4.0
FAREWELL_SECONDS = 1.0  # more, for the last status

# Is told a link's name and what it died of, and gives the seconds to wait before starting it again.
Died = Callable[[str, str], float]

log = logging.getLogger(__name__)


@asynccontextmanager
async def notify(
    site: str,
    folder: DataFolder,
    receivers: Sequence[Receiver],
    flush_seconds: float = FLUSH_SECONDS,
    died: Died | None = None,
) -> AsyncIterator["Notifier"]:
    """Notifies while the body runs, and then for a bounded time.

    Close the folder's writer before leaving, so that the last alarms are there to send. Entering raises
    InputError if a secret is missing. Nothing raises after that.
    """
    notifier = Notifier(site, folder, receivers, flush_seconds, died or _log_death)
    try:
        yield notifier
    except Exception:
        notifier.pulse.failed = True
        raise
    finally:
        await asyncio.to_thread(notifier.close)


def check_secrets(receivers: Sequence[Receiver]) -> None:
    for receiver in receivers:
        if isinstance(receiver, Webhook):
            request_of(receiver)
        else:
            check_login(receiver)


def _log_death(name: str, cause: str) -> float:
    log.error("error: %s failed: %s.", name, cause)
    return FLUSH_SECONDS


class Notifier:
    def __init__(
        self, site: str, folder: DataFolder, receivers: Sequence[Receiver], flush_seconds: float, died: Died
    ) -> None:
        self._died = died
        self.pulse = Pulse()
        self._folder, self._patience = folder, flush_seconds + FAREWELL_SECONDS
        self._links = [
            WebhookLink(site, folder, each)
            if isinstance(each, Webhook)
            else MqttLink(site, folder, each, self.pulse, flush_seconds)
            for each in receivers
        ]
        self._loop, self._closing = asyncio.SelectorEventLoop(), asyncio.Event()
        # A daemon, so that a receiver that hangs cannot hold up the process's exit.
        self._thread = threading.Thread(target=self._work, name="notify", daemon=True)
        self._thread.start()

    @property
    def problems(self) -> dict[str, str | None]:
        """By receiver: why nothing is getting through just now."""
        return {link.courier.trouble.name: link.courier.trouble.problem for link in self._links}

    def close(self) -> None:
        with suppress(RuntimeError):  # the loop has ended already
            self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(self._patience + FAREWELL_SECONDS)
        for link in self._links:
            if not link.courier.flushed:
                log.warning(
                    "%s: any alarms not yet sent are safe in %s, and will be sent when the monitor next runs "
                    "on that folder.",
                    link.courier.trouble.name,
                    self._folder.path,
                )

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._run())

    async def _keep(self, link: WebhookLink | MqttLink) -> None:
        while True:
            try:
                return await link.run(self._closing)
            except Exception as error:  # only its kind is told, since its words may quote a secret
                pause = self._died(link.courier.trouble.name, type(error).__name__)
            if self._closing.is_set():
                return None
            await rest(self._closing, pause)

    async def _run(self) -> None:
        """The runner cancels whatever is left when this returns."""
        tasks = [asyncio.create_task(self._keep(link)) for link in self._links]
        await self._closing.wait()
        if tasks:
            await asyncio.wait(tasks, timeout=self._patience)
