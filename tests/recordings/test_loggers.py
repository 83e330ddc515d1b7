"""The tables that loggers, historians and terminals write. Each holds the same surge, at the same times."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from firmware_interface.samples import SECOND, Quality
from rig.errors import InputError
from rig.recordings.clocks import parse_zone
from rig.recordings.matching import open_matched
from rig.recordings.recording import ReadOptions
from rig.recordings.text import decoding, long_table
from tests.support.monitoring import site_from

VALUES = [4.25, 4.5, 6.75, 11.5, 9.25, 2.5, 1.75, 3.5, 5.25, 4.75, 4.0, 4.25]
START = datetime(2025, 5, 14, 9, 30, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=n / 4) for n in range(12)]
UNIX, OF_DAY = int(START.timestamp()), 34_200
SECONDS = np.arange(12) / 4


@pytest.fixture
def read(tmp_path):
    def read_sensor(content, column="p", unit="bar", units=None, name="log.csv", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        site = site_from(f'[sensors.p]\nmeasures = "pressure"\nunit = "{unit}"\ncolumn = "{column}"')
        recording, [run] = open_matched(site, tmp_path / name, ReadOptions(**options), units or {})
        blocks = list(run.blocks())
        times, values, quality = (
            np.concatenate([getattr(it, part).ravel() for it in blocks])
            for part in ("times", "values", "quality")
        )
        recording.times, recording.values, recording.quality = (
            times.tolist(),
            values.tolist(),
            quality.tolist(),
        )
        recording.notes = " ".join(recording.findings.notes_and_losses())
        return recording

    return read_sensor


def table(header, row):
    """`row` is formatted with a row's number n, moment t, value p, and other forms of its time."""
    rows = []
    for n, (t, p) in enumerate(zip(MOMENTS, VALUES, strict=True)):
        day, unix = (OF_DAY + n / 4) / 86_400, UNIX + n / 4
        forms = {"s": n / 4, "ms": n % 4 * 250, "day": day, "unix": unix, "whole": int(unix)}
        forms |= {"since_1904": unix + 2_082_844_800, "serial": 45_791 + day, "wincc": (45_791 + day) * 1e6}
        rows.append(row.format(n=n, t=t, p=p, local=t - timedelta(hours=4), **forms))
    return "\n".join([*filter(None, [header]), *rows, ""])


def assert_is_the_surge(recording, start):
    assert recording.values == VALUES
    assert recording.times == [start * SECOND + n * SECOND // 4 for n in range(12)]


ISO, PLAIN = "{t:%Y-%m-%dT%H:%M:%S.%fZ}", "{t:%Y-%m-%d %H:%M:%S}"


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("Date,Time,ms,p", "{t:%Y/%m/%d,%H:%M:%S},{ms},{p}", UNIX),
        ("Time,Millitm,p", "{t:%H:%M:%S},{ms},{p}", OF_DAY),
        ("timestamp,usec,p", "{whole},{t.microsecond},{p}", UNIX),
        ("year,month,day,hour,min,sec,p", "{t:%Y,%m,%d,%H,%M,%S.%f},{p}", UNIX),
        ("hh,min,ss,ms,p", "{t:%H,%M,%S},{ms},{p}", OF_DAY),
        ("Time,p", "{day:.10f},{p}", OF_DAY),
        ("Date,Time,p", "{t:%d.%m.%Y},{day:.10f},{p}", UNIX),
        ("Date,Time,p", "45791,{day:.10f},{p}", UNIX),
        ("Time,p", "{serial},{p}", UNIX),
        ("Date,Time,ms,p\n-,-,-,bar", "{t:%Y/%m/%d,%H:%M:%S},{ms},{p}", UNIX),
        ("Time,p", "{since_1904},{p}", UNIX),
        ('"Date Time, GMT-04:00",p', "{local:%Y-%m-%d %H:%M:%S.%f},{p}", UNIX),
        ("Date/Time (UTC-4),p", "{local:%Y-%m-%d %H:%M:%S.%f},{p}", UNIX),
        ("Time reference: absolute\ntime,code,p", "{s},{n}A,{p}", 0),
        ("Date-Time (EDT),p", "{local:%Y-%m-%d %H:%M:%S.%f},{p}", UNIX),
        ("Time zone,America/New_York\nDate,Time,p", "{local:%Y-%m-%d,%H:%M:%S.%f},{p}", UNIX),
        ("09:29:59.000 -> Ready\n09:29:59.900 -> q,p", "{t:%H:%M:%S}.{ms:03} -> 1,{p}", OF_DAY),
        ("", "{t:%H:%M:%S}.{ms:03} -> p:{p} q:1", OF_DAY),
        ("", "[{t:%Y-%m-%d %H:%M:%S}.{ms:03}] p = {p} bar", UNIX),
        ("Aika,p", "{s},{p}", 0),
        ("p,when", "{p},{unix}", UNIX),
        ("Sampling interval: 250 ms\nq,p", "1,{p}", 0),
        ("No.,Date&Time,ms,p,q\nNO.,Time,ms,bar,V", "{n},{t:%Y/%m/%d %H:%M:%S},{ms},+{p},1", UNIX),
        ("time;p", "{s};{p} bar", 0),
    ],
)
def test_time_in_any_ordinary_form(read, header, row, start):
    assert_is_the_surge(read(table(header, row)), start)


