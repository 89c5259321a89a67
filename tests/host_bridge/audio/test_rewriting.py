import hashlib
import struct

import mutagen.apev2
import mutagen.flac
import numpy as np
import pytest
import soundfile

from host_bridge.audio import can_rewrite, rewrite
from sepplugin import InputError
from tests.host_bridge.audio.samples import ffmpeg, read_all
from tests.needs import SHARED, need

RATE = 8000
NOISE = np.random.default_rng(0).uniform(-0.9, 0.9, (3001, 2))
UNCOMPRESSED = [
    *(("WAV", kind, "FILE") for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")),
    *(("AIFF", kind, "FILE") for kind in ("PCM_S8", "PCM_U8", "PCM_24", "FLOAT", "DOUBLE")),
    *(("AIFF", kind, "LITTLE") for kind in ("PCM_16", "PCM_24")),
    *(("WAV", kind, "BIG") for kind in ("PCM_U8", "PCM_24", "FLOAT")),
    ("WAVEX", "FLOAT", "FILE"),
    ("RF64", "PCM_24", "FILE"),
    ("W64", "PCM_24", "FILE"),
    ("CAF", "PCM_24", "FILE"),
    ("CAF", "FLOAT", "LITTLE"),
]
ID3 = b"ID3\3\0\0\0\0\0\x0b" + bytes(11)
FLAC = [("FLAC", kind, "FILE") for kind in ("PCM_S8", "PCM_16", "PCM_24")]


def make(folder, container, subtype, endian="FILE"):
    soundfile.write(folder / "old", NOISE, RATE, subtype, endian, container)
    return folder / "old", folder / "new"


def differing(one, other):
    a, b = (np.frombuffer(path.read_bytes(), np.uint8) for path in (one, other))
    return np.flatnonzero(a != b)


@pytest.mark.parametrize("kind", UNCOMPRESSED + FLAC, ids="-".join)
def test_the_same_samples_give_the_same_file(tmp_path, kind):
    old, new = make(tmp_path, *kind)
    assert rewrite(old, new, [read_all(old)]) == 0
    assert new.read_bytes() == old.read_bytes()


@pytest.mark.parametrize("kind", UNCOMPRESSED + FLAC, ids="-".join)
def test_a_stretch_is_replaced_and_the_samples_around_it_are_exact(tmp_path, kind):
    old, new = make(tmp_path, *kind)
    ramp = np.float32([np.arange(-128, 128), np.arange(127, -129, -1)]) / 128
    rewrite(old, new, [ramp[:, :100], ramp[:, 100:]], start=1000)
    expected = soundfile.read(old)[0]
    expected[1000:1256] = ramp.T
    assert np.array_equal(soundfile.read(new)[0], expected)
    assert soundfile.info(new).subtype == soundfile.info(old).subtype
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "old"]


def test_loops_markers_and_unknown_chunks_stay_byte_for_byte(tmp_path):
    def chunk(name, content):
        return struct.pack("<4sI", name, len(content)) + content + b"\7" * (len(content) % 2)

    before = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 3 * RATE, 3, 20))
    before += chunk(b"acid", bytes(range(24))) + chunk(b"odd ", b"abc")
    after = chunk(b"cue ", struct.pack("<3I4s3I", 1, 1, 50, b"data", 0, 0, 50))
    after += chunk(b"smpl", struct.pack("<15I", *[0] * 7, 1, 0, 1, 0, 10, 90, 0, 0))

    def wav(sample):
        return chunk(b"RIFF", b"WAVE" + before + chunk(b"data", sample * 101) + after)

    (tmp_path / "old").write_bytes(wav(b"\0\0\1"))
    rewrite(tmp_path / "old", tmp_path / "new", [np.full((1, 101), 0x123456 / 2**23)])
    assert (tmp_path / "new").read_bytes() == wav(b"\x50\x34\x12")  # rounded to its 20 bits


