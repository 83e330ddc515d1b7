"""The two ways of posting lines to InfluxDB, and the choice of one. Neither retries: the forwarder does."""

import gzip
import re
import threading
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import urllib3

from dashboards import series
from rig.site.credentials import Credentials
from rig.site.model import InfluxTarget

TIMEOUT = 20.0  # s
FIRST_WITH_CLIENT = (1, 8)
MOST_REQUESTS = 32  # at a time
REFUSALS = (400, 413, 422)  # the statuses that may be about the lines themselves


@dataclass(frozen=True, slots=True)
class Reply:
    status: int  # 0 if there was none
    text: str
    retry_after: str | None = None
    version: str = ""


class Transport:
    """Posts through influxdb-client where the server can take that, and else to /write.

    It chooses afresh after any failure, since the server may come back as another version. Several threads
    may post at once.
    """

    def __init__(self, target: InfluxTarget, credentials: Credentials) -> None:
        self._target, self._url = target, target.url.rstrip("/")
        self._name = target.database or target.bucket or ""
        self._headers = {"Authorization": credentials.header} if credentials.header else {}
        self._pool = urllib3.PoolManager(retries=False, timeout=TIMEOUT, maxsize=MOST_REQUESTS)
        self._client: Any = None
        self._making_client = threading.Lock()
        self._use_client: bool | None = None

    def post(self, body: bytes) -> Reply:
        packed = gzip.compress(body, compresslevel=1)  # higher levels cost far more than they save
        if (use_client := self._use_client) is None:
            if self._target.bucket:
                use_client = True
            elif (ping := self._request("GET", "ping")).status:
                use_client = self._takes_database_as_bucket(_version(ping))
            else:
                return ping
        reply = self._write(packed, use_client)
        if reply.status == 404 and use_client and "database not found" not in reply.text:
            # The client's path is missing on an old server, and behind some proxies.
            version = _version(self._request("GET", "ping"))
            if self._target.database or (version and version < FIRST_WITH_CLIENT):
                reply = self._write(packed, use_client := False)
        if reply.status == 404 and "database not found" in reply.text:
            reply = self._create_database() or self._write(packed, use_client)
        self._use_client = use_client if reply.status in (204, *REFUSALS) else None
        return reply

    def close(self) -> None:
        self._pool.clear()
        if self._client:
            self._client.close()

    def _takes_database_as_bucket(self, version: tuple[int, int] | None) -> bool:
        if version is None or version < FIRST_WITH_CLIENT or "/" in self._name:
            return False
        return version[0] != 2 or bool(self._target.org)  # 2.x maps a database to a bucket on /write only

    def _database(self) -> dict[str, str]:
        """To 1.x a bucket is "database/retention policy"."""
        if self._target.database:
            return {"db": self._name}
        database, _, policy = self._name.partition("/")
        return {"db": database, "rp": policy} if policy else {"db": database}

    def _create_database(self) -> Reply | None:
        """Returns the failure, if it fails."""
        names = [re.sub(r'["\\]', r"\\\g<0>", name) for name in self._database().values()]
        statement = "CREATE DATABASE " + " WITH NAME ".join(f'"{name}"' for name in names)
        created = self._request("POST", "query?" + urlencode({"q": statement}))
        if not created.status or created.status >= 500:
            return created
        if created.status != 200 or '"error"' in created.text:  # a failed query can come with 200
            return Reply(404, f"the database is missing and could not be created: {created.text}")
        return None

    def _write(self, packed: bytes, use_client: bool) -> Reply:
        if use_client:
            return self._write_with_client(packed)
        return self._request("POST", f"write?{urlencode(self._database())}", packed)  # ns are the default

    def _request(self, method: str, path: str, packed: bytes | None = None) -> Reply:
        headers = self._headers | ({"Content-Encoding": "gzip"} if packed else {})
        try:
            response = self._pool.request(method, f"{self._url}/{path}", body=packed, headers=headers)
        except urllib3.exceptions.HTTPError as error:
            return _no_reply(error)
        text, told = response.data.decode("utf-8", "replace"), response.headers
        return Reply(response.status, text, told.get("Retry-After"), told.get("X-Influxdb-Version", ""))

    def _write_with_client(self, packed: bytes) -> Reply:
        """Through its synchronous service: its batching mode hides failures."""
        from influxdb_client.client.influxdb_client import InfluxDBClient  # slow to import
        from influxdb_client.rest import ApiException
        from influxdb_client.service.write_service import WriteService

        with self._making_client:
            if self._client is None:
                self._client = InfluxDBClient(
                    self._url, timeout=TIMEOUT * 1000, connection_pool_maxsize=MOST_REQUESTS
                )
                self._client.api_client.default_headers.update(self._headers)
        service: Any = WriteService(self._client.api_client)  # type: ignore[no-untyped-call]
        try:
            _, status, _ = service.post_write_with_http_info(
                self._target.org or series.USUAL_ORG,  # 1.8 and 3 ignore it
                self._name,
                packed,
                precision="ns",
                content_encoding="gzip",
                content_type="text/plain; charset=utf-8",
            )
        except ApiException as error:
            return Reply(error.status or 0, str(error.body or error.reason), error.retry_after)
        except urllib3.exceptions.HTTPError as error:
            return _no_reply(error)
        return Reply(status, "")


def _version(ping: Reply) -> tuple[int, int] | None:
    found = re.match(r"v?(\d{1,4})\.(\d{1,4})", ping.version)
    return (int(found[1]), int(found[2])) if found else None


def _no_reply(error: Exception) -> Reply:
    cause = error.__cause__
    return Reply(0, cause.strerror if isinstance(cause, OSError) and cause.strerror else str(error))
