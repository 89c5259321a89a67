import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from sepplugin import InputError
from sepplugin.codec.container import MAGIC, Header, pack, unpack
from sepplugin.codec.entropy import BITS, Odds, Reader, Writer
from sepplugin.codec.residual import _inverse_mdct, mdct
from sepplugin.codec.sketch import RULES, Sketch
from tests.sepplugin.codec.song import RATE, decoded, encoded, quality, song

STORED = Path(__file__).parent / "stored"
STEMS = song(0.5)
MIX = sum(STEMS.values())


@pytest.fixture(scope="module")
def data():
    return encoded(STEMS, kbps=8, rules=RULES[-1:]).data


def sealed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def test_a_file_of_version_1_gives_the_stems_it_always_gave():
    """Never make the stored files anew: users hold such files. A change needs a new version."""
    stems = song(21)
    found = decoded(sum(stems.values()), (STORED / "long.stems").read_bytes())
    expected = np.load(STORED / "long.npy")
    np.testing.assert_allclose(np.array(list(found.values()))[..., ::499], expected, atol=3e-6)
    assert quality(stems, found) > 10


@pytest.mark.parametrize("number", range(len(RULES)))
def test_each_constraint_and_beta_of_version_1_does_what_it_always_did(number):
    file = (STORED / f"rule{number}.stems").read_bytes()
    header, (record,) = unpack(file, "")
    assert Sketch.read(Reader(record.bits), 3, 2, header.bands(RATE)).rule == RULES[number]
    found = np.array(list(decoded(sum(song(1).values()), file).values()))
    np.testing.assert_allclose(found[..., ::199], np.load(STORED / "rules.npy")[number], atol=3e-6)


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=30)))
def test_binary_factors_survive_their_run_lengths(flags):
    out = Writer()
    out.runs(flags)
    np.testing.assert_array_equal(Reader(out.to_bytes()).runs(*flags.shape), flags)


@given(st.lists(st.integers(0, 2**BITS - 1)))
def test_numbers_survive_the_range_coder(values):
    out, contexts = Writer(), np.arange(len(values)) % 3
    out.numbers(np.array(values, int), contexts, Odds(3))
    assert Reader(out.to_bytes()).numbers(contexts, Odds(3)).tolist() == values


def test_the_coder_learns_to_come_near_the_entropy():
    flags, out = np.random.default_rng(0).random((100, 400)) < 0.1, Writer()
    out.runs(flags)
    entropy = -(0.1 * np.log2(0.1) + 0.9 * np.log2(0.9)) * flags.size
    assert 8 * len(out.to_bytes()) < 1.05 * entropy


def test_the_mdct_keeps_energy_gathers_a_tone_and_inverts():
    bands = Header(RATE, 2, 5000, ()).bands(5000)
    audio = (np.sin(np.arange(5000) * 0.3) * [[1], [1]]).astype(np.float32)
    coefficients = mdct(audio, bands)
    energy = np.square(coefficients)
    assert energy.sum() == pytest.approx(np.square(audio).sum(), rel=1e-4)
    assert energy[0, 2:-2, 46:52].sum() > 0.999 * energy[:, 2:-2].sum()
    np.testing.assert_allclose(_inverse_mdct(coefficients, bands), audio, atol=1e-5)


@pytest.mark.parametrize(
    "mix",
    [MIX[:, 1:], MIX[:1], MIX[::-1], -MIX, 0.99 * MIX, np.roll(MIX, 1), 0 * MIX, STEMS["bass"]],
)
def test_another_mix_is_refused(data, mix):
    with pytest.raises(InputError, match="made for another mix"):
        decoded(mix, data)


def test_the_mix_at_another_rate_is_refused(data):
    with pytest.raises(InputError, match=r"at 8000 Hz .* not .* at 16000 Hz"):
        decoded(MIX, data, rate=16000)


def test_the_mix_may_be_rounded_to_16_bits(data):
    rounded = (np.round(MIX * 2**15) / 2**15).astype(np.float32)
    assert quality(decoded(MIX, data), decoded(rounded, data)) > 60


def test_every_flipped_bit_and_every_cut_is_noticed(data):
    for at in range(len(data)):
        flipped = bytearray(data)
        flipped[at] ^= 1 << at % 8
        for broken in (bytes(flipped), data[:at], data + data[: at + 1]):
            with pytest.raises(InputError, match="damaged"):
                decoded(MIX, broken)


def test_a_newer_version_asks_for_an_update(data):
    with pytest.raises(InputError, match=r"version 2.* Update"):
        decoded(MIX, sealed(MAGIC + b"\2" + data[len(MAGIC) + 1 : -4]))


@pytest.mark.parametrize(
    "change",
    [
        {"samples": 2**63},
        {"channels": 255},
        {"sample_rate": 0},
        {"sources": tuple(map(str, range(5000)))},
        {"sources": ("lone",)},
    ],
)
def test_declared_sizes_are_refused_before_anything_is_made_of_them(data, change):
    header, records = unpack(data, "")
    with pytest.raises(InputError):
        decoded(MIX, pack(replace(header, **change), records))
