"""Posts alarms to a web address. Neither the address, the token nor any reply is ever repeated."""

import asyncio
import os
import re
import time
from functools import partial
from urllib.parse import urlsplit

import aiohttp

from rig.errors import InputError
from rig.outputs.notify.courier import Courier, NeverError, NotNowError
from rig.outputs.notify.feed import CallOutFeed
from rig.outputs.retry import retry_after
from rig.site.addresses import is_web_address
from rig.site.receivers import Webhook
from rig.store.folder import DataFolder

REQUEST_SECONDS = 10.0
LONGEST_WAIT = 3600.0  # s, whatever Retry-After says
REFUSALS = (400, 406, 409, 413, 415, 422, 451)  # statuses that are about one message


def request_of(hook: Webhook) -> tuple[str, dict[str, str]]:
    """Its address and headers, with their secrets."""
    url = hook.url or _secret(hook, "url_env", hook.url_env)
    place = f"notify.webhooks.{hook.name}"
    if not is_web_address(url):
        raise InputError(
            f"{place}: the variable that url_env names must hold an http:// or https:// address."
        )
    headers = {"Content-Type": "application/json", "User-Agent": "surgerig"}
    if hook.token_env:
        token = _secret(hook, "token_env", hook.token_env)
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError(f"{place}: the variable that token_env names must hold the token alone.")
        if "@" in urlsplit(url).netloc:
            raise InputError(f"{place}: the address has a login in it. Remove that, or token_env.")
        headers["Authorization"] = f"Bearer {token}"
    return url, headers


class WebhookLink:
    def __init__(self, site: str, folder: DataFolder, hook: Webhook) -> None:
        self._url, self._headers = request_of(hook)
        feed = CallOutFeed(folder, f"webhook {hook.name}", hook.min_priority)
        self.courier = Courier(site, feed, f"Webhook {hook.name}")

    async def run(self, closing: asyncio.Event) -> None:
        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(force_close=True),  # an idle connection would only go stale
            timeout=aiohttp.ClientTimeout(total=REQUEST_SECONDS),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
        ) as session:
            await self.courier.run(partial(self._post, session), closing)

    async def _post(self, session: aiohttp.ClientSession, message: bytes) -> None:
        try:
            # The body is never read, so its size does not matter.
            async with session.post(
                self._url, data=message, headers=self._headers, allow_redirects=False
            ) as reply:
                status, header = reply.status, reply.headers.get("Retry-After", "")
        except TimeoutError:
            raise NotNowError(f"no answer within {REQUEST_SECONDS:g} s") from None
        except aiohttp.ClientSSLError:
            raise NotNowError("no trusted TLS connection; check its certificate and address") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise NotNowError("no answer; check that it is running, and its address") from None
        if status in REFUSALS:
            raise NeverError(f"it refused a message with status {status}")
        if not 200 <= status < 300:
            wait = retry_after(header, time.time(), LONGEST_WAIT)
            raise NotNowError(f"it answered with status {status}{_advice(status)}", wait)


def _advice(status: int) -> str:
    if 300 <= status < 400:
        return ", a redirect, which is not followed; give the final address"
    if status in (401, 403):
        return "; check the token"
    return "; check the address" if status in (404, 405, 410) else ""


def _secret(hook: Webhook, key: str, variable: str | None) -> str:
    # Not even the variable's name is quoted, since a user may have put the secret there.
    if not (value := os.environ.get(variable or "", "").strip()):
        raise InputError(
            f"notify.webhooks.{hook.name}: the environment variable that {key} names is not set. "
            "Set it and start again."
        )
    return value
