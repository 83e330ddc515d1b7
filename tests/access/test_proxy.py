"""The manual's own nginx set-up, with TLS, in front of the page on loopback."""

import os
import re
import secrets
import shutil
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import pytest
import trustme

from rig.monitor.results import Alarm
from rig.outputs.page import Archive, access, serve_page
from rig.store.desk import Desk
from tests.support.page import Station
from tests.support.stored import START, record
from tests.support.waiting import free_port, wait_until

NGINX = shutil.which("nginx", path=f"{os.defpath}:/usr/sbin")
MANUAL = Path(__file__).parents[2] / "docs/access.md"


@contextmanager
def nginx(folder, page_port, certificate):
    port = free_port()
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "station.pem")
    server = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    server = server.replace("listen 443", f"listen 127.0.0.1:{port}").replace(":8470", f":{page_port}")
    server = re.sub(r"/etc/ssl/\S+(?=;)", str(folder / "station.pem"), server)
    temporary = "".join(
        f"{it}_temp_path {folder};" for it in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    top = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
    (folder / "conf").write_text(f"{top} http {{ access_log off; {temporary} {server} }}", encoding="utf-8")
    with subprocess.Popen([NGINX, "-e", "stderr", "-c", folder / "conf"]) as process:
        try:
            wait_until(lambda: (folder / "pid").exists() or process.poll() is not None)
            yield port
        finally:
            process.kill()


@pytest.mark.skipif(not NGINX, reason="needs nginx; see scripts/install-test-servers.sh")
async def test_only_the_token_gets_through_and_its_cookie_can_act(tmp_path, monkeypatch):
    monkeypatch.setenv(access.TOKEN_VARIABLE, token := secrets.token_urlsafe())
    folder = record(tmp_path / "data", Alarm("p", "high", START, 17.0, 16.0, "bar", 18.0, START))
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    async with (
        serve_page(Station().view, 0, archive=Archive(folder)) as url,
        aiohttp.ClientSession() as client,
    ):
        with nginx(tmp_path, urlsplit(url).port, authority.issue_cert("127.0.0.1")) as port:
            name = f"station.test:{port}"

            async def ask(path, body=None, **headers):
                headers = {"Host": name, "Origin": f"https://{name}", "X-Surgerig": "1", **headers}
                address, method = f"https://127.0.0.1:{port}/{path}", "POST" if body else "GET"
                async with client.request(method, address, json=body, headers=headers, ssl=context) as answer:
                    return answer

            assert (
                (await ask("api/alarms")).status == (await ask("api/alarms", Host="localhost")).status == 401
            )
            assert (await ask("api/alarms", Authorization=f"Bearer {token}")).status == 200
            [cookie] = (await ask("api/sign-in", {"token": token})).cookies.values()
            assert cookie["secure"]
            signed, action = (
                f"{cookie.key}={cookie.value}",
                ("api/alarms/acknowledge", {"ids": "all", "by": "Ana"}),
            )
            assert (await ask(*action, Cookie=signed, Origin="https://other.test")).status == 403
            assert (await ask(*action, Cookie=signed)).status == 200
    assert Desk(folder).entries()[0].acknowledged.by.startswith("Ana")
