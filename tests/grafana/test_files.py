import configparser
import copy
import json
import re
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest
import yaml

from rig.emulator.demo import demo_site
from rig.errors import InputError
from rig.site.load import load_site, parse_site
from rig.site.model import InfluxTarget
from tests.support.grafana import Written, nanoseconds

BUCKET = InfluxTarget(url="https://influx.example.com", bucket="a$b", org='o"$x', token_env="MY_TOKEN")
LOGIN = InfluxTarget(url="http://localhost:9086", database="d", username_env="WHO", password_env="WORD")


def recorder(name="Yard", measures="pressure", unit="psi"):
    text = f'format = 1\nname = {json.dumps(name)}\n[sensors.a]\nmeasures = "{measures}"\nunit = "{unit}"\n'
    return parse_site(text, Path("site.toml"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return Written(demo_site(), tmp_path_factory.mktemp("grafana"))


@pytest.fixture(scope="module")
def check(shared):
    def validator(file, name):
        schema = json.loads((shared / "grafana-schemas" / f"{file}.json").read_text(encoding="utf-8"))
        if file == "dashboard":  # it has "object" where Grafana's own type is "any"
            del schema["definitions"]["DynamicConfigValue"]["properties"]["value"]["type"]
        # Two of the files hold only definitions, and so would pass anything as they stand.
        return jsonschema.Draft7Validator(schema | {"$ref": f"#/definitions/{name}"}).validate

    board, rule = validator("dashboard", "Dashboard"), validator("alerting", "Rule")
    options, custom = validator("timeseries", "Options"), validator("timeseries", "FieldConfig")

    def run(written):
        for each in written.rules.values():
            rule(each)
        for each in written.boards.values():
            board(each)
            for panel in each["panels"]:
                assert panel["type"] in ("timeseries", "trend", "table", "stat")
                if panel["type"] == "timeseries":
                    options(panel["options"])
                    custom(panel["fieldConfig"]["defaults"]["custom"])
                    for override in panel["fieldConfig"]["overrides"]:
                        own = [p for p in override["properties"] if p["id"].startswith("custom.")]
                        custom({p["id"].removeprefix("custom."): p["value"] for p in own})

    return run


def test_everything_passes_the_schemas(check, demo, shared, tmp_path):
    assert list(demo.boards) == ["overview", "event", "envelope", "fatigue", "health", "fleet"]
    check(demo)
    check(Written(recorder(), tmp_path))
    check(Written(load_site(min(shared.glob("cases/*/site.toml"))), tmp_path))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda written: written.boards["fleet"].pop("schemaVersion"),
        lambda written: written.panel("overview", "crest").update(tilte="x"),
        lambda written: written.panel("overview", "crest")["options"]["legend"].update(placement="up"),
        lambda written: written.panel("event", "crest")["fieldConfig"]["defaults"]["custom"].update(x=1),
        lambda written: written.rules["silent"].update(noDataState="Panic"),
    ],
)
def test_the_schema_check_can_fail(check, demo, spoil):
    spoilt = copy.deepcopy(demo)
    spoil(spoilt)
    with pytest.raises(jsonschema.ValidationError):
        check(spoilt)


@pytest.mark.parametrize("board", ["overview", "event"])
def test_limits_and_units_are_the_sites(demo, board):
    def drawn(sensor):
        defaults = demo.panel(board, sensor)["fieldConfig"]["defaults"]
        limits = [step["value"] for step in defaults["thresholds"]["steps"][1:]]
        return defaults["unit"], limits, "thresholdsStyle" in defaults["custom"]

    assert drawn("discharge") == ("suffix:bar", [3, 10], True)
    assert drawn("crest") == ("suffix:bar", [2], True)
    assert drawn("valve_position") == ("percent", [], False)


def test_dashboards_suit_influxdb_3_and_their_signs_ignore_the_time_range(demo):
    for board in demo.boards.values():
        assert nanoseconds(board["time"]["from"].removeprefix("now-")) < nanoseconds("72h")
        for panel in board["panels"]:
            if panel["type"] == "stat":
                assert "time > now() - 30s" in panel["targets"][0]["query"]
                assert "$timeFilter" not in panel["targets"][0]["query"]
    hiding = [each["properties"] for each in demo.panel("overview", "Events")["fieldConfig"]["overrides"]]
    assert hiding == [[{"id": "custom.hideFrom.viz", "value": True}]] * 2


def test_panels_do_not_overlap_and_links_lead_somewhere(demo):
    uids = {board["uid"] for board in demo.boards.values()}
    for board in demo.boards.values():
        cells = [
            (x, y)
            for at in (panel["gridPos"] for panel in board["panels"])
            for x in range(at["x"], at["x"] + at["w"])
            for y in range(at["y"], at["y"] + at["h"])
        ]
        assert len(cells) == len(set(cells))
        assert set(re.findall(r'"/d/([\w-]+)', json.dumps(board))) <= uids


def test_a_recorder_gets_only_what_it_can_fill(tmp_path):
    written = Written(recorder(), tmp_path)
    assert list(written.boards) == ["overview", "event", "fatigue", "health", "fleet"]
    own = json.dumps([board for name, board in written.boards.items() if name != "fleet"])
    assert not re.search("predicted|twin|envelope|wave_speed", own)
    assert list(Written(recorder("Tank", "flow", "L/s"), tmp_path).boards) == ["overview", "health", "fleet"]


