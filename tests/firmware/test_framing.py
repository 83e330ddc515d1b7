import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_interface.wire.framing import MAX_DATA, Parser, encode
from firmware_interface.wire.messages import Channel, Description, Samples, SampleType, Unreadable
from tests.support.manual import code_blocks, page

DESCRIPTION = Description(7, 1000.0, SampleType.INT16, (Channel("p", "bar", 0.5, 0.0, -2048, 2047),))
SAMPLES = Samples(7, 100, 100_000, 1000, 2, b"\x7e\x00\xff\xff")

awkward = st.lists(st.sampled_from(b"\x7e\x7d\x5e\x5d\x00\x01"), max_size=40).map(bytes) | st.binary()
counters = st.integers(0, 2**32 - 1)
frames = st.builds(Samples, counters, counters, counters, st.integers(9, 2**32 - 1), st.just(10), awkward)


def framed(body):
    """A frame made a byte at a time, as the manual tells a device to."""
    out = [0x7E]
    for byte in body + zlib.crc32(body).to_bytes(4, "little"):
        out += [0x7D, byte ^ 0x20] if byte in (0x7D, 0x7E) else [byte]
    return bytes([*out, 0x7E])


def test_the_manuals_examples_are_the_format():
    examples = [bytes.fromhex(text) for text in code_blocks(page("wire-protocol.md"), "text")]
    assert examples == [encode(DESCRIPTION), encode(SAMPLES)]
    assert Parser().feed(b"".join(examples)) == [DESCRIPTION, SAMPLES]
    assert examples[1] == framed(bytes.fromhex("01 02 07000000 64000000 a0860100 e8030000 0200 7e00 ffff"))


@given(st.lists(st.tuples(awkward, frames), max_size=5), st.integers(1, 50))
def test_every_frame_is_found_between_garbage_however_the_stream_is_cut(parts, size):
    stream = b"".join(garbage + encode(frame) for garbage, frame in parts)
    for step in (1, size, len(stream) + 1):
        parser = Parser()
        found = [m for at in range(0, len(stream), step) for m in parser.feed(stream[at : at + step])]
        assert found == [frame for _, frame in parts]


def test_a_flipped_bit_or_half_a_frame_costs_that_frame_alone():
    frame = encode(SAMPLES)
    for at in range(1, len(frame) - 1):
        assert Parser().feed(frame[:at] + encode(DESCRIPTION)) == [DESCRIPTION]
        for bit in range(8):
            damaged = frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]
            assert Parser().feed(damaged + encode(DESCRIPTION)) == [DESCRIPTION]


def test_the_longest_frame_passes_and_one_byte_more_does_not():
    longest = Samples(1, 0, 0, 0, 1, b"\x7e" * MAX_DATA)
    parser = Parser()
    assert parser.feed(encode(longest)[:-1]) + parser.feed(b"\x7e") == [longest]
    assert parser.feed(framed(b"\x01\x02" + bytes(16) + b"\x01\x00" + bytes(MAX_DATA + 1))) == []
    with pytest.raises(ValueError, match="4096"):
        encode(Samples(1, 0, 0, 0, 1, bytes(MAX_DATA + 1)))


def test_endless_input_with_no_flag_is_not_kept():
    parser = Parser()
    tracemalloc.start()
    for _ in range(200):
        parser.feed(bytes(50_000))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 1_000_000
    assert parser.feed(encode(SAMPLES)) == [SAMPLES]


def test_an_unknown_kind_is_skipped_and_a_newer_version_is_named():
    assert Parser().feed(framed(b"\x01\x7f" + bytes(9))) == []
    (newer,) = Parser().feed(framed(b"\x02\x02" + bytes(20)))
    assert "version 2" in newer.problem


@given(st.sampled_from([b"\x01\x01", b"\x01\x02"]), st.binary(max_size=60))
def test_any_intact_frame_is_a_message_or_is_explained(start, rest):
    (message,) = Parser().feed(framed(start + rest))
    assert isinstance(message, Unreadable | (Description if start[1] == 1 else Samples))
