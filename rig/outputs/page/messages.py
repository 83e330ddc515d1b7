"""What goes between a browser and the server: small JSON requests, refusals, and bodies sent in pieces."""

import asyncio
import json
import math
from typing import Any

from aiohttp import web

from rig.errors import InputError
from rig.plain import unknown_as_null

LARGEST_REQUEST = 16_384  # bytes
PATIENCE = 30.0  # s for a browser to send its request, or to take a piece of the answer
TURN = web.AppKey("turn", asyncio.Lock)
_PIECE = 65_536  # bytes
_BREATHER = 0.001  # s between pieces, over all browsers: samples and limit alarms share this loop


def refusal(kind: type[web.HTTPException], problem: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": problem}), content_type="application/json")


async def read_object(request: web.Request, *keys: str) -> dict[str, Any]:
    """The request's JSON object, which may hold only `keys`."""
    if request.content_type != "application/json":
        raise refusal(web.HTTPUnsupportedMediaType, "Send JSON, with Content-Type: application/json.")
    async with asyncio.timeout(PATIENCE):
        text = await request.read()
    try:
        body = json.loads(text, parse_int=lambda digits: int(digits) if len(digits) < 19 else math.inf)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict) or body.keys() - keys:
        raise InputError(f"send one JSON object, with no other keys than {', '.join(keys)}.")
    return body


def number_in(body: dict[str, Any], key: str) -> float:
    value = body.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f'"{key}" must be a number.')
    return float(value)


def text_in(body: dict[str, Any], key: str) -> str:
    """Empty if it is absent."""
    value = body.get(key)
    if value is not None and not isinstance(value, str):
        raise InputError(f'"{key}" must be text.')
    return (value or "").encode(errors="replace").decode()


def encoded(data: object) -> bytes:
    """JSON in which a number that is not known is null."""
    return json.dumps(unknown_as_null(data), allow_nan=False).encode()


async def send(request: web.Request, body: bytes, headers: dict[str, str]) -> web.StreamResponse:
    """A large body that many browsers share: none of them gets its own copy in a buffer."""
    response = web.StreamResponse(headers=headers)
    response.content_length = len(body)
    await response.prepare(request)
    if request.method != "HEAD":
        await write(request, response, body)
    return response


async def write(request: web.Request, response: web.StreamResponse, body: bytes) -> None:
    for start in range(0, len(body), _PIECE):
        async with request.app[TURN]:
            await asyncio.sleep(_BREATHER)
        async with asyncio.timeout(PATIENCE):
            await response.write(body[start : start + _PIECE])
