"""The child process of `sandbox`: loads one plug-in, then answers each block with its result.

A reply that is text says what went wrong, and is the last.
"""

import faulthandler
import os
import pickle
from functools import partial
from typing import Any

import numpy as np

from host_bridge.effects.blockwise import BLOCK, Processor, each_channel, streaming
from host_bridge.effects.effect import PlugIn
from host_bridge.effects.loading import import_pedalboard, loadable
from host_bridge.system.children import take_pipes
from host_bridge.system.storage import read_bytes
from sepplugin.errors import InputError, unknown

PRESET_BYTES = 256 * 2**20


def _load(plugin: PlugIn) -> Any:
    load_plugin = import_pedalboard().load_plugin
    try:
        loaded = load_plugin(str(loadable(plugin.path)), plugin_name=plugin.plugin_name)
    except ImportError:
        named = f"holds {plugin.plugin_name!r} and " if plugin.plugin_name else ""
        raise InputError(
            f"it can't be loaded. Check that it {named}is built for this system and processor."
        ) from None
    if not loaded.is_effect:
        raise InputError("it is an instrument. Choose an effect.")
    if plugin.preset and plugin.preset.suffix.lower() == ".vstpreset":
        loaded.load_preset(str(plugin.preset))
    elif plugin.preset:
        before = loaded.raw_state
        loaded.raw_state = state = read_bytes(plugin.preset, PRESET_BYTES)
        if loaded.raw_state == before != state:
            raise InputError(f"it ignored {plugin.preset.name}. Give one of its .vstpreset files.")
    for setting, value in plugin.settings.items():
        if setting not in loaded.parameters:
            raise unknown("setting", setting, loaded.parameters)
        setattr(loaded, setting, value)
    return loaded


def _warm_up(loaded: Any, sample_rate: int, channels: int) -> bool:
    """Return whether it takes this many channels. Only once it has run is its latency right."""
    try:
        loaded.process(np.zeros((channels, BLOCK), np.float32), sample_rate)
    except ValueError:
        return False
    loaded.reset()
    return True


def _processor(plugin: PlugIn, sample_rate: int, channels: int) -> Processor:
    first = _load(plugin)
    width = next((n for n in (channels, 1, 2) if _warm_up(first, sample_rate, n)), None)
    if width is None:
        raise InputError(f"it takes neither {channels} channels, nor mono, nor stereo.")
    if width == channels:
        return streaming(first, sample_rate)
    others = [_load(plugin) for _ in range(channels - 1)]
    for other in others:
        _warm_up(other, sample_rate, width)
    return each_channel([streaming(each, sample_rate) for each in (first, *others)], width)


def main() -> None:
    requests, replies = take_pipes()
    *setup, patience = pickle.load(requests)

    def answer(reply: object) -> None:
        pickle.dump(reply, replies)
        replies.flush()
        faulthandler.cancel_dump_traceback_later()

    # Ends a hung plug-in even if the parent, which would do so sooner, has been killed.
    set_alarm = partial(faulthandler.dump_traceback_later, patience, exit=True)
    try:
        set_alarm()
        process = _processor(*setup)
        answer(None)
        while True:
            block = pickle.load(requests)
            set_alarm()
            answer(process(block))
    except Exception as error:  # whatever the plug-in raises is for the user to read
        answer(" ".join(str(error).split())[:1000])


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(0)  # a plug-in gets no chance to hang while it unloads
