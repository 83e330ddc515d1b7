"""Outages and error answers, against a real InfluxDB."""

import itertools
import re
import threading
from dataclasses import replace

import pytest

from dashboards.grafana.deployment import compose_file
from dashboards.grafana.model import Database
from rig.errors import InputError
from rig.outputs.influx import Forwarder, delivery
from rig.outputs.influx.delivery import UndeliveredError
from rig.outputs.influx.transports import Reply
from rig.site.model import InfluxTarget
from tests.support.influx import InfluxServer
from tests.support.stored import MILLISECOND, START, open_writer, ramp, record, stored_values
from tests.support.waiting import wait_until

TOKEN = "s3cret-token=="


@pytest.fixture(params=["database", "bucket"])
def proxied(request, proxy, monkeypatch):
    monkeypatch.setenv("SURGE_TOKEN", TOKEN)
    place = {request.param: proxy.database} | ({"org": "water works"} if request.param == "bucket" else {})
    return InfluxTarget(url=proxy.url + "/", token_env="SURGE_TOKEN", full_rate="always", **place)


def test_killing_the_server_in_mid_run_loses_nothing(tmp_path, caplog):
    with InfluxServer(tmp_path / "server") as server, open_writer(tmp_path / "data") as writer:
        forwarder = Forwarder(
            writer.folder, InfluxTarget(url=server.url, database="surge", full_rate="always")
        )
        writer.append(ramp(0, 500))
        wait_until(lambda: server.count("surge", "measured") == 500)
        server.kill()
        writer.append(ramp(500, 500))
        wait_until(lambda: forwarder.problem)
        server.start()
        writer.append(ramp(1000, 500))
        writer.close()
        assert forwarder.close(60)
        assert [row["value"] for row in server.query("surge", "SELECT * FROM measured")] == list(range(1500))
        trend = server.query("surge", "SELECT * FROM measured_trend")
        assert [(row["min"], row["max"], row["count"]) for row in trend] == [(0, 876, 877), (877, 1499, 623)]
        assert forwarder.sent == 1502
    assert caplog.text.count("Cannot send") == caplog.text.count("taking data again") == 1


def test_a_restart_sends_what_is_left_and_nothing_twice(tmp_path, proxy, proxied):
    sent = []
    proxy.intercept = lambda body: sent.extend(body.splitlines())
    assert Forwarder(record(tmp_path, ramp(0, 10)), proxied).close(60)
    proxy.intercept = lambda body: (503, b"")
    assert not Forwarder(record(tmp_path, ramp(10, 10)), proxied).close(60)
    proxy.intercept = lambda body: sent.extend(body.splitlines())
    assert Forwarder(record(tmp_path, ramp(20, 10)), proxied).close(60)
    stamps = [int(line.split()[-1]) for line in sent if line.startswith(b"measured,")]
    assert sorted(stamps) == ramp(0, 30).times.tolist()
    assert len({(line.split()[0], line.split()[-1]) for line in sent}) == len(sent) == 33


def test_each_way_uses_its_path_and_the_token(tmp_path, influx, proxy, proxied):
    assert Forwarder(record(tmp_path, ramp(0, 10)), proxied).close(60)
    v1 = "/write", {"db": proxy.database}
    v2 = "/api/v2/write", {"org": "water works", "bucket": proxy.database, "precision": "ns"}
    assert proxy.requests == [(*(v1 if proxied.database else v2), f"Token {TOKEN}")] * 2
    assert influx.count(proxy.database, "measured") == 10


def test_answers_that_blame_no_line_keep_the_data(tmp_path, influx, proxy, proxied, caplog):
    statuses = [200, 302, 400, 401, 403, 404, 429, 500, 503]
    answers = iter([(status, f"bad token {TOKEN}".encode()) for status in statuses for _ in range(2)])
    proxy.version = ""
    proxy.intercept = lambda body: next(answers, None)
    forwarder = Forwarder(record(tmp_path, ramp(0, 10)), proxied)
    wait_until(lambda: influx.count(proxy.database, "measured") == 10)
    assert forwarder.close(60)
    assert caplog.text.count("Cannot send") == len(statuses)
    assert "Check the token" in caplog.text
    assert TOKEN not in caplog.text