def test_milliseconds_since_the_start_are_not_added_and_a_ramp_is_no_clock(read):
    text = "time,millis,p\n" + "".join(f"09:30:{n // 1000:02},{n},1\n" for n in range(2000))
    assert np.diff(read(text).times).tolist() == [10**6] * 1999
    for header, row in (("p,valve", "{p},{s}"), ("tick,p", "{n}0,{p}"), ("row,p", "{n},{p}")):
        with pytest.raises(InputError, match="--rate"):
            read(table(header, row))
    assert_is_the_surge(read(table("tick,p", "{s}e3,{p}"), time_unit="ms"), 0)


def test_a_date_with_no_name_and_a_needless_rate_change_nothing(read):
    assert_is_the_surge(read(table(",Time,p", "{t:%d.%m.%Y},{day:.10f},{p}"), rate=4), UNIX)


def test_a_row_of_totals_and_a_misspelt_tag_are_told(read):
    recording = read(table("Time,ms,p", "{t:%H:%M:%S},{ms},{p}") + "Total,4500,62\n")
    assert_is_the_surge(recording, OF_DAY)
    assert "Rows dropped: 1" in recording.notes
    assert (
        '"Inlet" and "INLET."'
        in read(table("tag,time,value", "Inlet,{s},{p}") + "INLET.,3,9\n", "Inlet").notes
    )


