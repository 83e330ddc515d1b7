"""Values that come only on a change: Sparkplug B as Eclipse Tahu codes it, and gateways' lists of tags."""

import json
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_interface.changes import Change, ChangeSampler
from firmware_interface.driver import deliver
from firmware_interface.mqtt.broker import Broker
from firmware_interface.mqtt.payloads import encode, field_text, parse_field
from firmware_interface.mqtt.topic import Topic
from firmware_interface.samples import SECOND, Quality
from firmware_interface.sources import Channel, Source
from firmware_interface.sources.mqtt import (
    MqttChannel,
    MqttSource,
    SparkplugChannel,
    SparkplugSource,
    SparkplugTopic,
)
from firmware_interface.sparkplug.messages import Payload, command, decode, read_metric
from firmware_interface.sparkplug.node import EdgeNode
from rig.probe.listening import Listener
from tests.support.drivers import Heard, series
from tests.support.node import node_command

MS = SECOND // 1000
START = 1_800_000_000_000  # ms
BROKER = Broker(host="127.0.0.1")


def tahu(encode=(), decode=()):
    asked = json.dumps({"encode": encode, "decode": [each.hex() for each in decode]})
    done = json.loads(subprocess.check_output(node_command("sparkplug.cjs"), input=asked, text=True))
    return [bytes.fromhex(each) for each in done["encode"]], done["decode"]


