import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from rig.outputs.influx import delivery, forwarder
from rig.site.model import InfluxTarget
from tests.support.influx import influx  # noqa: F401


@pytest.fixture(autouse=True)
def quick_polling(monkeypatch):
    monkeypatch.setattr(forwarder, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(forwarder, "LONGEST_PAUSE", 0.01)
    monkeypatch.setattr(delivery, "BRISK", 600)  # or a busy machine would change the order of requests


@pytest.fixture
def target(influx, tmp_path):  # noqa: F811
    return InfluxTarget(url=influx.url, database=tmp_path.name, full_rate="always")


@pytest.fixture
def proxy(influx, tmp_path):  # noqa: F811
    """Gives the real 1.6 server the write path of later ones. `intercept(body)` may answer in its place."""
    state = SimpleNamespace(
        requests=[], intercept=lambda body: None, database=tmp_path.name, version="1.6.7", headers={}
    )
    influx.query("", f'CREATE DATABASE "{state.database}"')

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(204)
            self.send_header("X-Influxdb-Version", state.version)
            self.end_headers()

        def do_POST(self):
            url = urlsplit(self.path)
            query = dict(parse_qsl(url.query))
            body = gzip.decompress(self.rfile.read(int(self.headers["Content-Length"])))
            state.requests.append((url.path, query, self.headers["Authorization"]))
            onward = urlencode({"db": query.get("bucket") or query["db"]})
            status, text = state.intercept(body) or influx.request(f"/write?{onward}", body)
            self.send_response(status)
            for header in state.headers.items():
                self.send_header(*header)
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        state.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield state
        server.shutdown()
