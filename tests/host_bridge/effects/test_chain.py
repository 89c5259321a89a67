import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from host_bridge.effects import parse_chain
from sepplugin import InputError

CLEAN = "Gain(gain_db=-6)+Reverb(room_size=0.3)"


def test_a_chain_keeps_its_order_and_settings():
    effects = [(effect.name, effect.settings) for effect in parse_chain(CLEAN).effects]
    assert effects == [("Gain", {"gain_db": -6}), ("Reverb", {"room_size": 0.3})]


@pytest.mark.parametrize(
    "text",
    [
        " gain( GAIN_DB = -6.0 ) + reverb(room_size=.3,) ",
        "Gain(\u22126)+Reverb(3e-1)",
        "Gain(-6)  # quieter\nReverb(0.3)",
    ],
)
def test_other_spellings_give_the_same_chain(text):
    assert parse_chain(text) == parse_chain(CLEAN)


@pytest.mark.parametrize(
    "content",
    [
        "# my vocal\r\nGain(gain_db=-6)\r\n+ Reverb(room_size=0.3)\r\n",
        json.dumps({"version": 1, "chain": CLEAN}),
        json.dumps({"version": 1, "chain": CLEAN.split("+")}),
    ],
)
@pytest.mark.parametrize("name", ["warm (v2)+air.fx", "presets/warm"])
def test_a_preset_file_gives_the_same_chain(tmp_path, content, name):
    (tmp_path / "presets").mkdir()
    (tmp_path / name).write_bytes(content.encode("utf-8-sig"))
    assert parse_chain(name, tmp_path) == parse_chain(CLEAN)


def test_plug_ins_are_listed_without_being_loaded_and_paths_start_at_the_preset(tmp_path):
    (tmp_path / "fx" / "A+B.vst3").mkdir(parents=True)
    (tmp_path / "fx" / "p.txt").write_text('Invert+VST3Plugin("A+B.vst3", mode=Fast, on=true)')
    chain = parse_chain("fx/p.txt", tmp_path)
    assert (
        chain.plugins == parse_chain("fx/A+B.vst3", tmp_path).plugins == (tmp_path / "fx/A+B.vst3",)
    )
    assert chain.effects[1].settings == {"mode": "Fast", "on": True}


def test_a_backslash_in_a_path_is_a_backslash():
    with pytest.raises(InputError, match=r"C:\\new\\tape\.vst3"):
        parse_chain(r'VST3Plugin("C:\new\tape.vst3")')


@pytest.mark.parametrize("text", ["secret.txt", 'Convolution("secret.txt")'])
def test_a_file_is_not_touched_unless_permitted(tmp_path, text):
    def permit(path):
        raise InputError(f"not {path.name}")

    with pytest.raises(InputError, match=r"^not secret\.txt"):
        parse_chain(text, tmp_path, permit=permit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Reverbb()", "Unknown effect 'Reverbb'. Did you mean 'Reverb'"),
        ("Gain(gain=3)", "Did you mean 'gain_db'"),
        ("Gain(gain_db=loud)", "must be a number"),
        ("Gain(gain_db=1e999)", "must be a number from -200 to 200"),
        ("Gain(gain_db=-6,5)", "a point for decimals"),
        ("Gain(-6,5)", "too many settings"),
        ("Reverb(0,3)", "Reverb"),
        ("Gain(gain_db=1, gain_db=2)", "twice"),
        ("Reverb(room_size=7)", "Reverb: "),
        ("LadderFilter(mode=LPF13)", "Did you mean 'LPF12'"),
        ("Gain(gain_db=3", "at its end"),
        ("Gain()+", "the name of an effect"),
        ("Gain(gain_db=2*3)", r"at '\*3\)'"),
        ("__import__('os').system('true')", "Can't read the effect chain"),
        ("Convolution()", "needs an impulse response"),
        ('VST3Plugin("/no/such.vst3")+Invert', r"such\.vst3: there is no"),
        ("VST3Plugin()", "needs the path"),
        ("missing.json", "no such file"),
        ("", "empty"),
        ("Invert+" * 65 + "Invert", "the limit is 64"),
        ("(" + "/\u201c" * 40_000, "Can't read the effect chain"),
        ("(" * 200_000, "limit"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_chain_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_chain(text)


def test_a_newer_preset_is_refused(tmp_path):
    (tmp_path / "p.json").write_text('{"version": 2, "chain": "Invert"}')
    with pytest.raises(InputError, match=r"version 2 .* update sepplugin"):
        parse_chain("p.json", tmp_path)


WORDS = "Gain Delay Resample Convolution ( ( ) ) + = , mix quality -6 0.5 ' \" ~/ .vst3 \0 \n"


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split(" ")) | st.text(max_size=2), max_size=9).map("".join))
def test_any_text_gives_a_chain_or_a_message(text):
    with suppress(InputError):
        assert parse_chain(text).effects