def test_an_autumn_hour_that_is_kept_once_is_a_missing_hour(read):
    text = "time,p\n" + "".join(
        f"2024-10-27 0{hour}:{minute}0:00,1\n" for hour in (1, 2, 3) for minute in (0, 3)
    )
    recording = read(text, timezone=parse_zone("Europe/Brussels"))
    assert recording.times[0] == datetime(2024, 10, 26, 23, tzinfo=UTC).timestamp() * SECOND
    assert (np.diff(recording.times) // (60 * SECOND)).tolist() == [30, 30, 30, 90, 30]
    assert "one hour is missing" in recording.notes


@pytest.mark.parametrize("settings", ["", "Logger: X\nSerial,1234\n", "[Setup]\nRange=10\nGain,2\n[Data]\n"])
def test_a_table_with_no_header(read, settings):
    recording = read(settings + table("", "{s},7,{p}"), "column 3")
    assert_is_the_surge(recording, 0)
    assert "no header" in recording.notes


@pytest.mark.parametrize(
    ("header", "row", "column", "stated"),
    [
        ("p\nUNIT: kPa\ntime,p,q", "{s},{p},1", "p", "kPa"),
        ("Pressure units,psi\nFlow units,gpm\ntime,q,p", "{s},1,{p}", "p", "psi"),
        ("Unit,V,kPa\ntime,q,p", "{s},1,{p}", "p", "kPa"),
        ("p,inlet,DC,5V,Off,psi\nData\ntime,p", "{s},{p}", "p", "psi"),
        ("time,p", "{s},{p}psi", "p", "psi"),
        ("time,p,u", "{s},{p},kPa", "p", "kPa"),
        ('time,"Abs Pres, bar (S/N: 7)"', "{s},{p}", "Abs Pres, bar", "bar abs"),
        ("time,p_abs", "{s},{p}", "p_abs", "bar abs"),
        ("Pressure type: absolute\ntime,p [bar]", "{s},{p}", "p", "bar abs"),
        ("time,tag,value,unit", "{s},p,{p},kPa", "p", "kPa"),
    ],
)
def test_a_unit_is_found_wherever_it_is_stated(read, header, row, column, stated):
    with pytest.raises(InputError, match=f'--unit "p={stated}"'):
        read(table(header, row), column)
    assert_is_the_surge(read(table(header, row), column, unit=stated), 0)


def test_a_meter_that_changes_its_range_and_marks_beyond_it(read):
    recording = read(
        "time,p\n0,1.5 bar\n1,800 mbar\n2,2 bar\n3,3 bar\n4,4 bar\n5,5 bar\n6,6 bar\n"
        "7,>10\n8,-------\n9,7 bar\n"
    )
    assert recording.values[:3] == pytest.approx([1.5, 0.8, 2]) and recording.quality[7:] == [
        Quality.CLIPPED
    ] * 2 + [0]


WINCC = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"'
FLUX = (
    "#group,false,false,true,false,false,true,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
    ",result,table,_start,_time,_value,_field,_measurement,where"
)


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("order", ["by time", "by tag", "newest first"])
@pytest.mark.parametrize(
    ("header", "row", "other", "column"),
    [
        (WINCC, '"Inlet";"{t:%d.%m.%Y %H:%M:%S}";{p};1;{wincc:.4f}', ("Inlet", "Speed"), "Inlet"),
        (FLUX, f",_result,0,2025-05-14T00:00:00Z,{ISO},{{p}},value,line,Inlet", ("Inlet", "Speed"), "Inlet"),
        ("name,time,sensor,value", "line,{unix},Inlet,{p}", ("Inlet", "Speed"), "Inlet"),
        ("DateTime,TagIndex,Val", f"{ISO},77,{{p}}", (",77,", ",78,"), "77"),
    ],
)
def test_a_row_for_each_tag(read, monkeypatch, header, row, other, column, order, in_pieces):
    if in_pieces:
        monkeypatch.setattr(decoding, "PIECE", 1200)
        monkeypatch.setattr(long_table, "_ROWS_AT_ONCE", 5)
    own, others = (
        table("", row).splitlines(),
        table("", row.replace(*other).replace("{p}", "1480")).splitlines(),
    )
    rows = (
        others + own
        if order == "by tag"
        else [each for pair in zip(own, others, strict=True) for each in pair]
    )
    text = "\n".join([header, *rows[:: -1 if order == "newest first" else 1], ""])
    assert_is_the_surge(read(text, column), UNIX)


def test_tags_by_any_name_with_several_values_each_but_a_state_is_no_tag(read):
    assert_is_the_surge(read(table("time,place,p,q", "{s},in,{p},1\n{s},out,0,1"), "in p"), 0)
    text = "time,mode,p\n" + "".join(f"{n / 4},{('run', 'stop')[n % 2]},{p}\n" for n, p in enumerate(VALUES))
    assert_is_the_surge(read(text), 0)


def test_the_column_of_values_serves_for_one_tag_and_is_refused_for_several(read):
    header = "tag,time,value,validity"
    assert_is_the_surge(read(table(header, "Inlet,{s},{p},1") + "$RT_OFF$,9,0,2\n", "value"), 0)
    with pytest.raises(InputError, match=r'mixes the tags in column "tag".*Inlet, Speed'):
        read(table(header, "Inlet,{s},{p},1\nSpeed,{s},1480,1"), "value")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Validity", 1, 0),
        ("Quality", 192, 24),
        ("Quality", 0, 1),
        ("Status", "Good", "Bad Input"),
        ("IsGood", "True", "False"),
    ],
)
def test_an_invalid_row_is_a_fault_and_no_reading(read, name, good, bad):
    recording = read(table(f"tag,time,value,{name}", f"p,{{s}},{{p}},{good}") + f"p,3,0,{bad}\n")
    assert recording.quality == [0] * 12 + [Quality.FAULT] and np.isnan(recording.values[-1])
    alone = read(table(f"time,value,{name}", f"{{s}},{{p}},{good}") + f"3,0,{bad}\n", "value")
    assert alone.quality == recording.quality


def test_a_second_tag_far_down_is_found_and_a_month_is_no_name_of_a_cell(read):
    text = "sensor,time,p\n" + "".join(
        f"{tag},{n},{p}\n" for tag, p in (("in", 4), ("out", 9)) for n in range(700)
    )
    assert read(text, "in").values == [4] * 700
    times = read("time;p\n" + "".join(f"May 14 2025 09:3{n};1\n" for n in range(4))).times
    assert times == [(UNIX + 60 * n) * SECOND for n in range(4)]


