from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import Block, Gap, Quality
from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources.serial import SerialChannel, SerialSource
from firmware_interface.wire.framing import encode
from firmware_interface.wire.messages import Channel, Description, Samples, SampleType
from firmware_interface.wire.receiver import Receiver
from firmware_interface.wire.sender import Sender

MS = 1_000_000
START = 1_800_000_000_000 * MS
INLET = SerialChannel(name="inlet", channel=0, unit="bar")
OUTLET = SerialChannel(name="outlet", channel="p2", unit="bar")
SOURCE = SerialSource(name="daq", port="unused", rate=1000, channels=(OUTLET, INLET))
CHANNELS = (Channel("p1", "bar", 0.5, 1.0, -2048, 2047), Channel("p2", "bar", 0.25, 0.0, -32768, 32767))


def description(boot=1, sample_type=SampleType.INT16, channels=CHANNELS):
    return encode(Description(boot, 1000.0, sample_type, channels))


def frame(sequence, clock=None, boot=1, scans=((2, 4),) * 10, dtype="<i2"):
    clock = sequence * 1000 if clock is None else clock
    data = np.array(scans, dtype).tobytes()
    return encode(Samples(boot, sequence % 2**32, clock % 2**32, (len(scans) - 1) * 1000, len(scans), data))


def receive(*arrivals, source=SOURCE):
    """Takes (milliseconds, bytes)."""
    receiver = Receiver(source)
    events = [event for at, data in arrivals for event in receiver.feed([(data, START + at * MS)])]
    blocks = [event for event in events if isinstance(event, Block)]
    return receiver, blocks, [event for event in events if isinstance(event, Gap)]


def milliseconds(blocks):
    return ((np.concatenate([block.times for block in blocks]) - START) / MS).tolist()


@pytest.mark.parametrize("sample_type", SampleType)
def test_samples_are_scaled_timed_and_given_to_the_right_sensor(sample_type):
    data = description(sample_type=sample_type) + frame(0, scans=[(2, 4), (-6, 10)], dtype=sample_type.dtype)
    receiver, (block,), gaps = receive((1, data))
    assert block.channels == ("outlet", "inlet")
    assert block.values.tolist() == [[1.0, 2.5], [2.0, -2.0]]
    assert milliseconds([block]) == [0, 1]
    assert not block.quality.any() and not gaps and not receiver.problems


def test_the_ends_of_the_range_are_clipped_and_the_reserved_value_is_a_fault():
    scans = [(2047, 32767), (-2048, -32768), (-32768, 0), (2046, -32767)]
    _, (block,), _ = receive((3, description() + frame(0, scans=scans)))
    assert block.quality.tolist() == [[8, 8, 0, 0], [8, 8, 4, 0]]
    np.testing.assert_equal(block.values[1], [1024.5, -1023, np.nan, 1024])


def test_nan_is_a_fault_and_an_infinity_is_clipped():
    floats = description(sample_type=SampleType.FLOAT32, channels=(Channel("", "bar"), Channel("p2", "bar")))
    _, (block,), _ = receive((1, floats + frame(0, scans=[(np.nan, np.inf), (1, -np.inf)], dtype="<f4")))
    np.testing.assert_equal(block.values, [[np.inf, -np.inf], [np.nan, 1]])
    assert block.quality.tolist() == [[Quality.CLIPPED] * 2, [Quality.FAULT, 0]]


@pytest.mark.parametrize(
    ("wrong", "told"),
    [({"unit": "psi"}, "'bar' but the sensor's unit is 'psi'"), ({"channel": 2}, "0 'p1', 1 'p2'")],
)
def test_a_sensor_that_does_not_match_is_a_fault_and_the_other_goes_on(wrong, told):
    source = replace(SOURCE, channels=(OUTLET, replace(INLET, **wrong)))
    receiver, (block,), _ = receive((9, description() + frame(0)), source=source)
    np.testing.assert_equal(block.values[:, 0], [1.0, np.nan])
    assert block.quality[:, 0].tolist() == [Quality.GOOD, Quality.FAULT]
    assert "sensor inlet" in receiver.problems and told in receiver.problems


def test_a_scaling_applies_after_the_devices_own_and_a_wrong_rate_is_told():
    scaled = replace(INLET, unit="kPa", signal=Signal(Scaling.between((4, 20), (0, 1600))))
    source = replace(SOURCE, rate=500, channels=(scaled,))
    receiver, (block,), _ = receive((0, description() + frame(0, scans=[(22, 0)])), source=source)
    assert block.values.tolist() == [[800.0]]
    assert receiver.problems == "the device samples at 1000 Hz, but the source's rate is 500 Hz"


def test_samples_wait_for_their_own_boots_description():
    _, blocks, gaps = receive((5, frame(0, boot=9)), (9, frame(0)), (19, frame(10)), (400, description()))
    assert milliseconds(blocks) == list(range(20)) and not gaps


def test_a_lost_frame_is_counted_exactly_while_both_counters_wrap():
    frames = [(n + 9, frame(2**32 - 15 + n, 2**32 - 25_000 + n * 1000)) for n in (0, 10, 30)]
    _, blocks, gaps = receive((0, description()), *frames)
    assert milliseconds(blocks) == [*range(20), *range(30, 40)]
    assert gaps == [Gap("daq", START + 19 * MS, START + 30 * MS, 20, "frames were lost or damaged")]


def test_an_outage_longer_than_the_clocks_period_keeps_its_length():
    later = 3 * 3600 * 1000
    _, blocks, (gap,) = receive((9, description() + frame(0)), (later + 9, frame(later)))
    assert milliseconds(blocks)[10] == later and gap.lost == 2 * (later - 10)


@pytest.mark.parametrize("boot", [1, 2])
def test_a_restart_is_a_gap_even_if_the_boot_id_repeats(boot):
    _, blocks, (gap,) = receive(
        (9, description() + frame(5000)), (509, description(boot) + frame(0, boot=boot))
    )
    assert milliseconds(blocks) == [*range(10), *range(500, 510)]
    assert (gap.lost, gap.reason) == (2 * 490, "the device restarted")


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"", "nothing"),
        (b"Booting...\r\n", "baud"),
        (frame(0), "no description"),
        (description(), "no samples"),
        (description() + frame(0, dtype="<i4"), "do not fit"),
    ],
    ids=range(5),
)
def test_no_samples_has_an_explanation(data, told):
    receiver, blocks, _ = receive((0, data))
    assert not blocks and told in receiver.complaint


def test_the_sender_quantises_to_16_bits_over_the_range_given(block):
    ramp = np.linspace(-0.9, 24.9, 3000)
    sender = Sender(SOURCE, {"inlet": (-1, 25), "outlet": (0, 10)}, boot=1)
    sent = sender.send(block(inlet=ramp, outlet=[11, -1, np.nan] * 1000))
    _, (got,), gaps = receive((2999, sent))
    assert np.abs(got.values[1] - ramp).max() == pytest.approx(26 / 65534 / 2, rel=0.01)
    np.testing.assert_allclose(got.values[0, :3], [10, 0, np.nan], atol=1e-6)
    assert got.quality[:, :3].tolist() == [[8, 8, 4], [0, 0, 0]]
    assert milliseconds([got]) == list(range(3000)) and not gaps
