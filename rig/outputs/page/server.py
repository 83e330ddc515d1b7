"""Serves the live page. Browsers ask for each frame, so nothing queues up for a slow one."""

import asyncio
import errno
import json
import logging
import os
import socket
import time
import zlib
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import cache, partial
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.live import page_files
from rig.errors import InputError
from rig.outputs.page.access import LOOPBACK, SCRIPT_HASH, Gate, token_for
from rig.outputs.page.archive import Archive
from rig.outputs.page.connections import RETIRE_AFTER, Connection
from rig.outputs.page.messages import LARGEST_REQUEST, TURN, refusal, send
from rig.outputs.page.view import LiveView

WINDOWS = ("15", "120", "600")  # s
_FRAME_LIFE = 0.2  # s for which browsers share a frame
_PLAYBACK_BAR = (
    b'<link rel="stylesheet" href="live/playback.css"><script type="module" src="live/playback.js"></script>'
)
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self' {SCRIPT_HASH}; img-src 'self'; connect-src 'self'; "
        "style-src 'self'; "
        "style-src-elem 'self' 'unsafe-inline'; "  # plotly adds <style> elements, which vary by version
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}

log = logging.getLogger(__name__)
_UNHEARD = logging.Logger("aiohttp", logging.CRITICAL)  # it quotes malformed requests, token and all


class _Frames:
    """The page's state as JSON. Many browsers cost the monitor little more than one."""

    def __init__(self, view: Callable[[], LiveView]) -> None:
        self._view = view
        self._recent: dict[str, tuple[float, bytes]] = {}
        self._building = asyncio.Lock()

    async def respond(self, request: web.Request) -> web.StreamResponse:
        seconds = request.query.get("window", WINDOWS[1])
        if seconds not in WINDOWS:
            raise InputError(f"window is in seconds, and one of {', '.join(WINDOWS)}.")
        async with self._building:
            expires, body = self._recent.get(seconds, (0.0, b""))
            if time.monotonic() >= expires:
                body = await self._build(self._view(), float(seconds))
                self._recent[seconds] = time.monotonic() + _FRAME_LIFE, body
        return await send(request, body, {"Content-Type": "application/json"})

    async def profile(self, request: web.Request) -> web.Response:
        route = request.query.get("route", "0")
        if not (route.isascii() and route.isdigit() and len(route) < 10):
            raise InputError("route is the number of a route, from 0.")
        return web.json_response(self._view().profile(int(route)))

    async def _build(self, view: LiveView, seconds: float) -> bytes:
        window = view.window(seconds)
        sensors = []
        for sensor in view.sensors(window):
            sensors.append(sensor)
            await asyncio.sleep(0)  # samples and limit alarms share this loop
        return json.dumps({**view.overview(window), "sensors": sensors}, allow_nan=False).encode()


@asynccontextmanager
async def serve_page(
    view: LiveView | Callable[[], LiveView],
    port: int,
    host: str = LOOPBACK,
    *,
    archive: Archive | None = None,
    playback: Sequence[web.RouteDef] = (),
    health: Callable[[], dict[str, object]] | None = None,
) -> AsyncIterator[str]:
    """Serves `view`, or whichever it gives, until the block ends. Gives the address; port 0 is any free."""
    if not 0 <= port <= 65535:
        raise InputError(f"--port {port}: a port is from 1 to 65535, or 0 for any free one.")
    gate = Gate(token_for(host))
    app = web.Application(middlewares=[_explain, gate.check], client_max_size=LARGEST_REQUEST)
    app[TURN] = asyncio.Lock()
    app.on_response_prepare.extend([_add_headers, gate.add_cookie])
    frames = _Frames(view if callable(view) else lambda: view)
    app.add_routes([web.get("/live/state", frames.respond), web.get("/live/profile", frames.profile)])
    app.add_routes([*(archive or Archive()).routes(), *playback])
    if health:
        app.router.add_get("/health", partial(_send_health, health))
    for route, (path, media_type) in page_files().items():
        app.router.add_get(route, partial(_send_file, path, media_type, bool(playback) and route == "/"))
    runner = web.AppRunner(
        app, access_log=None, logger=_UNHEARD, shutdown_timeout=0.25, auto_decompress=False
    )
    await runner.setup()
    everyone: dict[Connection, None] = {}
    try:
        assert runner.server
        answerer = runner.server
        listener = await _listen(lambda: Connection(answerer(), everyone), host, port)
        try:
            yield _address(host, listener.sockets[0].getsockname()[1])
        finally:
            listener.close()
    finally:
        for connection in list(everyone):
            connection.drop()
        await runner.cleanup()


async def _send_health(health: Callable[[], dict[str, object]], _request: web.Request) -> web.Response:
    report = health()
    return web.json_response(report, status=200 if report["ok"] else 503)


async def _listen(connect: Callable[[], Connection], host: str, port: int) -> asyncio.Server:
    try:
        return await asyncio.get_running_loop().create_server(connect, host, port)
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        if number not in (errno.EADDRINUSE, errno.EACCES) and host != LOOPBACK:
            raise InputError(
                f"--host {host}: this computer has no such address. Give one of its own, without a port, "
                "or 0.0.0.0 for all of them."
            ) from None
        raise InputError(
            f"Cannot serve the page on port {port}: {os.strerror(number) if number else error}. "
            "Is another monitor running? Choose another with --port, or --port 0 for any free one."
        ) from None


def _address(host: str, port: int) -> str:
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"


def _connection(request: web.Request) -> Connection | None:
    protocol = request.transport.get_protocol() if request.transport else None
    return protocol if isinstance(protocol, Connection) else None


@web.middleware
async def _explain(request: web.Request, handler: Handler) -> web.StreamResponse:
    if (request.content_length or 0) > LARGEST_REQUEST:
        return _too_large()
    try:
        return await handler(request)
    except InputError as error:
        raise refusal(web.HTTPBadRequest, str(error)) from None
    except (TimeoutError, ConnectionError):
        if connection := _connection(request):
            connection.drop()
        raise
    except web.HTTPRequestEntityTooLarge:  # one that did not state its length
        return _too_large()
    except web.HTTPException:
        raise
    except Exception as error:
        log.error("error: the page could not answer a request: %s.", type(error).__name__)
        raise


def _too_large() -> web.Response:
    response = web.json_response({"error": f"A request is at most {LARGEST_REQUEST:,} bytes."}, status=413)
    response.force_close()
    return response


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    if (connection := _connection(request)) and connection.received > RETIRE_AFTER:
        response.headers["Connection"] = "close"
        response.force_close()


@cache
def _read(path: Path, with_bar: bool) -> tuple[bytes, str]:
    body = path.read_bytes()
    if with_bar:
        body = body.replace(b"</head>", _PLAYBACK_BAR + b"</head>")
    return body, f'"{zlib.crc32(body):x}"'


async def _send_file(path: Path, media_type: str, with_bar: bool, request: web.Request) -> web.StreamResponse:
    body, tag = await asyncio.to_thread(_read, path, with_bar)
    if request.headers.get("If-None-Match") == tag:
        return web.Response(status=304, headers={"ETag": tag})
    return await send(request, body, {"Content-Type": f"{media_type}; charset=utf-8", "ETag": tag})