def test_recorders_files_change_only_in_their_audio(tmp_path):
    need((SHARED / "formats").is_dir(), "../shared/formats")
    for path in (SHARED / "formats" / "wav").iterdir():
        audio, data = read_all(path), path.read_bytes()
        rewrite(path, tmp_path / "new", [audio])
        assert (tmp_path / "new").read_bytes() == data
        rewrite(path, tmp_path / "new", [np.full_like(audio, 0.25)])
        assert (read_all(tmp_path / "new") == 0.25).all()
        first = data.index(b"data") + 8
        places = differing(path, tmp_path / "new") - first
        assert 0 <= places[0] <= places[-1] < int.from_bytes(data[first - 4 : first], "little")


def test_a_flac_keeps_its_blocks_and_tags_but_not_stale_seek_points(tmp_path):
    old, new = make(tmp_path, "FLAC", "PCM_16")
    tagged = mutagen.flac.FLAC(old)
    tagged["title"] = "Żal"
    picture = mutagen.flac.Picture()
    picture.data = b"cover"
    tagged.add_picture(picture)
    tagged.metadata_blocks.append(mutagen.flac.SeekTable(struct.pack(">QQH", 0, 0, 4096)))
    tagged.save()
    front, back = ID3, b"TAGtitle".ljust(128)
    old.write_bytes(front + old.read_bytes() + back)
    rewrite(old, new, [np.full((2, len(NOISE)), 0.5)])
    assert new.read_bytes().startswith(front) and new.read_bytes().endswith(back)
    for a, b in zip(*(mutagen.flac.FLAC(p).metadata_blocks[1:] for p in (old, new)), strict=True):
        is_seek_table = a.code == mutagen.flac.SeekTable.code
        assert b.write() == (b"\xff" * 8 + bytes(10) if is_seek_table else a.write())
    decoded = np.frombuffer(ffmpeg("-i", new, "-f", "f32le", "-"), np.float32)
    assert np.array_equal(decoded, np.full(NOISE.size, 0.5))


@pytest.mark.parametrize(("subtype", "clipped", "peak"), [("PCM_32", 4, 1), ("FLOAT", 0, 1.5)])
def test_clipping_is_counted_and_never_wraps(tmp_path, subtype, clipped, peak):
    old, new = make(tmp_path, "WAV", subtype)
    assert rewrite(old, new, [np.float32([[1.5, -1.5]] * 2)]) == clipped
    assert read_all(new)[0, :2].tolist() == [peak, -peak]


@pytest.mark.parametrize(
    "kind", [("MP3", None), ("OGG", None), ("WAV", "ULAW"), ("AIFF", "ALAW"), ("CAF", "ALAC_16")]
)
def test_other_codecs_are_refused(tmp_path, kind):
    old, new = make(tmp_path, *kind)
    assert not can_rewrite(old)
    with pytest.raises(InputError, match="can't be changed in place"):
        rewrite(old, new, [])


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize("block", [np.full((2, 5), np.nan), np.zeros((2, 4000)), np.zeros((1, 5))])
def test_bad_samples_leave_nothing_behind(tmp_path, container, block):
    old, new = make(tmp_path, container, "PCM_16")
    with pytest.raises(ValueError, match=r"NaN|outside|expected"):
        rewrite(old, new, [block])
    assert list(tmp_path.iterdir()) == [old]


def silenced(old, new):
    """Rewrite all of a file with silence but for one sample, and return the new bytes."""
    audio = np.zeros_like(read_all(old))
    audio[1, 7] = -0.5
    rewrite(old, new, [audio])
    assert np.array_equal(read_all(new), audio)
    return new.read_bytes()


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "AIFF", "CAF"])
def test_pcm_behind_an_id3_tag_is_changed_in_place(tmp_path, container):
    old, new = make(tmp_path, container, "PCM_24")
    plain = silenced(old, new)
    old.write_bytes(ID3 + old.read_bytes())
    assert silenced(old, new) == ID3 + plain


def test_a_chunk_after_the_audio_of_a_w64_is_no_audio(tmp_path):
    old, new = make(tmp_path, "W64", "PCM_16")
    data, chunk = old.read_bytes(), b"list".ljust(16, b"?") + struct.pack("<Q", 64) + b"take" * 10
    data += bytes(-len(data) % 8) + chunk
    old.write_bytes(data[:16] + struct.pack("<Q", len(data)) + data[24:])
    assert read_all(old).shape[1] == len(NOISE)
    assert silenced(old, new).endswith(chunk)


