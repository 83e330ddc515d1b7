"""The page's routes into a data folder: alarms, what operators do about them, and events.

The store is touched only on threads: one for lists, one for samples and one for actions, so that none waits
for another. Browsers share each list, and a list that is slow to make is made less often.
"""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from aiohttp import web

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.findings.events import Capture, Event
from rig.outputs.listings import changes_json, desk_json, events_json
from rig.outputs.page.captures import csv_pieces, extent, traces_json
from rig.outputs.page.messages import encoded, number_in, read_object, refusal, send, text_in, write
from rig.store.desk import Change, Desk, target_text
from rig.store.events import capture_path, find_event, latest_events, read_capture
from rig.store.folder import DataFolder

T = TypeVar("T")

MOST_OPEN, MOST_CLOSED, MOST_EVENTS = 500, 100, 200  # in a list
MOST_DOWNLOADS = 2
_LIST_LIFE = 0.5  # s, at least
_REST = 10  # times as long as a list took to make
_EVENT = "/api/events/{id:-?[0-9]{1,19}}"

log = logging.getLogger(__name__)


class Archive:
    """`dated` is False for a recording that counts its own seconds."""

    def __init__(self, folder: DataFolder | None = None, *, dated: bool = True) -> None:
        self._dated = dated
        self._lanes: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._downloads = asyncio.Semaphore(MOST_DOWNLOADS)
        self.show(folder)

    def show(self, folder: DataFolder | None) -> None:
        self._folder = folder
        self._lists: dict[str, tuple[float, bytes]] = {}
        self._opened: tuple[DataFolder, Event, Capture] | None = None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/alarms", partial(self._list, self._alarms)),
            web.post("/api/alarms/acknowledge", self._acknowledge),
            web.post("/api/alarms/shelve", self._shelve),
            web.post("/api/alarms/unshelve", self._unshelve),
            web.get("/api/events", partial(self._list, self._events)),
            web.get(_EVENT, self._event),
            web.get(f"{_EVENT}.csv", self._csv, allow_head=False),
        ]

    async def _on_thread(self, lane: str, work: Callable[[DataFolder], T]) -> T:
        async with self._lanes[lane]:
            if self._folder is None:
                raise refusal(web.HTTPServiceUnavailable, "The data folder is not open yet.")
            return await asyncio.to_thread(work, self._folder)

    async def _list(self, make: Callable[[DataFolder], bytes], request: web.Request) -> web.StreamResponse:
        async with self._lanes[request.path]:
            lists, began = self._lists, time.monotonic()
            expires, body = lists.get(request.path, (0.0, b""))
            if began >= expires:
                body = await self._on_thread("lists", make)
                ended = time.monotonic()
                lists[request.path] = ended + max(_LIST_LIFE, _REST * (ended - began)), body
        return await send(request, body, {"Content-Type": "application/json"})

    def _alarms(self, folder: DataFolder) -> bytes:
        desk = Desk(folder)
        waiting = sorted(
            desk.open_entries(MOST_OPEN), key=lambda it: (it.alarm.cleared is not None, -it.alarm.time)
        )
        listed = desk_json(
            waiting + desk.closed_entries(MOST_CLOSED)[::-1], desk.shelves(), dated=self._dated
        )
        return encoded({**listed, "more": max(desk.count_open() - MOST_OPEN, 0)})

    def _events(self, folder: DataFolder) -> bytes:
        return encoded({"events": events_json(latest_events(folder, MOST_EVENTS), dated=self._dated)})

    async def _acknowledge(self, request: web.Request) -> web.Response:
        body = await read_object(request, "ids", "by", "note")
        ids = body.get("ids")
        if ids != "all" and not (isinstance(ids, list) and all(type(each) is int for each in ids)):
            raise InputError('"ids" must be a list of alarms\' ids, or "all".')
        return await self._act(request, body, Desk.acknowledge, None if ids == "all" else ids)

    async def _shelve(self, request: web.Request) -> web.Response:
        body = await read_object(request, "sensor", "rule", "seconds", "by", "note")
        return await self._act(request, body, Desk.shelve, *_target(body), number_in(body, "seconds"))

    async def _unshelve(self, request: web.Request) -> web.Response:
        body = await read_object(request, "sensor", "rule", "by", "note")
        return await self._act(request, body, Desk.unshelve, *_target(body))

    async def _act(
        self, request: web.Request, body: dict[str, Any], action: Callable[..., list[Change]], *what: object
    ) -> web.Response:
        name, place = text_in(body, "by").strip(), f"page at {request.remote}"
        author, note = f"{name} ({place})" if name else place, text_in(body, "note")
        changes = await self._on_thread("actions", lambda folder: action(Desk(folder), *what, author, note))
        self._lists = {}
        for change in changes:
            log.warning("%s %s by %s.", target_text(change.sensor, change.rule), change.action, change.by)
        return web.json_response({"changes": changes_json(changes)})

    def _open(self, key: str, folder: DataFolder) -> tuple[Event, Capture]:
        """The last one is kept, since each zoom asks for it again."""
        opened = self._opened
        if opened is None or opened[0] is not folder or str(opened[1].id) != key:
            event = find_event(folder, key)
            if event is None:
                raise refusal(web.HTTPNotFound, f"There is no event {key}.")
            if not capture_path(folder.path, event.id).is_file():
                raise refusal(web.HTTPNotFound, "This event's samples are not in the data folder.")
            opened = self._opened = folder, event, read_capture(folder.path, event.id)
        return opened[1:]

    async def _event(self, request: web.Request) -> web.StreamResponse:
        start, end = _bound(request, "from", -math.inf), _bound(request, "to", math.inf)
        if start >= end:
            raise InputError('"from" must be before "to".')

        def describe(folder: DataFolder) -> bytes:
            event, capture = self._open(request.match_info["id"], folder)
            first, last = extent(capture)
            low, high = (round(min(max(bound * SECOND, first), last)) for bound in (start, end))
            times = {"first": first, "last": last, "from": low, "to": high, "origin": capture.start}
            return encoded(
                events_json([event], dated=self._dated)[0]
                | {key: each / SECOND for key, each in times.items()}
                | {"traces": traces_json(capture, low, high)}
            )

        return await send(
            request, await self._on_thread("samples", describe), {"Content-Type": "application/json"}
        )

    async def _csv(self, request: web.Request) -> web.StreamResponse:
        if self._downloads.locked():
            raise refusal(web.HTTPServiceUnavailable, "Other downloads are under way. Try again shortly.")
        async with self._downloads:
            event, capture = await self._on_thread("samples", partial(self._open, request.match_info["id"]))
            response = web.StreamResponse()
            response.headers["Content-Type"] = "text/csv; charset=utf-8"
            response.headers["Content-Disposition"] = f'attachment; filename="event-{event.id}.csv"'
            await response.prepare(request)
            pieces = csv_pieces(capture)
            while piece := await self._on_thread("samples", lambda _: next(pieces, b"")):
                await write(request, response, piece)
            return response


def _target(body: dict[str, Any]) -> tuple[str, str | None]:
    return text_in(body, "sensor"), text_in(body, "rule") or None


def _bound(request: web.Request, key: str, default: float) -> float:
    try:
        seconds = float(request.query.get(key) or default)
    except ValueError:
        seconds = math.nan
    if math.isnan(seconds):
        raise InputError(f'"{key}" must be a time in seconds, like the event\'s "start".')
    return seconds
