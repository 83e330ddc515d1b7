"""`inspect` against the csv module, and files timed by a rate, a wall clock or each other."""

import csv
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.cli.inspect import describe
from rig.cli.main import build_app
from rig.errors import InputError
from rig.recordings.clocks import parse_zone
from rig.recordings.formats import files_of, open_recording
from rig.recordings.recording import ReadOptions
from rig.recordings.text import decoding

SITE = """
[sensors.p]
measures = "pressure"
unit = "bar"
high = "8 bar"
"""
SECOND_SENSOR = '[sensors.q]\nmeasures = "pressure"\nunit = "bar"\nhigh = "8 bar"\n'


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, *lines):
    Path(name).write_text("\n".join([*lines, ""]), encoding="utf-8")
    return Path(name)


def samples(path, **options):
    """By name: times in seconds, and values."""
    [run] = open_recording(Path(path), ReadOptions(**options)).runs
    found = {channel.key: ([], []) for channel in run.channels if not channel.is_text}
    for block in run.blocks(list(found)):
        for key, values in zip(block.channels, block.values, strict=True):
            found[key][0].extend(time / SECOND for time in block.times.tolist())
            found[key][1].extend(values)
    return {channel.name: found[channel.key] for channel in run.channels if channel.key in found}


def command(*arguments):
    build_app(list(arguments))(list(arguments), standalone_mode=False)


@pytest.mark.parametrize(
    "name",
    [
        "formats/steady-running/1bengzc.csv",
        "formats/test-stand/31718_hotfire_datalog_trimmed.csv",
        "cases/adelaide/measured.csv",
        "cases/dlr-nitrogen/measured.csv",
        *(f"cases/{case}/expected.csv" for case in ("air-vessel", "branch", "single-pipe", "two-diameters")),
    ],
)
def test_real_files_read_as_the_csv_module_reads_them(shared, name):
    with (shared / name).open(encoding="utf-8", newline="") as file:
        header, *rows = [row for row in csv.reader(file) if any(row)]
    rows = [row for row in rows if row[0] and (":" in row[0]) == (":" in rows[0][0])]
    times = [sum(float(part) * 60**n for n, part in enumerate(row[0].split(":")[::-1])) for row in rows]
    columns = [[float(row[n]) for row in rows] for n, label in enumerate(header) if n and label]
    report = describe(shared / name, ReadOptions())
    assert report["duration_s"] == pytest.approx(max(times) - min(times), abs=1e-8)
    listed = [(each["count"], each["min"], each["max"]) for each in report["channels"]]
    assert listed == [(len(column), min(column), max(column)) for column in columns]
    for (read_times, values), column in zip(samples(shared / name).values(), columns, strict=True):
        np.testing.assert_allclose(read_times, times, rtol=0, atol=1e-8)
        assert values == column


def test_inspect_lists_numbers_and_not_text(capsys):
    write("a.csv", "time,p [psi],state,q", "0,1.5,open,OVER", "0.5,-2,open,OVER", "a note", "1,n/a,shut,3")
    command("inspect", "a.csv", "--json")
    report = json.loads(capsys.readouterr().out)
    listed = [[each[key] for key in ("name", "unit", "count", "min", "max")] for each in report["channels"]]
    assert listed == [["p", "psi", 2, -2, 1.5], ["q", None, 1, 3, 3]]
    assert report["channels"][1]["over_range"] == 2
    assert (report["duration_s"], report["dropped_rows"], report["channels"][0]["rate_hz"]) == (1, 1, 2)


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        (["p", "1.5", "2.5", "3.5"], 4),
        (["Rig 2", "p", "bar", "1,5", "2,5", "3,5"], 4),
        (["p,q", "1.5,1", "valve shut", "2.5,1", ",", "3.5,1"], 4),
        (["time,p", "12:00:00,1.5", "12:00:00,2.5", "12:00:00,3.5"], 4),
        (["time,p", "0,1.5", "1,2.5", "2,3.5"], 4),
        (["time,p", "0,1.5", "0.25,2.5", "0.5,3.5"], 1000),
        (["Sample rate: 4 Hz", "p", "1.5", "2.5", "3.5"], None),
        (["Sampling frequency (Hz);4", "p;q", "1,5;1", "2,5;1", "3,5;1"], None),
    ],
)
def test_only_a_sample_rate(lines, rate):
    assert samples(write("a.csv", *lines), rate=rate)["p"] == ([0, 0.25, 0.5], [1.5, 2.5, 3.5])


def test_counted_rows_keep_their_places_across_pieces_and_spoilt_rows(monkeypatch):
    monkeypatch.setattr(decoding, "PIECE", 100)
    times, values = samples(
        write("a.csv", "p,q", *(f"{n},1" if n != 50 else "50" for n in range(99))), rate=1
    )["p"]
    assert times == values == [n for n in range(99) if n != 50]