def test_sites_share_a_folder_without_a_clash(tmp_path):
    sites = [recorder(name) for name in ("Hill", "hill", "../Hill", "水", "泵", "fleet", "x" * 300)]
    sites.append(replace(sites[0], influxdb=BUCKET))
    for site in [*sites, sites[0]]:
        Written(site, tmp_path)
    boards = [json.loads(path.read_bytes()) for path in tmp_path.glob("dashboards/*/*.json")]
    groups = [yaml.safe_load(path.read_bytes()) for path in tmp_path.glob("provisioning/alerting/*")]
    sources = [yaml.safe_load(path.read_bytes()) for path in tmp_path.glob("provisioning/datasources/*")]
    rules = [rule for each in groups for rule in each["groups"][0]["rules"]]
    uids = {each["uid"] for each in boards + rules}
    assert len(uids) == (4 + 2) * len(sites) + 2
    assert all(re.fullmatch(r"[a-z0-9-]{1,40}", uid) for uid in uids)
    assert all(len(rule["title"].encode()) <= 190 for rule in rules)
    used = {panel["datasource"]["uid"] for board in boards for panel in board["panels"]}
    assert sorted(used) == sorted(each["datasources"][0]["uid"] for each in sources)


def test_a_bucket_takes_its_token_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("MY_TOKEN", "hush-hush")
    written = Written(replace(recorder("Cost $HOME"), influxdb=BUCKET), tmp_path)
    [source] = written.yaml("provisioning/datasources/")["datasources"]
    assert source["jsonData"]["dbName"] == "a$$b"
    assert source["jsonData"]["httpHeaderName1"] == "Authorization"
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $MY_TOKEN"}
    assert written.yaml("compose/datasources/")["datasources"] == [source]
    assert written.rules["silent"]["title"] == "Monitor silent: Cost $$HOME"
    services = written.yaml("compose.yaml")["services"]
    assert services["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_ORG"] == 'o"$$x'
    assert services["grafana"]["environment"]["MY_TOKEN"].startswith("${MY_TOKEN:?")
    assert not any(b"hush-hush" in (tmp_path / name).read_bytes() for name in written.files)


@pytest.mark.parametrize("target", [None, BUCKET, LOGIN])
def test_the_compose_file_is_pinned_closed_and_mounts_what_was_written(tmp_path, target):
    written = Written(replace(recorder(), influxdb=target), tmp_path)
    services = written.yaml("compose.yaml")["services"]
    assert set(services) == {"influxdb", "grafana", "mosquitto"}
    for service in services.values():
        assert re.fullmatch(r"[\w/-]+:\d+\.\d+\.\d+", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for key, value in service["environment"].items():
            assert not re.search("PASSWORD|TOKEN", key) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
        assert all((tmp_path / v.split(":")[0]).exists() for v in service["volumes"] if v.startswith("."))
    [provider] = written.yaml("provisioning/dashboards/")["providers"]
    assert f"./dashboards:{provider['options']['path']}:ro" in services["grafana"]["volumes"]


def test_a_login_comes_from_the_environment_and_guards_the_server(tmp_path):
    written = Written(replace(recorder(), influxdb=LOGIN), tmp_path)
    [source] = written.yaml("provisioning/datasources/")["datasources"]
    assert (source["user"], source["secureJsonData"]) == ("$WHO", {"password": "$WORD"})
    services = written.yaml("compose.yaml")["services"]
    assert services["influxdb"]["environment"]["INFLUXDB_HTTP_AUTH_ENABLED"] == "true"
    assert services["influxdb"]["ports"] == ["127.0.0.1:9086:8086"]
    assert {"WHO", "WORD"} <= set(services["grafana"]["environment"])


def test_grafana_finds_a_local_database_from_inside_compose(demo):
    assert demo.yaml("provisioning/datasources/")["datasources"][0]["url"] == "http://127.0.0.1:8086"
    assert demo.yaml("compose/datasources/")["datasources"][0]["url"] == "http://influxdb:8086"


def test_the_unit_is_unprivileged_and_restarts(demo):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(demo.folder / "surgerig@.service", encoding="utf-8")
    assert (unit["Service"]["User"], unit["Service"]["Restart"]) == ("surgerig", "on-failure")
    assert unit["Service"]["Type"] == "notify" and int(unit["Service"]["WatchdogSec"]) > 0


def test_an_edited_compose_file_is_kept(tmp_path):
    Written(recorder(), tmp_path)
    (tmp_path / "compose.yaml").write_bytes(b"mine")
    assert Written(recorder(), tmp_path).kept == ["compose.yaml"]
    assert (tmp_path / "compose.yaml").read_bytes() == b"mine"


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "out").write_bytes(b"mine")
    with pytest.raises(InputError, match="this is a file"):
        Written(recorder(), tmp_path / "out")


def test_the_command(surgerig, tmp_path):
    (tmp_path / "site.toml").write_text(recorder().text, encoding="utf-8")
    done = surgerig("grafana", tmp_path / "site.toml", "--out", tmp_path / "out", "--json")
    found = {path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.glob("out/**/*.*")}
    assert set(done.json["files"]) == found
    assert "no [influxdb] table" in done.stderr