@pytest.mark.parametrize("before", [b"", ID3], ids=["plain", "id3"])
@pytest.mark.parametrize(
    ("container", "endian", "lengths"),
    [  # each length: the name that it follows, how far behind, and what stands there instead
        ("WAV", "FILE", [(b"RIFF", 4, b"\x24\0\0\0"), (b"data", 4, bytes(4))]),
        ("WAV", "FILE", [(b"RIFF", 4, b"\xff" * 4), (b"data", 4, b"\xff" * 4)]),
        ("WAV", "FILE", [(b"RIFF", 4, b"\xb4\x01\0\0"), (b"data", 4, b"\x90\x01\0\0")]),
        ("WAV", "BIG", [(b"RIFX", 4, b"\x7f" * 4), (b"data", 4, b"\x7f" * 4)]),
        ("WAVEX", "FILE", [(b"RIFF", 4, bytes(4)), (b"fact", 8, bytes(4)), (b"data", 4, bytes(4))]),
        ("RF64", "FILE", [(b"ds64", 8, bytes(24))]),
        ("W64", "FILE", [(b"riff", 16, bytes(8)), (b"data", 16, b"\x18" + bytes(7))]),
        ("AIFF", "FILE", [(b"FORM", 4, bytes(4)), (b"COMM", 10, bytes(4)), (b"SSND", 4, bytes(4))]),
        ("CAF", "FILE", [(b"data", 4, b"\xff" * 8)]),
    ],
)
def test_an_unfinished_header_is_finished(tmp_path, container, endian, lengths, before):
    old, new = make(tmp_path, container, "PCM_16", endian)
    finished, data = silenced(old, new), bytearray(old.read_bytes())
    for name, behind, value in lengths:
        at = data.index(name) + behind
        data[at : at + len(value)] = value
    old.write_bytes(before + data)
    assert silenced(old, new) == before + finished


@pytest.mark.parametrize(
    ("container", "endian", "name", "skip", "entry"),
    [
        ("WAV", "FILE", b"PEAK", 16, "<fI"),
        ("WAV", "BIG", b"PEAK", 16, ">fI"),
        ("AIFF", "FILE", b"PEAK", 16, ">fI"),
        ("CAF", "FILE", b"peak", 16, ">fQ"),
    ],
)
def test_the_peaks_are_those_of_the_new_samples(tmp_path, container, endian, name, skip, entry):
    data = silenced(*make(tmp_path, container, "FLOAT", endian))
    peaks = struct.unpack_from(entry + entry[1:], data, data.index(name) + skip)
    assert peaks == (0, 0, 0.5, 7)


@pytest.mark.parametrize("order", [1, -1])
def test_a_checksum_follows_the_samples_and_overviews_go(tmp_path, order):
    def wav(samples, overview):
        chunks = {b"MD5 ": hashlib.md5(samples).digest()[::order], b"data": samples}
        chunks = [(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16)), *chunks.items()]
        body = b"".join(n + struct.pack("<I", len(c)) + c for n, c in [*chunks, *overview])
        return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body

    old, new = tmp_path / "old", tmp_path / "new"
    old.write_bytes(wav(b"\1\2" * 50, [(b"LGWV", b"peaks."), (b"levl", b"envelope")]))
    rewrite(old, new, [read_all(old)])
    assert new.read_bytes() == old.read_bytes()
    rewrite(old, new, [np.full((1, 50), 0.5)])
    assert new.read_bytes() == wav(b"\0\x40" * 50, [(b"JUNK", bytes(6)), (b"JUNK", bytes(8))])


@pytest.mark.parametrize("container", ["FLAC", "WAV", "AIFF", "W64"])
@pytest.mark.parametrize("last", [b"", b"TAGtitle".ljust(128)], ids=["alone", "before id3v1"])
def test_an_ape_tag_stays(tmp_path, container, last):
    old, new = make(tmp_path, container, "PCM_16")
    size, tag = old.stat().st_size, mutagen.apev2.APEv2()
    tag["Title"] = "Take 3"
    tag.save(old)
    tags = old.read_bytes()[size:] + last
    old.write_bytes(old.read_bytes() + last)
    assert silenced(old, new).endswith(tags)
