import asyncio
import secrets
import socket
import tracemalloc
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp
import pytest
from playwright.async_api import expect

from dashboards.live import page_files
from rig.errors import InputError
from rig.monitor.results import Alarm
from rig.outputs.page import Archive, access, connections, serve_page
from rig.store.desk import Desk
from tests.support.browser import open_page
from tests.support.page import Station
from tests.support.stored import START, record

PROOF = {"X-Surgerig": "1"}


@pytest.fixture
def token(monkeypatch):
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("this system has no second loopback address")
    monkeypatch.setenv(access.TOKEN_VARIABLE, made := secrets.token_urlsafe())
    return made


@pytest.fixture
def folder(tmp_path):
    return record(tmp_path / "data", Alarm("p", "high", START, 17.0, 16.0, "bar", 18.0, START))


@pytest.mark.parametrize(
    "weak", ["", "hunter2", "a" * 40, "password1" * 4, "é" + "abcdefghijklmnopqrstuvwxyz"]
)
def test_another_address_needs_a_strong_token(monkeypatch, weak):
    monkeypatch.setenv(access.TOKEN_VARIABLE, weak)
    with pytest.raises(InputError, match=access.TOKEN_VARIABLE) as refused:
        access.token_for("127.0.0.2")
    assert not weak or weak not in str(refused.value)
    assert access.token_for("127.0.0.1") == (weak or None)


async def test_without_a_token_only_this_computers_names_are_served(monkeypatch):
    monkeypatch.delenv(access.TOKEN_VARIABLE, raising=False)
    with pytest.raises(InputError, match="is empty"):
        access.token_for("")
    async with serve_page(Station().view, 0) as url, aiohttp.ClientSession(url) as client:
        for host, status in {
            "localhost": 200,
            "LOCALHOST:9": 200,
            "[::1]:9": 200,
            "[::1]": 200,
            "localhost:x": 403,
        }.items():
            async with client.get("/live/state", headers={"Host": host}) as answer:
                assert answer.status == status


async def test_signing_in_needs_the_token_and_another_token_signs_everyone_out(token, monkeypatch):
    async with serve_page(Station().view, 0) as url, aiohttp.ClientSession(url, headers=PROOF) as client:
        async with client.get("/") as form, client.get("/live/state") as other:
            assert (form.content_type, other.content_type) == ("text/html", "application/json")
        for offered, status in ((token[1:], 403), (7, 403), (f" {token} ", 200)):
            async with client.post(
                access.SIGN_IN, json={"token": offered}, headers={"Host": "a:1"}
            ) as answer:
                assert answer.status == status
    [cookie] = answer.cookies.values()
    assert cookie["httponly"] and not cookie["secure"] and cookie.key == "surgerig1"
    for variable, status in ((token, 200), (secrets.token_urlsafe(), 401)):
        monkeypatch.setenv(access.TOKEN_VARIABLE, variable)
        headers = {"Host": "a:1", "Cookie": f"{cookie.key}={cookie.value}"}
        async with (
            serve_page(Station().view, 0) as url,
            aiohttp.ClientSession(url) as client,
            client.get("/live/state", headers=headers) as answer,
        ):
            assert answer.status == status


async def test_a_cookie_is_renewed_while_in_use_and_ends_after_thirty_days_without(token, monkeypatch):
    async with serve_page(Station().view, 0) as url, aiohttp.ClientSession(url, headers=PROOF) as client:

        async def ask(days, cookie=""):
            monkeypatch.setattr(access, "time", SimpleNamespace(time=lambda: 1e9 + days * 86_400))
            request = (
                client.get("/live/state", headers={"Cookie": cookie})
                if cookie
                else client.post(access.SIGN_IN, json={"token": token})
            )
            async with request as answer:
                return answer.status, "".join(f"{name}={it.value}" for name, it in answer.cookies.items())

        _, first = await ask(0)
        assert await ask(0.9, first) == (200, "")
        status, renewed = await ask(29.9, first)
        assert renewed not in ("", first)
        assert (status, (await ask(59.8, renewed))[0], (await ask(30.1, first))[0]) == (200, 200, 401)