def test_a_server_that_checks_passwords(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUXDB_HTTP_AUTH_ENABLED", "true")
    monkeypatch.setenv("WHO", "me")
    folder = record(tmp_path / "data", ramp(0, 5))
    with InfluxServer(tmp_path / "server") as server:
        server.query("", "CREATE USER me WITH PASSWORD 'p w:1' WITH ALL PRIVILEGES")
        target = InfluxTarget(url=server.url, database="surge", username_env="WHO", password_env="WORD")
        for password, is_right in (("wrong", False), ("p w:1", True)):
            monkeypatch.setenv("WORD", password)
            forwarder = Forwarder(folder, target)
            assert forwarder.close(60) == is_right
            assert forwarder.needs_a_person != is_right


def test_a_body_too_large_is_split(tmp_path, influx, proxy, proxied):
    proxy.intercept = lambda body: (413, b"") if body.count(b"\n") > 30 else None
    assert Forwarder(record(tmp_path, ramp(0, 100)), proxied).close(60)
    assert influx.count(proxy.database, "measured") == 100


@pytest.mark.parametrize("status", [400, 413, 422])
def test_only_the_bad_line_is_set_aside_whatever_the_wording(tmp_path, influx, proxy, proxied, status):
    proxy.intercept = lambda body: (status, b"nein") if b"value=7 " in body else None
    folder = record(tmp_path, ramp(0, 10))
    assert Forwarder(folder, proxied).close(60)
    assert influx.count(proxy.database, "measured") == 9
    [gap] = folder.gaps(folder.runs()[0], "influxdb")
    assert (gap.lost, gap.start, gap.end) == (1, START + 7 * MILLISECOND, START + 7 * MILLISECOND)


def test_a_whole_bad_series_costs_few_requests_and_no_other_series(tmp_path, influx, proxy, proxied):
    proxy.intercept = lambda body: (400, b"") if re.search(rb"measured,sensor=b\\ b,", body) else None
    folder = record(tmp_path, ramp(0, 800, ("a", "b b", "b c")), a="bar", **{"b b": "bar", "b c": "bar"})
    forwarder = Forwarder(folder, proxied)
    assert forwarder.close(60)
    assert (forwarder.refused, influx.count(proxy.database, "measured")) == (800, 1600)
    assert len(proxy.requests) < 30


def test_a_server_that_refuses_every_line_is_given_them_all_later(tmp_path, influx, proxy, proxied):
    proxy.intercept = lambda body: (400, b"partial write: unable to parse")
    forwarder = Forwarder(record(tmp_path, ramp(0, 100)), proxied)
    wait_until(lambda: forwarder.problem)
    proxy.intercept = lambda body: None
    wait_until(lambda: forwarder.caught_up)
    assert forwarder.close(60)
    assert (forwarder.refused, influx.count(proxy.database, "measured")) == (0, 100)


def test_a_slow_server_gets_many_requests_at_once(tmp_path, influx, proxy, proxied, monkeypatch):
    monkeypatch.setattr(delivery, "REQUEST_LINES", 10)
    monkeypatch.setattr(delivery, "BRISK", 1e-9)
    together, count = threading.Barrier(8), itertools.count()

    def answer_only_together(body):
        if 1 <= next(count) <= 8:
            together.wait(30)

    proxy.intercept = answer_only_together
    assert Forwarder(record(tmp_path, ramp(0, 200)), proxied).close(60)
    assert not together.broken and influx.count(proxy.database, "measured") == 200


def test_a_bucket_with_no_org_goes_to_the_one_that_compose_makes(tmp_path, proxy):
    assert Forwarder(record(tmp_path, ramp(0, 3)), InfluxTarget(url=proxy.url, bucket=proxy.database)).close(
        60
    )
    made = compose_file(Database(url=proxy.url, name=proxy.database, token_env="T"))
    assert f'INIT_ORG: "{proxy.requests[0][1]["org"]}"' in made


def test_a_clash_of_field_types_is_reported_and_does_not_block(tmp_path, influx, proxy, target, caplog):
    assert influx.request(f"/write?db={target.database}", f"measured value=1i {START}".encode())[0] == 204
    folder = record(tmp_path, ramp(0, 10))
    forwarder = Forwarder(folder, target)
    assert forwarder.close(60)
    assert forwarder.refused == 10
    assert "field type conflict" in caplog.text
    assert stored_values(folder) == list(range(10))


def test_a_bucket_on_an_old_server_is_its_database(tmp_path, influx, target):
    bucket = replace(target, database=None, bucket=f"{target.database}/autogen")
    assert Forwarder(record(tmp_path, ramp(0, 3)), bucket).close(60)
    assert influx.count(target.database, "measured") == 3


@pytest.mark.parametrize(
    ("version", "org", "path"),
    [
        ("1.7.11", None, "/write"),
        ("1.8.10", None, "/api/v2/write"),
        ("1.11.8", None, "/api/v2/write"),
        ("v2.7.4", None, "/write"),
        ("v2.7.4", "works", "/api/v2/write"),
        ("3.2.0", None, "/api/v2/write"),
    ],
)
def test_a_database_goes_by_the_servers_version(tmp_path, proxy, monkeypatch, version, org, path):
    monkeypatch.setenv("WHO", "Aladdin")
    monkeypatch.setenv("WORD", "open sesame")
    proxy.version = version
    target = InfluxTarget(
        url=proxy.url, database=proxy.database, org=org, username_env="WHO", password_env="WORD"
    )
    assert Forwarder(record(tmp_path, ramp(0, 3)), target).close(60)
    assert [(request[0], request[2]) for request in proxy.requests] == [
        (path, "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==")
    ]


@pytest.mark.parametrize("status", [401, 403, 404, 429, 503])
def test_a_refusal_is_an_alarm_at_once_and_an_outage_in_time(tmp_path, proxy, proxied, monkeypatch, status):
    proxy.intercept = lambda body: (status, b"no")
    forwarder = Forwarder(record(tmp_path, ramp(0, 3)), proxied)
    wait_until(lambda: len(proxy.requests) > 1 and forwarder.problem)
    assert bool(forwarder.alarm) == (status < 429)
    monkeypatch.setattr("rig.outputs.influx.forwarder.LONG_OUTAGE", 0.0)
    assert str(status) in forwarder.alarm
    proxy.intercept = lambda body: None
    wait_until(lambda: forwarder.caught_up)
    assert forwarder.alarm is None
    assert forwarder.close(60)


def test_retry_after_is_honoured_even_by_a_stop(tmp_path, proxy, proxied):
    proxy.intercept, proxy.headers = lambda body: (429, b""), {"Retry-After": "200"}
    forwarder = Forwarder(record(tmp_path, ramp(0, 3)), proxied)
    wait_until(lambda: forwarder.problem)
    assert not forwarder.close(60)
    assert len(proxy.requests) == 1


def test_fresh_points_overtake_a_backlog(tmp_path, proxy, monkeypatch):
    monkeypatch.setattr("rig.outputs.influx.forwarder.REQUEST_LINES", 1)
    target, bodies = InfluxTarget(url=proxy.url, database=proxy.database), []
    proxy.intercept = lambda body: (503, b"")
    with open_writer(tmp_path) as writer:
        forwarder = Forwarder(writer.folder, target)
        for second in range(3):
            writer.append(ramp(1000 * second, 1000))
            wait_until(lambda: forwarder.backlog > second)  # noqa: B023
        assert not forwarder.close(60)
    proxy.intercept = bodies.append
    assert Forwarder(writer.folder, target).close(60)
    assert [int(body.split()[-1]) // 10**9 - START // 10**9 for body in bodies] == [3, 2, 1, 0]


def test_a_server_that_hangs_does_not_hold_up_the_stop(tmp_path, proxy):
    release = threading.Event()
    proxy.intercept = lambda body: release.wait(60) and None
    forwarder = Forwarder(record(tmp_path, ramp(0, 1)), InfluxTarget(url=proxy.url, database=proxy.database))
    wait_until(lambda: proxy.requests)
    assert not forwarder.close(0.01)
    release.set()
    wait_until(lambda: all(thread.name != "influxdb" for thread in threading.enumerate()))


def test_a_damaged_segment_does_not_stop_later_ones(tmp_path, influx, target):
    record(tmp_path, ramp(0, 10))
    next(tmp_path.rglob("*.arrows")).write_bytes(b"rubbish")
    assert Forwarder(record(tmp_path, ramp(10, 5)), target).close(60)
    assert influx.count(target.database, "measured") == 5


@pytest.mark.parametrize(("header", "wait"), [("7", 7), ("1.5", 1.5), ("99999", 300), ("soon", 0), (None, 0)])
def test_retry_after_is_read_within_reason(header, wait):
    assert UndeliveredError(Reply(429, "", header)).wait == wait


@pytest.mark.parametrize(
    ("name", "told"), [("SURGE_ABSENT", "SURGE_ABSENT is not set"), (TOKEN, "is not set")]
)
def test_a_missing_token_is_bad_input(tmp_path, target, name, told):
    with pytest.raises(InputError, match=told) as caught:
        Forwarder(record(tmp_path), replace(target, token_env=name))
    assert TOKEN not in str(caught.value)
