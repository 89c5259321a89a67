"""Forged files with right checksums give a short error, or finite stems that sum to the mix."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sepplugin import InputError
from sepplugin.codec import sketch
from sepplugin.codec.container import Record, pack, unpack
from sepplugin.codec.entropy import BITS, Writer
from sepplugin.codec.residual import Residual
from tests.fuzzing import cases, within_limits
from tests.sepplugin.codec.song import RATE, decoded, song

MIX = sum(song(1).values())
FILES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("stored/rule*.stems"))]
HEADER, (RECORD,) = unpack(FILES[0], "")
EDGES = 0, 1, 2, 31, 32, 33, 127, 128, 255, 2**16 - 1, 2**31, 2**32 - 1, 2**64 - 1
NAMES = "", " ", "a", "A", "rest", "band", "../x", "\0", "\r", "歌", "x" * 5000


def pick(rng, options):
    return options[rng.integers(len(options))]


def sealed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def changed_bytes(rng):
    body = bytearray(pick(rng, FILES)[:-4])
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(pick(rng, (64, len(body) + 1)))  # often in the header
        new = pick(rng, (rng.bytes(8), struct.pack("<Q", pick(rng, EDGES))))[: rng.integers(1, 9)]
        body[at : at + pick(rng, (len(new), len(new), 0, 4, len(body)))] = new
    return sealed(body)


def changed_header(rng):
    changes = [
        {"sample_rate": pick(rng, EDGES) % 2**32},
        {"channels": pick(rng, EDGES) % 256},
        {"samples": pick(rng, EDGES)},
        {"sources": tuple(pick(rng, NAMES) for _ in range(3))},
        {"sources": tuple(map(str, range(pick(rng, EDGES[:9]))))},
        {},
    ]
    return pack(replace(HEADER, **pick(rng, changes)), [RECORD] * pick(rng, (0, 1, 1, 1, 2, 500)))


def random_bits(rng):
    bits = pick(rng, (rng.bytes(4000), bytes(4000), b"\xff" * 4000))[: 4 * rng.integers(1000)]
    return pack(HEADER, [Record(RECORD.fingerprint, bits)])


def extreme_values(rng):
    """Random bits seldom get past the run lengths. These are well formed, and reach the fit."""
    sources, bands, out = pick(rng, (2, 3, 5)), HEADER.bands(RATE), Writer()
    ranks = rng.choice([0, 1, sketch.MAX_RANK], sources)
    count, rule = ranks.sum(), pick(rng, sketch.RULES)

    def codes(*shape):
        return rng.choice(pick(rng, ([0], [255], [0, 255], range(256))), shape)

    sketch.Sketch(
        ranks=ranks,
        sounding=rng.random((count, bands.frames)) < pick(rng, (0, 0.1, 1)),
        peaks=rng.random((count, bands.count)) < pick(rng, (0, 0.1, 1)),
        levels=codes(count),
        balance=codes(sources, 2),
        trims=codes(sources),
        beta=pick(rng, sketch.BETAS),
        iterations=pick(rng, sketch.ITERATIONS),
        rule=rule,
        weight=pick(rng, sketch.WEIGHTS),
        targets=codes(count if rule and rule.targeted else 0),
    ).write(out)
    shape = sources - 1, 2, bands.frames, pick(rng, (0, 0, 1, 2, bands.stft.size // 2))
    values = rng.choice(pick(rng, ([0], [-1, 0, 1], [1 - 2**BITS, 2**BITS - 1])), shape)
    Residual(codes(sources), values.astype(np.int32)).write(out, bands)
    header = replace(HEADER, sources=tuple("abcde"[:sources]))
    return pack(header, [Record(RECORD.fingerprint, out.to_bytes())])


def read(data):
    try:
        stems = np.array(list(decoded(MIX, data).values()), float)
    except InputError as error:
        assert len(str(error)) < 300
        raise
    assert np.isfinite(stems).all()
    np.testing.assert_allclose(stems.sum(axis=0), MIX, rtol=0, atol=1e-6 * abs(stems).max())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("forge", "outcome"),
    [
        (changed_bytes, "refused"),
        (changed_header, "refused"),
        (random_bits, "refused"),
        (extreme_values, "read"),
    ],
)
def test_damaged_side_information_is_answered_in_bounded_time_and_memory(forge, outcome):
    for data in FILES:  # compiles the kernels, before the caps
        read(data)
    files = (forge(np.random.default_rng(case.getrandbits(32))) for case in cases(30))
    assert outcome in within_limits(read, files)