@pytest.mark.parametrize("lines", [["p", "1", "2"], ["p,q", "1,2", "2,3"]])
def test_no_times_names_the_option(lines):
    with pytest.raises(InputError, match="--rate"):
        samples(write("a.csv", *lines))


def test_an_unreadable_time_column_is_named():
    with pytest.raises(InputError, match='"time" holds "noon"'):
        samples(write("a.csv", "time,p,q", "noon,1,2", "dusk,2,3"))
    assert samples(write("a.csv", "time,p,q", "0 ms,1,2", "500 ms,2,3"))["p"][0] == [0, 0.5]


def local_log(zone, change, step, spell):
    moments = [change + timedelta(seconds=step * n) for n in range(-20, 20)]
    rows = (f"{spell(moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None))},1" for moment in moments)
    return write("a.csv", "time [days],p" if spell is days else "time,p", *rows), [
        m.timestamp() for m in moments
    ]


def days(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


@pytest.mark.parametrize(("step", "spell"), [(0.5, str), (600, days), (3600, str)])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", datetime(2024, 3, 31, 1, tzinfo=UTC)),
        ("Europe/Berlin", datetime(2024, 10, 27, 1, tzinfo=UTC)),
        ("America/New_York", datetime(2024, 11, 3, 6, tzinfo=UTC)),
    ],
)
def test_a_change_of_daylight_saving_time(zone, change, step, spell, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE", 200)
    path, expected = local_log(zone, change, step, spell)
    assert samples(path, timezone=parse_zone(zone))["p"][0] == expected
    with pytest.raises(InputError, match=r"daylight-saving.*--timezone"):
        samples(path)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_clock_that_ignores_daylight_saving_time_needs_its_offset(day):
    path = write("a.csv", "time,p", *(f"{day} {h:02}:{m}0:00,1" for h in range(5) for m in range(6)))
    try:  # in autumn it cannot be told from a log that keeps the repeated hour once
        told = describe(path, ReadOptions(timezone=parse_zone("Europe/Berlin")))["notes"][0]
    except InputError as error:
        told = str(error)
    assert "fixed offset" in told
    start = datetime.fromisoformat(f"{day}T00:00+01:00").timestamp()
    assert samples(path, timezone=parse_zone("+01:00"))["p"][0] == [start + 600 * n for n in range(30)]


def test_joined_files_keep_their_rates_and_take_their_offsets(capsys):
    write("a+1.csv", "time,p", *(f"{n / 100},{9 if n == 50 else 1}" for n in range(100)))
    write("b.csv", "q", *("9" if n == 3 else "1" for n in range(10)))
    write("site.toml", SITE, SECOND_SENSOR)
    assert files_of(Path("a+1.csv@+1s+b.csv")) == [Path("a+1.csv"), Path("b.csv")]
    command("replay", "site.toml", "a+1.csv+b.csv@10Hz@-50ms", "--json")
    result = json.loads(capsys.readouterr().out)
    assert [(alarm["sensor"], alarm["time"]) for alarm in result["alarms"]] == [("q", 0.25), ("p", 0.5)]
    assert result["samples"] == 110


def test_joining_names_a_clash_and_clocks_that_cannot_meet():
    write("a.csv", "time,p", "0,1", "1,2")
    write("b.csv", "time,p", "2024-01-01T00:00:00Z,3", "2024-01-01T00:00:01Z,4")
    write("site.toml", SITE)
    with pytest.raises(InputError, match=r"b\.csv has dates but a\.csv has none"):
        command("inspect", "a.csv+b.csv")
    joined = "a.csv@2024-01-01T01:00:01+01:00+b.csv"
    assert describe(Path(joined), ReadOptions())["duration_s"] == 2
    with pytest.raises(InputError, match=r'"a\.csv: p" and "b\.csv: p"'):
        command("replay", "site.toml", joined)
    write("site.toml", SITE, 'column = "b.csv: p"')
    command("replay", "site.toml", joined, "--out", "out")
    assert np.loadtxt("out/traces.csv", delimiter=",", skiprows=1)[:, 1].tolist() == [3, 4]


def test_one_bad_file_does_not_stop_a_batch(capsys):
    Path("day").mkdir()
    write("day/a.csv", "nothing here")
    write("day/b.csv", "time,p", "0,1", "1,9")
    write("day/site.toml", SITE)
    with pytest.raises(InputError, match="1 of 2"):
        command("replay", "day/site.toml", "day", "--json", "--out", "out")
    bad, good = json.loads(capsys.readouterr().out)["recordings"]
    assert "no rows of data" in bad["error"]
    assert [alarm["time"] for alarm in good["alarms"]] == [1]
    assert Path("out/b/traces.csv").is_file()
