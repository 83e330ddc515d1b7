"""Files as people save them read the same as clean ones."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Quality
from rig.errors import InputError
from rig.recordings.formats import open_recording
from rig.recordings.recording import ReadOptions
from rig.recordings.text import decoding, tables

TIMES = [round(0.25 * n * SECOND) for n in range(12)]
PRESSURES = [1200.5 - 150.25 * n for n in range(12)]
ROWS = [f"{t / SECOND:.2f},{p:.2f},{n}" for n, (t, p) in enumerate(zip(TIMES, PRESSURES, strict=True))]
HEADER = "time [s],p [bar],temp [°C]"
CLEAN = "\n".join([HEADER, *ROWS, ""])
START = datetime(2024, 3, 15, 23, 59, 58, tzinfo=UTC)
MOMENTS = [START + timedelta(microseconds=time // 1000) for time in TIMES]


@pytest.fixture
def read(tmp_path):
    def read_channel(content, name="p", **options):
        path = tmp_path / "recording.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = open_recording(path, ReadOptions(expected=(name,), **options))
        [run] = recording.runs
        [channel] = [channel for channel in run.channels if channel.name == name]
        blocks = list(run.blocks([channel.key]))
        recording.channel = channel
        recording.times = np.concatenate([block.times for block in blocks]).tolist()
        recording.values = np.concatenate([block.values[0] for block in blocks]).tolist()
        recording.quality = np.concatenate([block.quality[0] for block in blocks]).tolist()
        return recording

    return read_channel


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_row(row, at=6):
    return "\n".join([HEADER, *ROWS[:at], row, *ROWS[at:], ""])


def timed(header, stamps, separator=","):
    rows = (f"{stamp}{separator}{value}" for stamp, value in zip(stamps, PRESSURES, strict=True))
    return "\n".join([f"{header}{separator}p", *rows, ""])


CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("gbk", "cp932")},
    "newest first": "\n".join([HEADER, *ROWS[::-1], ""]),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "power cut": CLEAN + "\0" * 500,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "header lined up with tabs": CLEAN.replace(",", "\t").replace("[s]", "[s]\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": each_line(lambda line: "".join(cell.rjust(14) for cell in line.split(","))),
    "commented header": "# " + CLEAN.replace(",", " "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal comma": CONTINENTAL,
    "decimal comma and tabs": CONTINENTAL.replace(";", "\t"),
    "decimal comma and spaces": CONTINENTAL.replace(";", " "),
    "decimal comma in quotes": each_line(lambda line: '"' + line.replace(";", '","') + '"', CONTINENTAL),
    "thousands points": CONTINENTAL.replace("1200,", "1.200,"),
    "thousands commas": CLEAN.replace("1200.50", '"1,200.50"'),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "title": "sep=,\nPump test, rig 4\nRange,0,100\n2024-03-15,10:00\n\n" + CLEAN,
    "group names": "Clock,Inlet,Inlet\n" + CLEAN,
    "units row": CLEAN.replace(HEADER, "time,p,temp\ns,bar,°C"),
    "units row in brackets": CLEAN.replace(HEADER, "time,p,temp\n[s],[bar],"),
    "units after a slash": CLEAN.replace(HEADER, "t/s,p / bar,temp/°C"),
    "unit on a second line": CLEAN.replace("p [bar]", '"p\n(bar)"'),
    "trailing separators": each_line(lambda line: line + ",,") + ",,,,\n",
    "trailing separators below the header": "\n".join([HEADER, *(row + "," for row in ROWS), ""]),
    "blank rows": with_row("\n  \n,,"),
    "time last": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "remark on one row": CLEAN.replace(ROWS[3], ROWS[3] + ",valve shut"),
    "remark of two lines": CLEAN.replace(ROWS[3], ROWS[3] + ',"valve\nshut"'),
    "stray quote": each_line(lambda line: line + ",x").replace(",3,x", ',3,"open').replace(",7,x", ',7,6"'),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_reads_the_same(read, form):
    recording = read(SAVED_AS[form])
    assert (recording.times, recording.values) == (TIMES, PRESSURES)
    assert (recording.channel.unit, recording.channel.interval, recording.dated) == ("bar", 0.25, False)
    assert recording.findings.dropped_rows.count == 0


@pytest.mark.parametrize(
    "form", ["clean", "decimal comma", "aligned", "trailing separators below the header"]
)
def test_clean_rows_are_not_read_one_by_one(read, monkeypatch, form):
    monkeypatch.delattr(tables.TableReader, "_read_rows")
    assert read(SAVED_AS[form]).values == PRESSURES


@pytest.mark.parametrize(("name", "page"), [("давление", "cp1251"), ("压力", "gbk"), ("Ciśnienie", "cp1250")])
def test_the_code_page_is_the_one_that_spells_the_expected_name(read, name, page):
    assert read(CLEAN.replace("p [", f"{name} [").encode(page), name).values == PRESSURES


@pytest.mark.parametrize(
    ("header", "per_second"), [("t_ms", 1e3), ("Time (µs)", 1e6), ("elapsedMillis", 1e3), ("X [min]", 1 / 60)]
)
def test_time_in_other_units(read, header, per_second):
    assert read(timed(header, [time / SECOND * per_second for time in TIMES])).times == TIMES


DATED = {
    "iso": ("time", lambda m: m.isoformat()),
    "iso with no zone": ("time", lambda m: f"{m:%Y-%m-%d %H:%M:%S.%f}"),
    "another zone": ("time", lambda m: f"{m - timedelta(hours=3.5):%d/%m/%Y %H:%M:%S.%f} -03:30"),
    "compact": ("time", lambda m: f"{m:%Y%m%d%H%M%S.%f}"),
    "unnamed index": ("", lambda m: str(m)),
    "dots": ("Zeit", lambda m: f"{m:%d.%m.%y %H:%M:%S.%f}"),
    "month first": ("when", lambda m: f"{m:%m/%d/%Y %I:%M:%S.%f %p}"),
    "month name": ("when", lambda m: f"{m:%d-%b-%Y %H:%M:%S.%f}"),
    "weekday": ("when", lambda m: f'"{m:%a, %B %d, %Y %H:%M:%S.%f}"'),
    "two columns": ("Date,Time", lambda m: f"{m:%Y/%m/%d,%H:%M:%S.%f}"),
    "unix seconds": ("time [s]", lambda m: m.timestamp()),
    "unix milliseconds": ("timestamp", lambda m: round(m.timestamp() * 1000)),
    "unix nanoseconds": ("time", lambda m: round(m.timestamp() * 1000) * 10**6),
    "spreadsheet days": ("time [days]", lambda m: m.timestamp() / 86400 + 25569),
}


@pytest.mark.parametrize("form", DATED)
def test_dates(read, form):
    header, spell = DATED[form]
    recording = read(timed(header, map(spell, MOMENTS)))
    assert recording.dated
    assert recording.times == [1_710_547_198 * SECOND + time for time in TIMES]


def test_a_date_and_its_time_under_one_name_between_spaces(read):
    recording = read(timed("time", (f"{m:%Y-%m-%d %H:%M:%S.%f}" for m in MOMENTS), " "))
    assert recording.times == [1_710_547_198 * SECOND + time for time in TIMES]


@pytest.mark.parametrize("piece", [120, decoding.PIECE])
@pytest.mark.parametrize(
    ("spelling", "start"),
    [("%H:%M:%S.%f", 86_398), ("%d days %H:%M:%S.%f", 16 * 86_400 - 2), ("%M:%S.%f", 3598)],
)
def test_a_clock_runs_on_past_its_end(read, monkeypatch, piece, spelling, start):
    monkeypatch.setattr(decoding, "PIECE", piece)
    recording = read(timed("time", (moment.strftime(spelling) for moment in MOMENTS)))
    assert (recording.times, recording.dated) == ([start * SECOND + time for time in TIMES], False)


def test_day_or_month_first_is_asked_unless_a_later_row_tells(read, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE", 100)
    stamps = [f"01/02/2024 00:00:{second:02d}" for second in range(12)]
    with pytest.raises(InputError, match=r"01/02/2024.*--date-order dmy.*--date-order mdy"):
        read(timed("time", stamps))
    january_2, february_1 = 1_704_153_600 * SECOND, 1_706_745_600 * SECOND
    assert read(timed("time", stamps), date_order="dmy").times[0] == february_1
    assert read(timed("time", [*stamps[:-1], "01/13/2024 00:00:00"])).times[0] == january_2


def test_a_fine_clock_is_preferred_to_a_coarse_one_and_to_a_temperature(read):
    rows = (f"20.{n},{m:%H:%M:%S},{n * 250},1.5" for n, m in enumerate(MOMENTS))
    assert read("\n".join(["T [°C],clock,time [ms],p", *rows])).times == TIMES


@pytest.mark.parametrize("piece", [90, decoding.PIECE])
@pytest.mark.parametrize("row", ["pump started", "Total,9999,1", HEADER, "1.30,99", "1.30,1,99,4"])
def test_a_row_that_is_no_sample_is_dropped_and_counted(read, monkeypatch, row, piece):
    monkeypatch.setattr(decoding, "PIECE", piece)
    recording = read(with_row(row))
    assert recording.values == PRESSURES
    assert recording.findings.dropped_rows.count == 1
    assert str(recording.findings.dropped_rows).startswith("line 8 ")


@pytest.mark.parametrize("end", ["3.00,-6", "3.00,-602.", "3.0"])
def test_a_cut_off_last_line_is_no_sample(read, end):
    recording = read(each_line(lambda line: line.rpartition(",")[0]) + end)
    assert (recording.values, str(recording.findings.dropped_rows)) == (PRESSURES, "line 14 is cut off")


def test_repeated_and_backward_times_are_kept_in_the_order_written(read):
    recording = read(with_row("1.25,77,0\n0.10,88,0"))
    assert recording.values[5:9] == [PRESSURES[5], 77, 88, PRESSURES[6]]
    assert recording.times[5:8] == [TIMES[5], TIMES[5], SECOND // 10]


@pytest.mark.parametrize(
    ("cell", "quality", "unreadable"),
    [
        ("NaN", Quality.MISSING, 0),
        ("n/a", Quality.MISSING, 0),
        ("9.91e37", Quality.FAULT, 0),
        ("ca. 5", Quality.FAULT, 1),
    ],
)
def test_a_cell_that_is_no_number_is_unknown(read, cell, quality, unreadable):
    recording = read(with_row(f"1.30,{cell},0"))
    assert np.isnan(recording.values[6])
    assert (recording.quality[6], recording.findings.unreadable_cells.count) == (quality, unreadable)


def test_blank_cells_are_a_slower_channel_until_they_last_too_long(read):
    rows = (f"{n},{7 if n % 2 == 0 and n < 10 else ''},1" for n in range(31))
    recording = read("\n".join(["time [s],p,q", *rows, ""]))
    assert recording.channel.interval == 2
    assert recording.times == [n * SECOND for n in (0, 2, 4, 6, 8, 29, 30)]
    assert recording.quality == [0] * 5 + [Quality.MISSING] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no rows of data"),
        (b"PK\x03\x04\x14\0", "cannot be read as an archive"),
        (timed("sample", range(12)), "--time-column"),
        (CLEAN.replace("[s]", "[ticks]"), "--time-unit"),
        (timed("time", [45366.416667 + n / 30000 for n in range(12)]), "spreadsheet's days"),
        ("time\tp\n1\t1,234\n2\t1,250\n", r'line 2: the comma in "1,234".*--decimal'),
        ("time;p\n0,5;1.234\n1;1.250\n", r'line 2: the point in "1.234".*--decimal'),
        (CLEAN.replace(".", ","), "line 2 has 5 cells"),
        (with_row("time [s],temp [°C],p [bar]"), "line 8 starts a table whose columns differ"),
        (with_row("time [s],p [psi],temp [°C]"), "line 8 starts a table whose columns differ"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"recording.txt.*{message}"):
        read(content)


def test_options_settle_what_the_file_leaves_open(read):
    content = "tick\tp\n1\t1,234\n2\t1,250\n"
    recording = read(content, time_column="Tick", time_unit="ms", decimal=",")
    assert (recording.times, recording.values) == ([1_000_000, 2_000_000], [1.234, 1.25])
    assert read(content, time_column="tick", decimal=".").values == [1234, 1250]


def test_a_file_that_runs_newest_first_is_turned_round_across_its_pieces(read, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE", 100)
    assert read(SAVED_AS["newest first"]).values == PRESSURES


def test_the_degree_sign_tells_the_code_page(read):
    assert read(CLEAN.encode("gbk"), "temp").channel.unit == "°C"


@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("separator", [",", ", "])
def test_spaces_inside_two_timestamps_do_not_outvote_the_commas(read, quote, separator):
    stamps = [f"{quote}{moment:%Y-%m-%d %H:%M:%S.%f}{quote}" for moment in MOMENTS]
    rows = [("time", "p", "state", "tag", "logged")]
    rows += [(stamp, str(p), "ok", "PT", stamp) for stamp, p in zip(stamps, PRESSURES, strict=True)]
    recording = read("".join(separator.join(row) + "\n" for row in rows))
    assert recording.values == PRESSURES
    assert recording.times == [round(START.timestamp()) * SECOND + time for time in TIMES]
