import csv

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Block, Quality
from rig.errors import InputError
from rig.monitor.results import Alarm
from rig.offline import replay as replay_module
from rig.offline import traces
from rig.offline.export import select_range, write_export
from rig.offline.playback.reel import Pass, Reel
from rig.offline.replay import replay_recording
from rig.recordings.recording import ReadOptions
from rig.site.load import parse_site
from rig.store.records import Channel
from rig.store.writer import Writer

RECORDER = """
format = 1
[sensors]
inlet = { measures = "pressure", unit = "bar", column = "p1", high = "10 bar", low = "1 bar" }
outlet = { measures = "pressure", unit = "bar", column = "p2" }
"""
# No friction, so shutting the valve at once raises the head by a V / g.
LINE = """
format = 1
[model]
time_step = "5 ms"
friction = "steady"
cavitation = "gas"
[nodes]
tank = { type = "reservoir", head = "100 m" }
drain = { type = "reservoir", head = "0 m" }
end = {}
[pipes.line]
from = "tank"
to = "end"
length = "100 m"
diameter = "200 mm"
wave_speed = "1000 m/s"
friction_factor = 0.0001
[valves.gate]
from = "end"
to = "drain"
effective_area = "350 mm2"
[sensors]
stem = { measures = "position", at = "gate", unit = "%", role = "drive" }
at_valve = { measures = "head", at = "end", unit = "m", high = "120 m" }
midway = { measures = "head", at = "line @ 50 m", unit = "m", role = "virtual" }
"""
VELOCITY = 350e-6 * (2 * 9.80665 * 100) ** 0.5 / (np.pi * 0.1**2)
JOUKOWSKY_PEAK = 100 + 1000 * VELOCITY / 9.80665
STARTS = (1_800_000_000 * SECOND, 1_800_000_100 * SECOND)


