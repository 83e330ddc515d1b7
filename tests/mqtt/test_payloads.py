import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.mqtt import inbox
from firmware_interface.mqtt.broker import Broker
from firmware_interface.mqtt.connection import Message
from firmware_interface.mqtt.payloads import LARGEST_MESSAGE, PayloadError, decode, encode, parse_field
from firmware_interface.mqtt.topic import Topic
from firmware_interface.samples import SECOND, Block, Gap, Quality
from firmware_interface.sources.mqtt import MqttChannel, MqttSource

QUICK = settings(max_examples=80, derandomize=True, deadline=None, database=None)
START = 1_800_000_000 * SECOND
MS = SECOND // 1000


class Feed:
    def __init__(self, **fields):
        channels = [MqttChannel(name=n, topic="t", field=f) for n, f in (fields or {"p": ()}).items()]
        self.topic = Topic(MqttSource(name="s", rate=100, broker=Broker(host="127.0.0.1")), channels, START)
        self.blocks, self.gaps = [], []

    def send(self, ms, payload):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        for result in self.topic.receive(payload, False, START + ms * MS):
            {Block: self.blocks, Gap: self.gaps}[type(result)].append(result)

    def batch(self, ms, seq, time, boot="a"):
        self.send(ms, {"boot": boot, "seq": seq, "time": time, "interval": 0.01, "values": [seq] * 10})

    @property
    def ms(self):
        return (np.concatenate([block.times for block in self.blocks]) - START) / MS


@pytest.mark.parametrize(
    ("payload", "path", "value"),
    [
        (b" +4.5e1\r\n", None, 45),
        (b"-.5\0", None, -0.5),
        (b"ON", None, 1),
        (b"false", None, 0),
        (b'"7.25"', None, 7.25),
        (b'{"a": {"b": [1, {"c": 3}]}}', "a.b[1].c", 3),
        (b'{"a": "off"}', "$.a", 0),
        (b"[5, 6]", "[1]", 6),
    ],
)
def test_single_values(payload, path, value):
    assert decode(payload, {"p": parse_field(path) if path else ()}).raw["p"].tolist() == [value]


UNUSABLE = [
    *(
        b"",
        b"1,5",
        b"1_0",
        b"4 bar",
        b"0x10",
        "١٢".encode(),
        b"\xff1",
        b'{"values": [1',
        b"[1, 2]",
        b'{"p": 1}',
    ),
    b"[" * 100_000,
    b"9" * 5000,
    b"1" + b" " * LARGEST_MESSAGE,
    b'{"values": 1, "values": 2}',
    b'{"values": [1, 2], "interval": 0}',
    b'{"values": [1, 2], "interval": true}',
    b'{"values": [1, 2], "interval": 10}',
    b'{"values": [1, 2], "interval": 0.01, "time": 1800000000000}',
    b'{"values": [1, 2], "interval": 0.01, "seq": -1}',
    b'{"values": [1, 2], "times": [2, 1]}',
    b'{"values": [1, 2], "times": [1, NaN]}',
    b'{"values": [1, 2], "times": [1]}',
]


@pytest.mark.parametrize("payload", UNUSABLE, ids=range(len(UNUSABLE)))
def test_an_unusable_message_is_shown_and_counted(payload):
    feed = Feed()
    feed.send(0, b"1")
    feed.send(10, payload)
    feed.send(20, b"3")
    assert [block.values.item() for block in feed.blocks] == [1, 3]
    assert [gap.lost for gap in feed.gaps] == [1]
    assert "was dropped" in feed.topic.problem(START + 30 * MS)


def test_what_is_not_a_number_is_a_fault():
    feed = Feed()
    feed.send(0, b'{"interval": 0.01, "values": [2, NaN, 9.91e37, null, "x", [1], {}, 1' + b"0" * 400 + b"]}")
    assert (feed.blocks[0].quality[0] & Quality.FAULT).tolist() == [Quality.GOOD] + [Quality.FAULT] * 7
    assert np.isnan(feed.blocks[0].values[0, 1:]).all()


numbers = st.floats() | st.integers() | st.floats(0, 0.1)
anything = st.none() | st.booleans() | numbers | st.text(max_size=3) | st.lists(numbers, max_size=3)
documents = st.fixed_dictionaries(
    {"values": anything},
    optional=dict.fromkeys(["boot", "seq", "time", "times", "interval"], anything),
)


@QUICK
@given(st.lists(st.binary(max_size=30) | documents, max_size=6))
def test_any_messages_give_only_finite_good_values_in_order(messages):
    feed = Feed()
    feed.send(0, b"1")
    for count, message in enumerate(messages):
        feed.send(count, message)
    assert (np.diff(np.concatenate([block.times for block in feed.blocks])) > 0).all()
    assert all((np.isfinite(block.values) == (block.quality == 0)).all() for block in feed.blocks)


@QUICK
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8), st.data())
def test_a_batch_is_read_exactly_and_no_part_of_one_is_read(values, data):
    field = ("a", 2, "b")
    payload = encode({("interval",): 0.5, field: values})
    assert decode(payload, {"p": field}).raw["p"].tolist() == values
    with suppress(PayloadError):
        assert not decode(payload[: data.draw(st.integers(0, len(payload) - 1))], {"p": field}).raw


def test_device_time_outweighs_jitter_and_loss_is_counted_and_a_repeat_dropped():
    feed = Feed()
    for ms, seq in [(90, 0), (215, 1), (216, 1), (217, 0), (530, 4)]:
        feed.batch(ms, seq, 50 + seq / 10)
    assert feed.ms == pytest.approx([*range(0, 200, 10), *range(400, 500, 10)], abs=1e-3)
    assert [(gap.lost, gap.reason) for gap in feed.gaps] == [(20, "messages were lost")]


@pytest.mark.parametrize("boots", [("a", "b"), (None, None)])
def test_a_reboot_is_noticed(boots):
    feed = Feed()
    feed.batch(90, 7, 50, boots[0])
    feed.batch(590, 0, 0, boots[1])
    assert feed.ms[10] == pytest.approx(500)
    assert [(gap.lost, gap.reason) for gap in feed.gaps] == [(40, "the device restarted")]


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_device_clock_moves_and_loses_nothing(step):
    feed = Feed()
    feed.batch(90, 0, 5000)
    feed.batch(190, 1, 5000.1 + step)
    assert feed.ms == pytest.approx(range(0, 200, 10), abs=1e-3)
    assert not feed.gaps


def test_a_field_that_stops_coming_is_named_and_counted():
    feed = Feed(p=("p",), q=("q",))
    feed.send(0, {"p": 1, "q": 2})
    for ms in range(500, 3001, 500):
        feed.send(ms, {"p": 1})
    assert feed.blocks[-1].channels == ("p",)
    assert feed.topic.problem(START + 3 * SECOND).startswith("nothing for q ")
    assert [gap.lost for gap in feed.topic.settle(START + 3 * SECOND)] == [299]


def test_a_full_inbox_counts_what_it_drops():
    queue = inbox.Inbox()
    for count in range(inbox.MOST_MESSAGES + 3):
        queue.put(Message("t", b"1", False, count))
    dropped, messages = queue.take()
    assert (dropped, messages[0].arrival) == ({"t": 3}, 3)