def times(heard, name="p"):
    return (series(heard, name, "times") // MS - START).tolist()


def test_every_type_is_read_and_commanded_as_tahu_has_it():
    values = {"Int8": -5, "Int16": -300, "Int32": -70_000, "Int64": -(2**40), "UInt8": 200, "UInt16": 60_000}
    values |= {"UInt32": 2**32 - 2, "UInt64": 2**40, "Float": 2.5, "Double": -0.1, "Boolean": True}
    metrics = [{"name": kind, "type": kind, "value": value} for kind, value in values.items()]
    marked = [
        {**metrics[8], "properties": {"Quality": {"type": "Int32", "value": it}}} for it in (192, 500, 0)
    ]
    odd = [{"name": "a", "type": "Float", "value": None}, {"name": "b", "type": "String", "value": "4"}]
    commands = [
        command(kind, number, value, 5 * MS) for number, (kind, value) in enumerate(values.items(), 1)
    ]
    [payload], heard = tahu([{"metrics": metrics + marked + odd}], commands)
    found = [read_metric(metric, metric.datatype) for metric in decode(payload).metrics]
    np.testing.assert_equal([raw[0] for raw, _ in found], [*values.values(), 2.5, 2.5, *[np.nan] * 3])
    assert [index for index, (_, quality) in enumerate(found) if quality == Quality.STALE] == [12]
    # This coder has no sign for an Int64, and looks for a UInt32 in another field than the specification's.
    unlike = {"Int64": pytest.approx(2**64 - 2**40, rel=1e-15), "UInt32": None}
    assert {it["metrics"][0]["type"]: it["metrics"][0]["value"] for it in heard} == values | unlike


def test_births_aliases_losses_and_deaths():
    def number(value):
        return {"name": "bdSeq", "type": "Int64", "value": value}

    def data(at, alias, value, **more):
        return {"alias": alias, "type": "Float", "value": value, "timestamp": START + at, **more}

    story = [
        (0, "NBIRTH", 255, [number(1)]),
        (0, "DBIRTH", 0, [data(-9999, 7, 1, name="P"), data(0, 8, 99, name="Speed")]),
        (
            400,
            "DDATA",
            1,
            [data(300, 7, 2), data(400, 7, 3), data(400, 8, 98), data(9, 7, 66, isHistorical=True)],
        ),
        (450, "NDEATH", None, [number(0)]),  # of an older connection
        (600, "DDATA", 2, [data(600, 7, 4)]),
        (1000, "DDATA", 5, [data(1000, 7, 5)]),
        (1100, "DDEATH", 6, []),
        (1500, "NBIRTH", 0, [number(2)]),
        (1500, "DBIRTH", 1, [data(0, 8, 6, name="P"), data(0, 7, 99, name="Speed")]),
        (1600, "DDATA", 2, [data(1600, 7, 97), data(1600, 8, 7)]),
        (1700, "NDEATH", None, [number(2)]),
    ]
    payloads, _ = tahu([{"metrics": it} | ({} if seq is None else {"seq": seq}) for _, _, seq, it in story])
    channels = (SparkplugChannel(name="p", topic="spBv1.0/G/DDATA/N/D", metric="P"),)
    node, heard, asks = EdgeNode(SparkplugSource(name="s", rate=10, broker=BROKER), channels), Heard(), []
    for (at, kind, _, _), payload in zip(story, payloads, strict=True):
        deliver(
            node.receive(SparkplugTopic("G", kind, "N", "D" * (kind[0] == "D")), payload, (START + at) * MS),
            heard,
        )
        asks += [at] * node.needs_birth
    deliver(node.hold((START + 9000) * MS), heard)
    assert times(heard) == [0, 100, 200, 300, 400, 500, 600, 1000, 1500, 1600]
    assert series(heard, "p").tolist() == [1, 1, 1, 2, 3, 3, 4, 5, 6, 7] and asks == [1000, 1100]
    assert [(gap.lost, gap.reason) for gap in heard.gaps] == [
        (3, "messages were lost"),
        (4, "its device has gone offline"),
    ]
    assert node.unknown == {"p": "its edge node has gone offline"}


def sampled(*messages, hold=None):
    """Each is when it arrives, its stamp, and its values, in ms on two clocks that are an hour apart."""
    sampler, heard = ChangeSampler(Source(name="s", rate=100, channels=(Channel(name="p"),))), Heard()
    for at, stamp, raw in messages:
        change = Change("p", np.array(raw, float), (START + 3_600_000 + stamp) * MS)
        deliver(sampler.take([change], (START + at) * MS), heard)
    deliver(sampler.hold((START + hold) * MS) if hold else (), heard)
    return heard


def test_a_value_is_repeated_only_up_to_half_a_second_ago_and_delay_moves_no_change():
    heard = sampled((0, 0, [1]), (95, 30, [2]), hold=560)
    assert (times(heard), series(heard, "p").tolist()) == (list(range(0, 70, 10)), [1, 1, 1, 2, 2, 2, 2])


@pytest.mark.parametrize("step", [-3_600_000, 3_600_000])
def test_a_step_of_the_devices_clock_loses_no_change_and_keeps_them_near_their_time(step):
    heard = sampled(*((10 * n, 10 * n + step * (n > 20), [n]) for n in range(200)))
    assert series(heard, "p").tolist() == list(range(200))
    assert times(heard) == pytest.approx(range(0, 2000, 10), abs=11)


def test_arrays_join_despite_jitter_and_a_missed_one_is_a_gap_and_never_repeated():
    heard = sampled(*((at + 9, at, range(10)) for at in (100, 220, 300, 500)), hold=9000)
    assert np.diff(times(heard))[:29] == pytest.approx(10, abs=2) and len(times(heard)) == 40
    assert [(gap.lost, gap.reason) for gap in heard.gaps] == [(10, "an array of samples was missed")]


def listed(field, *messages):
    channel = MqttChannel(name="p", topic="t", field=parse_field(field))
    topic, heard = Topic(MqttSource(name="s", rate=5, broker=BROKER), [channel], (START - 200) * MS), Heard()
    for count, tags in enumerate(messages):
        at = START + 200 * count
        entries = [{"id": name, "v": value, "t": at - ago, **more} for name, value, ago, more in tags]
        deliver(topic.receive(json.dumps({"values": entries}).encode(), False, at * MS), heard)
    return heard, topic.problem(at * MS)


@pytest.mark.parametrize("field", ["values[id=line.p].v", "values[0].v"])
def test_entries_are_picked_by_id_and_all_are_taken_at_their_own_times(field):
    p, rpm = ("line.p", 4.2, 0, {}), ("line.rpm", 1480, 0, {})
    heard, problem = listed(field, [p, rpm], [p, rpm], [rpm], [rpm, p, ("line.p", 12.5, 150, {})])
    assert (times(heard), series(heard, "p").tolist()) == ([0, 200, 450, 600], [4.2, 4.2, 12.5, 4.2])
    assert problem is None if "id" in field else problem.endswith('write field = "values[id=line.p].v"')


@pytest.mark.parametrize(
    ("key", "marks"),
    [
        ("q", (True, "stale", False)),
        ("Quality", (192, 64, 24)),
        ("quality", ("Good", "Uncertain", "Bad_Comm")),
        ("status", (0, 2**30, 2**31)),
    ],
)
def test_an_entrys_own_quality(key, marks):
    heard, _ = listed("values[id=p].v", *([("p", 0, 0, {key: mark})] for mark in marks))
    assert series(heard, "p", "quality").tolist() == [Quality.GOOD, Quality.STALE, Quality.FAULT]
    assert np.isnan(series(heard, "p")).tolist() == [False, False, True]


def test_a_list_whose_ids_only_count_messages_is_still_read_by_position():
    heard, problem = listed("values[0].v", *([(f"m{n}", n, 0, {})] for n in range(4)))
    assert (series(heard, "p").tolist(), problem) == ([0, 1, 2, 3], None)


def test_a_picked_field_is_written_as_it_is_read():
    field = parse_field("a[name=Line[2].p].value")
    assert field_text(field) == "a[name=Line[2].p].value"
    assert json.loads(encode({field: 5})) == {"a": [{"name": "Line[2].p", "value": 5}]}


def test_probe_takes_blocks_that_hold_some_of_a_sources_channels():
    heard = sampled((0, 0, [4.2]))
    listener = Listener(Source(name="s", rate=5, channels=(Channel(name="q"), Channel(name="p"))))
    listener.samples(heard.blocks[0])
    assert [(tally.count, tally.raw and tally.value) for tally in listener.tallies.values()][1] == (1, 4.2)


stamps = st.none() | st.sampled_from([0, 1, START - 10**9, START, START + 40, START + 10**9, 2**63])
changes = st.lists(st.tuples(stamps, st.lists(st.floats(), min_size=1, max_size=3)), max_size=3)


@given(st.lists(changes, max_size=6))
def test_whatever_the_stamps_samples_are_in_order_and_near_their_arrival(messages):
    channels = (SparkplugChannel(name="p", topic="spBv1.0/G/NDATA/N", metric="P"),)
    node, heard = EdgeNode(SparkplugSource(name="s", rate=100, broker=BROKER), channels), Heard()
    for count, message in enumerate(messages):
        metrics = [
            {"name": "P", "datatype": 31, "timestamp": stamp, "bytes_value": np.array(raw).tobytes()}
            for stamp, raw in message
        ]
        data, arrival = Payload(metrics=metrics).SerializeToString(), (START + 100 * count) * MS
        deliver([*node.receive(channels[0].place, data, arrival), *node.hold(arrival)], heard)
    assert (np.diff(series(heard, "p", "times")) > 0).all() and all(abs(at) < 2000 for at in times(heard))
