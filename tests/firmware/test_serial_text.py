import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.samples import Block, Gap, Quality
from firmware_interface.servers import make_server
from firmware_interface.sources.serial import SerialChannel, TextSource, TimeColumn
from firmware_interface.wire.text_lines import LineParser, LineSplitter
from firmware_interface.wire.text_receiver import TextReceiver
from tests.support.drivers import driving, publishing
from tests.support.site_text import refusal, site_of
from tests.support.waiting import eventually, running

MS = 1_000_000
quick = settings(max_examples=50, deadline=None, derandomize=True)


def source_of(*keys, **changes):
    channels = tuple(SerialChannel(name=f"s{key}", channel=key, unit="bar") for key in keys)
    return TextSource(name="board", port="socket://127.0.0.1:0", rate=100, channels=channels, **changes)


def receive(source, pieces):
    """The pieces arrive 10 ms apart."""
    receiver = TextReceiver(source)
    events = [event for at, data in enumerate(pieces) for event in receiver.feed([(data, at * 10 * MS)])]
    blocks = [event for event in events if isinstance(event, Block)]
    rows = [row for block in blocks for row in block.values.T.tolist()]
    return rows, blocks, [event for event in events if isinstance(event, Gap)], receiver


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("1.5, -2,", [1.5, -2]),
        ("  1.5 bar   2 m3/h", [1.5, 2]),
        ("P1: 1.5bar\tLine temp = 20 °C", [1.5, 20]),
        ("p=1 q=2", [1, 2]),
        ("+1.50000E+01;+9.9E37", [15, 9.9e37]),
        ("1 inf .5", [1, math.inf, 0.5]),
        ("12 inH2O", [12]),
    ],
)
def test_lines_as_instruments_print_them(line, values):
    assert [field.value for field in LineParser(".").parse(line)] == values


@pytest.mark.parametrize(
    ("key", "lines"),
    [
        (1, ["00:00:01, 4.2, -", "00:00:02, 4.2, 7", "2025-05-14 09:30:00,4.2,OK", ",4.2,"]),
        (2, ["2025-05-14 09:30:00 4.2 #1"] * 4),
        ("p", ["state: RUN p: 4.2", "p=4.2;mode=auto", "[I] p = 4.2", '{"ok": true, "p": "4.2"}']),
        (1, ['{"t": 1, "p": 4.2}', '{"t": "09:30", "p": 4.2}'] * 2),
        ("in.p[1]", ['{"in": {"p": [null, 4.2]}}'] * 4),
    ],
)
def test_unused_fields_may_hold_anything_and_json_is_read(key, lines):
    rows, _, gaps, _ = receive(source_of(key), [b"\n", *(f"{line}\r\n".encode() for line in lines)])
    assert (rows, gaps) == ([[4.2]] * 4, [])


@pytest.mark.parametrize("line", ["1,x,3", "1,4.2.1,3", '{"t": 1, "p": 4.2', '{"t": 1, "p": "high"}'])
def test_a_used_field_that_is_no_number_is_never_a_value(line):
    rows, _, _, receiver = receive(source_of(1), [b"\n", *[f"{line}\n".encode()] * 5])
    assert not rows and line[:9] in receiver.complaint


@pytest.mark.parametrize(
    "line",
    [
        "Ready",
        "v1.2",
        "1.2.3",
        "1,5;2,5",
        "1,5 2,5",
        "12:30:01",
        "0x1F",
        "1_0",
        "3.",
        "1-2",
        "1\0",
        "p=1p=2",
    ],
)
def test_what_is_not_plainly_numbers_is_refused(line):
    assert LineParser(".").parse(line) is None


@quick
@given(
    st.lists(st.tuples(st.floats(-1e30, 1e30), st.floats(-1e30, 1e30)), min_size=3, max_size=6),
    st.sampled_from([(",", "."), (", ", "."), (" ", "."), ("\t", ","), (";", ","), (" ", ",")]),
    st.sampled_from(["\r", "\n", "\r\n"]),
    st.sampled_from(["{1}", "{1} bar", "{0}={1}", "{0}: {1}bar"]),
    st.binary(max_size=30).map(lambda junk: b"\0" + junk.replace(b"\r", b"").replace(b"\n", b"")),
    st.integers(1, 60),
)
def test_every_row_is_found_between_garbage_however_it_is_cut(rows, marks, ending, form, junk, size):
    separator, decimal = marks
    lines = [b"7" + separator.encode() + b"7", b"Logger 2.1", b"115200"]
    for row in rows:
        fields = [form.format(name, repr(x).replace(".", decimal)) for name, x in zip("pq", row, strict=True)]
        lines += [separator.join(fields).encode(), junk]
    stream = ending.encode().join([*lines, b""])
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert receive(source_of(0, 1, decimal=decimal), pieces)[0] == [list(row) for row in rows]