LINES = table("", f"{ISO},{{p}}").splitlines(keepends=True)
FIRST, SECOND_PART = "".join(["time,p\n", *LINES[:5]]), "".join(["time,p\n", *LINES[5:]])


@pytest.mark.parametrize("name", ["a.csv+b.csv", "b.csv+a.csv", "*.csv", "a.csv+overlap.txt", "a.csv+b.gz"])
def test_one_log_in_several_files(read, tmp_path, name):
    for file, text in {
        "a.csv": FIRST + "a note\n",
        "b.csv": SECOND_PART,
        "overlap.txt": "".join(["time,p\n", *LINES[3:]]),
    }.items():
        (tmp_path / file).write_text(text, encoding="utf-8")
    (tmp_path / "b.gz").write_bytes(gzip.compress(SECOND_PART.encode()))
    recording = read(None, name="+".join(str(tmp_path / each) for each in name.split("+")))
    assert_is_the_surge(recording, UNIX)
    assert recording.findings.dropped_rows.count == 1


def test_files_of_the_same_time_are_no_pieces_and_a_file_can_still_be_chosen(read, tmp_path):
    for name, text in (("a.csv", FIRST), ("b.csv", FIRST), ("c.csv", SECOND_PART)):
        (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="only if their times follow on"):
        read(None, name=f"a.csv+{tmp_path}/b.csv")
    assert read(None, "c.csv: p", name=f"a.csv+{tmp_path}/c.csv").values == VALUES[5:]


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_compressed_files_and_archives(read, tmp_path):
    whole = (FIRST + "".join(LINES[5:])).encode()
    packed = zipped(
        **{"../2/log.csv": SECOND_PART, "1/log.csv": FIRST, "README.md": "words", "__MACOSX/._log": "\1"}
    )
    (tmp_path / "inner").write_bytes(whole)
    with tarfile.open(fileobj=(tape := io.BytesIO()), mode="w:gz") as archive:
        archive.add(tmp_path / "inner", "log.csv")
    for content in (*(kind.compress(whole) for kind in (gzip, bz2, lzma)), packed, tape.getvalue()):
        assert_is_the_surge(read(content), UNIX)
    nested = gzip.compress(gzip.compress(gzip.compress(gzip.compress(whole))))
    for content, told in (
        (gzip.compress(whole)[:-9], "damaged"),
        (zipped(a=""), r"log.csv: a: .*empty"),
        (nested, "too deeply"),
    ):
        with pytest.raises(InputError, match=told) as error:
            read(content)
        assert "surgerig-" not in str(error.value)


@pytest.mark.parametrize(
    ("variables", "column", "start"),
    [
        ({"t": SECONDS, "p": VALUES, "curve": [3.0, 1.0, 2.0], "note": "words"}, "p", 0),
        ({"run": {"Fs": 4, "p": np.array(VALUES)[:, None]}}, "p", 0),
        ({"data": np.c_[SECONDS, VALUES]}, "data 2", 0),
        ({"time": 739_751 + (OF_DAY + SECONDS) / 86_400, "p": VALUES}, "p", UNIX),
        ({"fast": {"t": SECONDS, "p": VALUES}, "slow": {"t": [0.0, 1, 2], "p": [1.0, 1, 1]}}, "fast/p", 0),
    ],
)
def test_matlab_files(read, variables, column, start):
    savemat(content := io.BytesIO(), variables)
    assert_is_the_surge(read(content.getvalue(), column), start)


@pytest.mark.parametrize("form", ["datasets", "rate", "table", "matlab"])
def test_hdf5_files(read, tmp_path, form):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "log.csv", "w", userblock_size=512 * (form == "matlab")) as file:
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/p")
        if form == "table":
            file["rows"] = np.rec.fromarrays([SECONDS, VALUES], names="time,p")
        else:
            file["test/p"] = np.array([VALUES] if form == "matlab" else VALUES, ">f4")
            file["test/p"].attrs["units"] = "kPa"
            if form == "rate":
                file.attrs["sample_rate"] = 4
            else:
                file["time"] = SECONDS
    assert_is_the_surge(read(None, unit="kPa"), 0)
    if form != "table":
        with pytest.raises(InputError, match="is in kPa"):
            read(None)


def test_arrays_with_no_times_need_a_rate(read):
    savemat(content := io.BytesIO(), {"p": VALUES})
    with pytest.raises(InputError, match=r"log.csv.*--rate"):
        read(content.getvalue())
    assert_is_the_surge(read(content.getvalue(), rate=4), 0)