@pytest.fixture
def replay(tmp_path):
    def run(recording, site=RECORDER, **options):
        if isinstance(recording, str):
            (tmp_path / "log.csv").write_text(recording, encoding="utf-8")
            recording = tmp_path / "log.csv"
        return replay_recording(parse_site(site, tmp_path / "site.toml"), recording, **options)

    return run


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def block(name, times, values):
    return Block(name, (name,), times, values[None], np.zeros((1, len(times)), np.uint8))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two runs of two sources at unrelated times. The valve shuts, and the second run is in feet."""
    path = tmp_path_factory.mktemp("data")
    for start, unit, size in zip(STARTS, ("m", "ft"), (1, 0.3048), strict=True):
        slow, fast = np.arange(50) * 20_000_000, np.arange(1000) * 1_000_000 + 300_000
        stem = block("stem", start + slow, np.where(slow < 0.3 * SECOND, 100.0, 0.0))
        head = block("at_valve", start + fast, np.where(abs(fast - 4e8) < 1e8, 150.0, 100.0) / size)
        channels = {"stem": Channel("%", 50), "at_valve": Channel(unit, 1000), "midway": Channel("m")}
        with Writer(path, site_name="line", site_text=LINE, channels=channels) as writer:
            for part in range(10):
                writer.append(head[part * 100 : part * 100 + 100])
                writer.append(stem[part * 5 : part * 5 + 5])
    return path


def test_the_measured_nitrogen_hammer(surgerig, shared, tmp_path):
    case = shared / "cases" / "dlr-nitrogen"
    result = surgerig("replay", case / "site.toml", case / "measured.csv", "--json", "--out", tmp_path).json
    [alarm] = [
        alarm for alarm in result["alarms"] if (alarm["sensor"], alarm["rule"]) == ("near_valve", "high")
    ]
    assert (alarm["rule"], alarm["limit"]) == ("high", pytest.approx(60))
    assert alarm["extreme"] == pytest.approx(87.2, abs=0.05)
    assert (result["samples"], result["dropped_rows"], len(result["events"])) == (4 * 360, 0, 1)

    header, *rows = rows_of(tmp_path / "traces.csv")
    predicted = header.index("near_valve predicted [bar]")
    first_surge = [float(row[predicted]) for row in rows if float(row[0]) < 0.06]
    assert max(first_surge) == pytest.approx(87.2, rel=0.04)
    assert len(rows) == 360


def test_a_data_folder_is_replayed_run_by_run(replay, folder):
    result = replay(folder, LINE)
    assert [(alarm.time, alarm.extreme) for alarm in result.alarms] == [
        (STARTS[0] + 300_300_000, pytest.approx(150))  # still active as the first run ends, so one alarm
    ]
    assert result.sensors["at_valve"].predicted.count >= 2 * 980
    for name in ("at_valve", "midway"):
        assert result.sensors[name].predicted.peak == pytest.approx(JOUKOWSKY_PEAK, rel=0.005)
    assert "at_valve is converted from ft to m." in result.warnings


@pytest.mark.parametrize("size", [1, 37])
def test_the_block_size_changes_nothing(replay, folder, tmp_path, size):
    whole = replay(folder, LINE, out=tmp_path / "whole")
    assert replay(folder, LINE, out=tmp_path / "cut", block_size=size) == whole
    assert rows_of(tmp_path / "cut" / "traces.csv") == rows_of(tmp_path / "whole" / "traces.csv")


def test_traces_of_sources_with_their_own_times_replay_the_same(replay, folder, tmp_path):
    first = replay(folder, LINE, out=tmp_path)
    header, *rows = rows_of(tmp_path / "traces.csv")
    assert header == [
        "time [s]",
        "stem [%]",
        "at_valve [m]",
        "at_valve predicted [m]",
        "midway predicted [m]",
    ]
    assert rows[0][:3] == ["1800000000.000000", "100", ""]
    assert rows[1][:3] == ["1800000000.000300", "", "100"]

    again = replay(tmp_path / "traces.csv", LINE)
    assert again.dated
    assert again.alarms[0].time == first.alarms[0].time
    assert [sensor.measured.count for sensor in again.sensors.values()] == [100, 2000, 0]
    assert again.sensors["at_valve"].predicted.peak == pytest.approx(JOUKOWSKY_PEAK, rel=0.005)


def test_traces_keep_every_sample_and_are_found_by_sensor_name(replay, tmp_path):
    replay("time,p1,p2\n-0.5,2,3\n0.5,4,\n0.5,5,6\n0.25,7,8\n", out=tmp_path / "out")
    assert rows_of(tmp_path / "out" / "traces.csv") == [
        ["time [s]", "inlet [bar]", "outlet [bar]"],
        ["-0.5", "2", "3"],
        ["0.25", "7", "8"],
        ["0.5", "4", "6"],
        ["0.5", "5", ""],
    ]
    assert replay(tmp_path / "out" / "traces.csv").sensors["outlet"].measured.peak == 8


def test_traces_are_the_same_when_written_in_many_parts(replay, tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "MOST_HELD", 50)
    rows = [[str(n), str(n % 7), str(n % 5)] for n in range(300)]
    replay("\n".join(["time,p1,p2", *map(",".join, rows)]), out=tmp_path / "out", block_size=100)
    assert rows_of(tmp_path / "out" / "traces.csv")[1:] == rows


def test_the_recording_is_never_overwritten(replay, tmp_path):
    recording = tmp_path / "traces.csv"
    recording.write_bytes(b"time,p1,p2\n0,2,3\n1,2,3\n")
    with pytest.raises(InputError, match="would overwrite the recording"):
        replay(recording, out=tmp_path / "." / ".." / tmp_path.name)
    assert recording.read_bytes() == b"time,p1,p2\n0,2,3\n1,2,3\n"


@pytest.mark.parametrize("time", ["2", "0.5"])
def test_a_breach_at_a_repeated_or_earlier_time_raises_its_alarm(replay, time):
    result = replay(f"time,p1,p2\n1,5,5\n2,5,5\n{time},12,5\n3,5,5\n")
    assert [(alarm.sensor, alarm.value) for alarm in result.alarms] == [("inlet", 12)]
    assert result.sensors["inlet"].out_of_order == 1


def test_a_breach_in_a_dropped_row_is_told(replay):
    result = replay("time,p1,p2\n1,5,5\n2,5,5\n,12,5\n3,5,5\n")
    assert result.findings.dropped_rows.count == 1
    assert "Line 4 was dropped and raised no alarm, but it has inlet at 12 bar" in result.warnings[-1]


@pytest.mark.parametrize(
    ("label", "unit", "bar"),
    [("p1 [psi]", "psi", 13.7895), ("p1 (kPa)", "kPa", 2), ("p1 [bara]", "bara", 198.98675)],
)
def test_another_unit_stops_until_the_user_settles_it(replay, label, unit, bar):
    text = f"time,{label},p2\n0,200,5\n1,200,5\n"
    with pytest.raises(InputError, match=f'is in {unit}, but sensor inlet is in bar.*--unit "inlet={unit}"'):
        replay(text)
    assert replay(text, units={"inlet": unit}).sensors["inlet"].measured.peak == pytest.approx(bar, rel=1e-5)
    assert replay(text, units={"inlet": "bar"}).sensors["inlet"].measured.peak == 200


@pytest.mark.parametrize(
    ("label", "column"), [("p1_psi", "p1_psi"), ("p1 [mA]", "p1"), ("p1 [psi]", "p1 [psi]")]
)
def test_a_unit_is_noticed_wherever_it_is_stated(replay, label, column):
    with pytest.raises(InputError, match="but sensor inlet is in bar"):
        replay(f"time,{label},p2\n0,2,5\n1,2,5\n", RECORDER.replace('"p1"', f'"{column}"'))


@pytest.mark.parametrize(
    ("label", "column"), [("P1 [BAR]", "p1"), ("p1 [-]", "p1"), ("p1 (barg)", "p1"), ("p (pump)", "p (pump)")]
)
def test_other_spellings_of_the_same_thing_are_accepted(replay, label, column):
    result = replay(f"time,{label},p2\n0,2,5\n1,3,5\n", RECORDER.replace('"p1"', f'"{column}"'))
    assert result.sensors["inlet"].measured.peak == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,stem,at_valv\n0,1,1\n1,1,1\n", 'no column "at_valve".*Did you mean "at_valv"'),
        ("time,stem,stem,at_valve\n0,1,1,1\n1,1,1,1\n", "could each be sensor stem"),
    ],
)
def test_a_missing_or_doubled_column_stops_before_the_model_is_built(replay, monkeypatch, text, message):
    monkeypatch.delattr(replay_module, "Monitor")
    with pytest.raises(InputError, match=message):
        replay(text, LINE)


def test_a_recording_with_no_readings_is_not_reported_as_calm(replay, tmp_path):
    with pytest.raises(InputError, match=r'no number for any sensor: line 2 has "five"'):
        replay("time,n,p1,p2\n0,1,five,\n1,2,six,\n", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_prints_alarms_and_peaks_for_people(surgerig, tmp_path):
    (tmp_path / "site.toml").write_text(RECORDER, encoding="utf-8")
    (tmp_path / "log.csv").write_bytes(
        b"time;p1 [kPa];p2\n01/02/2024 08:00:00;500;2,5\n01/02/2024 08:00:01;1250;3\n"
    )
    options = ("--date-order", "dmy", "--unit", "inlet=kPa")
    lines = surgerig("replay", "site.toml", "log.csv", *options, cwd=tmp_path).stdout.splitlines()
    assert (
        lines[1].strip()
        == "2024-02-01T08:00:01.000000Z  inlet high: reached 12.5 bar, limit 10 bar (high priority)"
    )
    assert lines[-1].split() == ["outlet", "bar", "2", "3", "-", "2.5", "-"]


def test_an_empty_column_is_told(replay):
    assert "not one reading of inlet" in replay("time,p1,p2\n0,,5\n1,,5\n").warnings[-1]


def test_playing_raises_the_alarms_of_a_replay_for_a_folder_and_for_its_export(replay, tmp_path):
    times = STARTS[0] + np.arange(500) * (SECOND // 100)
    channels = dict.fromkeys(("inlet", "outlet"), Channel("bar", 100))
    with Writer(tmp_path / "data", site_name="", site_text=RECORDER, channels=channels) as writer:
        faulty = block("inlet", times, np.where(np.arange(500) == 400, 12.0, 5.0))
        faulty.quality[0, 100] = Quality.FAULT
        writer.append(faulty)
        writer.append(block("outlet", times, np.full(500, 5.0)))
    write_export(select_range(writer.folder, STARTS[0], STARTS[1]), tmp_path / "part.parquet")

    for name, rules in (("data", {"fault", "high"}), ("part.parquet", {"high"})):
        reel = Reel(parse_site(RECORDER, "site.toml"), tmp_path / name, ReadOptions(), {})
        played = {each.rule for each in Pass(reel).advance(reel.length) if isinstance(each, Alarm)}
        assert played == {alarm.rule for alarm in replay(tmp_path / name).alarms} == rules