@quick
@given(st.lists(st.binary() | st.text("019.,;=:e- \tpnaif\n", max_size=60).map(str.encode)), st.booleans())
def test_any_bytes_give_increasing_times_and_no_error(pieces, timed):
    source = source_of(0, time=TimeColumn(channel=1) if timed else None)
    _, blocks, _, _ = receive(source, [b"\n1,1\n2,2\n3,3\n", *pieces])
    assert (np.diff(np.concatenate([block.times for block in blocks])) > 0).all()


def test_long_interrupted_and_short_lines_are_gaps():
    pieces = [b"\n1,2\n1,2\n1,2\n", b"9," + b"9" * 2000, b"\n9\n9,9,9\n9,9", b"", b"", b"", b"9\n3,4\n"]
    rows, _, gaps, _ = receive(source_of(0, 1), pieces)
    assert rows == [[1, 2]] * 3 + [[3, 4]] and len(gaps) == 1
    splitter = LineSplitter()
    assert [splitter.feed(data) for data in (b"\n", bytes(10**6), b"\n1\n")] == [[], [], [None, "1"]]


def test_the_tail_of_a_line_after_an_outage_is_not_a_value():
    pieces = [b"\n12.5\n12.5\n12.5\n", *[b""] * 150, b"2.5\n12.5\n"]
    rows, _, gaps, _ = receive(source_of(0), pieces)
    assert rows == [[12.5]] * 4 and [gap.lost for gap in gaps] == [150]


def test_names_may_move_or_have_a_line_each():
    pieces = [b"\nRate: 100\np=1 q=2\n", b"q=4 t=20 p=3\n", b"p=9\np=5\nq=6\n", b"p=9 p=9 q=9\n"]
    assert receive(source_of("p", "q"), pieces)[0] == [[1, 2], [3, 4], [5, 6]]
    assert "'p'" in receive(source_of("P"), pieces[:2])[3].complaint


def test_another_unit_is_a_fault():
    _, (block,), _, receiver = receive(source_of("p", "q"), [b"\np=1 BAR, q=2 psi\n"])
    assert block.quality.tolist() == [[0], [Quality.FAULT]] and "'psi'" in receiver.problems


@pytest.mark.parametrize("bits", [16, 32])
def test_the_time_column_is_followed_through_wrap_loss_and_restart(bits):
    clock = [(10 * line - 45) % 2**bits for line in range(10)] + [0, 10]
    pieces = [f"\n{time},1\n".encode() if line != 7 else b"" for line, time in enumerate(clock)]
    _, blocks, gaps, _ = receive(source_of(1, time=TimeColumn(channel=0, bits=bits)), pieces)
    times = np.concatenate([block.times for block in blocks]) / MS
    assert times.tolist() == [10 * line for line in range(12) if line != 7]
    assert [(gap.start // MS, gap.lost) for gap in gaps] == [(60, 1), (90, 1)]
    assert "restarted" in gaps[1].reason


@pytest.mark.parametrize(
    "source",
    [source_of(1, 2, time=TimeColumn(channel=0)), source_of("p", "q", decimal=",", poll="READ?")],
    ids=["streamed", "polled"],
)
async def test_the_driver_survives_every_fault(source, monkeypatch):
    monkeypatch.setattr("firmware_interface.drivers.serial_text.PATIENCE", 0.15)
    async with make_server(source) as server:
        source = server.source
    async with driving(source, armed=False) as (_, heard):
        await eventually(lambda: heard.up is False)
        async with make_server(source) as server, running(publishing(server, 12.5, -3)):
            await eventually(lambda: heard.blocks)
            for fault in ("garbage", "half-frame", "reboot", "cut"):
                gaps = len(heard.gaps)
                server.inject(fault)
                if fault == "cut":
                    await eventually(lambda: not heard.up)
                    server.inject("restore")
                await eventually(lambda before=gaps: len(heard.gaps) > before and heard.up)
    assert all((block.values.T == [12.5, -3]).all() for block in heard.blocks)


SITE = """
[sources.board]
type = "serial-text"
port = "COM3"
rate = "10 Hz"
decimal = ","
fields = 2
poll = "P?\\r"
time = { channel = 0, unit = "us" }
[sensors.p]
measures = "pressure"
unit = "bar"
source = "board"
channel = 1
"""


def test_the_site_file_describes_it():
    source = site_of(SITE).sources["board"]
    expected = source_of(decimal=",", fields=2, poll="P?\r", time=TimeColumn(channel=0, tick=1000))
    assert replace(source, channels=()) == replace(expected, port="COM3", rate=10)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("channel = 1", "channel = 0", "time column"),
        ("channel = 1", "channel = 2", "0 to 1"),
        ("channel = 1", 'channel = "1"', "without quotes"),
        ('"us"', '"min"', '"ms"'),
    ],
)
def test_mistakes_in_the_site_file_are_explained(old, new, told):
    assert told in refusal(SITE.replace(old, new))
