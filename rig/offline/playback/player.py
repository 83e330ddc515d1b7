"""Moves a pass along its reel in time with the clock, and takes the page's speed, pause and seek."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.monitor.findings.events import Event, EventStart
from rig.monitor.findings.twin import History, Trust
from rig.monitor.results import Alarm, Prediction, Result
from rig.monitor.timing import total_rate
from rig.offline.playback.reel import Pass, Reel
from rig.offline.playback.view import ReplayView
from rig.outputs.page import Archive
from rig.outputs.page.messages import number_in, read_object
from rig.store.events import write_capture
from rig.store.records import Channel
from rig.store.writer import Writer

SLOWEST, FASTEST = 0.001, 1000.0
_TICK = 0.1  # s between steps, and about the longest that one should take
_MOST_SAMPLES = 500_000  # in a step


def checked_speed(speed: float, name: str) -> float:
    if not SLOWEST <= speed <= FASTEST:
        raise InputError(f"{name} is from {SLOWEST:g} to {FASTEST:g} times real time, such as 0.5 or 10.")
    return speed


class Player:
    """Alarms and events go into a temporary data folder, from which the page reads them as it does live."""

    def __init__(self, reel: Reel, first: Pass, speed: float) -> None:
        self._reel, self._pass, self._speed = reel, first, speed
        self._paused = False
        self._sought: int | None = None
        self._position = 0
        self._longest = max(round(_MOST_SAMPLES / total_rate(reel.intervals.values()) * SECOND), 1)
        self._stride = min(SECOND, self._longest)
        self._scratch = ExitStack()
        self._changed = asyncio.Event()
        self.archive = Archive(dated=reel.dated)
        self.view = ReplayView(self._reel)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/playback", self._report), web.post("/api/playback", self._control)]

    async def play(self, stop: asyncio.Event) -> None:
        try:
            await asyncio.to_thread(self._open_scratch)
            self.archive.show(self._writer.folder)
            await self._step(0)
            before = time.monotonic()
            while not stop.is_set():
                now = time.monotonic()
                if (sought := self._sought) is not None:
                    await self._approach(sought)
                    before = time.monotonic()
                    continue
                if not (self._paused or self._pass.ended):
                    await self._step(self._position + round((now - before) * self._speed * SECOND))
                before = now
                self._changed.clear()
                is_behind = time.monotonic() > now + _TICK / 2
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), 0 if is_behind else self._rest())
        finally:
            self.archive.show(None)
            await asyncio.to_thread(self._scratch.close)

    def _rest(self) -> float:
        """Short enough for one stride to keep up with the speed."""
        is_moving = not (self._paused or self._pass.ended)
        return min(_TICK, self._stride / SECOND / self._speed / 2) if is_moving else _TICK

    async def _approach(self, sought: int) -> None:
        if sought < self._position:
            self._pass = await asyncio.to_thread(Pass, self._reel)
            self.archive.show(None)
            await asyncio.to_thread(self._open_scratch)
            self.archive.show(self._writer.folder)
            self._position, self.view = 0, ReplayView(self._reel)
        await self._step(sought)
        if self._position == self._sought:
            self._sought = None

    async def _step(self, wanted: int) -> None:
        """Goes at most one stride, which adapts to the monitor's pace so that the controls stay quick."""
        began = time.monotonic()
        position = min(wanted, self._position + self._stride, self._reel.length)
        made = await asyncio.to_thread(self._advance, position)
        if time.monotonic() - began > 2 * _TICK:
            self._stride = max(self._stride // 2, min(SECOND // 100, self._longest))
        elif position < wanted:
            self._stride = min(self._stride * 2, self._longest)
        self._position = position
        self._show(made)

    def _advance(self, position: int) -> list[Block | Result]:
        made = self._pass.advance(position)
        for each in made:
            if isinstance(each, Alarm):
                self._writer.append(each)
            elif isinstance(each, Event):
                if each.capture:  # not by the writer, whose queue would shed some during a seek
                    write_capture(self._writer.folder.path, each.id, each.capture)
                self._writer.append(each.as_record())
        return made

    def _show(self, made: Iterable[Block | Result]) -> None:
        for each in made:
            if isinstance(each, Block):
                self.view.add_samples(each)
            elif isinstance(each, Prediction):
                self.view.add_prediction(each)
            elif isinstance(each, Alarm):
                self.view.add_alarm(each)
            elif isinstance(each, Event | EventStart):
                self.view.note_event(each)
            elif isinstance(each, Trust):
                self.view.set_trust(each)
            elif isinstance(each, History):
                self.view.set_band(each.band)
        self.view.now = self._reel.time_at(self._position)
        self.view.follow_twin(self._pass.monitor.twin)

    def _open_scratch(self) -> None:
        self._scratch.close()
        site = self._reel.site
        folder = TemporaryDirectory(prefix="surgerig-playback-", ignore_cleanup_errors=True)
        channels = {name: Channel(sensor.unit, None) for name, sensor in site.sensors.items()}
        path = Path(self._scratch.enter_context(folder))
        self._writer = self._scratch.enter_context(
            Writer(path, site_name=site.name, site_text=site.text, channels=channels)
        )

    async def _report(self, _: web.Request) -> web.Response:
        return web.json_response(
            {
                "recording": self._reel.name,
                "dated": self._reel.dated,
                "length": self._reel.length / SECOND,
                "position": self._position / SECOND,
                "time": self.view.now / SECOND,
                "seeking": None if self._sought is None else self._sought / SECOND,
                "speed": self._speed,
                "paused": self._paused,
                "ended": self._position == self._reel.length and self._sought is None,
            }
        )

    async def _control(self, request: web.Request) -> web.Response:
        body = await read_object(request, "speed", "paused", "position")
        speed = checked_speed(number_in(body, "speed"), '"speed"') if "speed" in body else self._speed
        if not isinstance(paused := body.get("paused", self._paused), bool):
            raise InputError('"paused" must be true or false.')
        if "position" in body:
            nanoseconds = number_in(body, "position") * SECOND
            self._sought = round(min(max(nanoseconds, 0), self._reel.length))
        self._speed, self._paused = speed, paused
        self._changed.set()
        return await self._report(request)