async def test_every_route_needs_the_token_and_it_is_never_logged(token, folder, caplog):
    caplog.set_level("DEBUG")
    reads = [*page_files(), "/live/state", "/live/profile", "/api/alarms", "/api/events"]
    page = serve_page(Station().view, 0, "127.0.0.2", archive=Archive(folder))
    async with page as url, aiohttp.ClientSession(url, headers=PROOF) as client:

        async def status(method, path, **headers):
            async with client.request(method, path, headers=headers) as response:
                return response.status

        for path in [*reads, "/api/events/1", "/api/events/1.csv", f"/?token={token}"]:
            assert await status("GET", path) == 401
        for action in ("acknowledge", "shelve", "unshelve"):
            assert await status("POST", f"/api/alarms/{action}") == 401
        assert await status("GET", "/api/alarms", Authorization=f"Bearer {token[:-1]}") == 401
        assert await status("GET", "/api/alarms", Authorization=f"Basic {token}") == 401
        assert await status("GET", "/api/alarms", Cookie=f"surgerig{urlsplit(url).port}=9999999999.00") == 401
        for path in reads:
            assert await status("HEAD", path, Authorization=f"Bearer {token}") == 200
        reader, writer = await asyncio.open_connection("127.0.0.2", urlsplit(url).port)
        writer.write(f"GET / HTTP/1.1\r\nAuthorization : Bearer {token}\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.transport.abort()
    assert token not in caplog.text


async def test_an_action_must_be_small_json_from_the_pages_own_origin(folder):
    async with (
        serve_page(Station().view, 0, archive=Archive(folder)) as url,
        aiohttp.ClientSession() as client,
    ):

        async def status(method="POST", body='{"ids": "all", "by": "Ana"}', **changed):
            headers = {**PROOF, "Content-Type": "application/json", "Origin": url.rstrip("/")}
            headers |= {name.replace("_", "-"): value for name, value in changed.items()}
            headers = {name: value for name, value in headers.items() if value}
            async with client.request(
                method, f"{url}api/alarms/acknowledge", data=body, headers=headers
            ) as answer:
                return answer.status

        assert await status("GET") == 405
        assert await status(Origin="http://127.0.0.1:1") == await status(Origin="null") == 403
        assert await status(Origin="http://other.test", Host="other.test") == 403
        assert await status(X_Surgerig=None) == await status("OPTIONS", X_Surgerig=None) == 403
        assert await status(Content_Type="text/plain") == 415
        assert await status(body=" " * 20_000) == 413
        for bad in ("[", "[" * 9000, "{}", '{"ids": [true]}', '{"ids": [9]}', '{"ids": [1], "by": "a\\nb"}'):
            assert await status(body=bad) == 400
        assert Desk(folder).entries()[0].acknowledged is None
        assert await status() == 200
    assert Desk(folder).entries()[0].acknowledged.by == "Ana (page at 127.0.0.1)"


async def test_a_browser_signs_in_once(token, folder):
    serving = serve_page(Station().view, 0, "127.0.0.2", archive=Archive(folder))
    async with serving as url, open_page(url) as page:
        for attempt in ("wrong", token):
            await page.get_by_label("Access token").fill(attempt)
            await page.get_by_role("button", name="Sign in").click()
            if attempt != token:
                await expect(page.get_by_role("alert")).to_have_text("That is not the token.")
        await expect(page.locator("#site")).to_have_text("Pump station")
        [cookie] = await page.context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"], page.url) == (True, "Strict", url)
        assert token not in cookie["value"]


async def test_stalled_browsers_hold_little_memory_and_keep_nobody_out(monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 16)
    async with serve_page(Station().view, 0) as url, aiohttp.ClientSession(url) as client:

        async def fetch_script():
            async with client.get("/plotly.min.js", headers={"Connection": "close"}) as response:
                return sum([len(piece) async for piece in response.content.iter_any()])

        size = await fetch_script()
        with ExitStack() as stack:
            tracemalloc.start()
            stack.callback(tracemalloc.stop)
            for _ in range(48):
                stalled = stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
                stalled.sendall(b"GET /plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
                async with client.get("/live/state") as response:
                    assert response.status == 200
            assert await fetch_script() == size
            assert tracemalloc.get_traced_memory()[0] < 16 * 400_000  # a copy each would be 48 times 4 MB


async def test_a_strong_token_gets_no_warning_and_no_token_no_cookie(token, monkeypatch, caplog):
    assert access.token_for("127.0.0.1") == token and not caplog.records
    async with serve_page(Station().view, 0) as url, aiohttp.ClientSession(url) as client:
        cookie = f'surgerig{urlsplit(url).port}="\\351.00"'
        async with client.get("/live/state", headers={"Cookie": cookie}) as answer:
            assert (answer.status, dict(answer.cookies)) == (401, {})
