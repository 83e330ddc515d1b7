import asyncio
import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from rig.outputs.page import Archive, connections, serve_page
from rig.store.writer import Writer
from tests.support.page import Station

BODY = b" " * 5_000_000


def post(url, body):
    """Like most clients, it reads nothing until it has sent everything."""
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as client:
        headers = {"Content-Type": "application/json", "X-Surgerig": "1"}
        client.request("POST", "/api/alarms/acknowledge", body, headers)
        answer = client.getresponse()
        return answer.status, json.load(answer)


@pytest.mark.parametrize("body", [BODY, [BODY]], ids=["stated length", "chunked"])
async def test_a_huge_body_is_refused_in_words(tmp_path, body):
    with Writer(tmp_path, site_name="", site_text="", channels={}) as writer:
        async with serve_page(Station().view, 0, archive=Archive(writer.folder)) as url:
            refusal = {"error": "A request is at most 16,384 bytes."}
            assert await asyncio.to_thread(post, url, body) == (413, refusal)
            assert (await asyncio.to_thread(post, url, b'{"ids": "all", "by": "Ana"}'))[0] == 200


async def test_a_body_without_end_is_cut_off(monkeypatch):
    monkeypatch.setattr(connections, "_LINGER", 0.01)
    async with serve_page(Station().view, 0) as url:
        with pytest.raises(ConnectionError):
            await asyncio.to_thread(post, url, iter(lambda: BODY, None))
