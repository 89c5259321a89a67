"""The files of `sepplugin encode` and `sepplugin decode`."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

from host_bridge.audio import AudioWriter, find_format, open_audio
from host_bridge.jobs.result import RESULT
from host_bridge.jobs.runner import stem_names
from host_bridge.jobs.staging import Staging
from host_bridge.system.storage import atomically, file_errors, read_bytes
from sepplugin.codec.container import MAX_BYTES
from sepplugin.codec.decoder import Decoder
from sepplugin.codec.encoder import Encoded, encode
from sepplugin.errors import InputError
from sepplugin.runtime.progress import Progress, silent


def encode_file(
    mix: Path,
    stems: Mapping[str, Path],
    output: Path,
    *,
    kbps: float,
    residual: bool = True,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Encoded:
    """Write the side information that turns `mix` into `stems`, whole or not at all."""
    with ExitStack() as stack:
        audio = stack.enter_context(open_audio(mix))
        opened = {source: stack.enter_context(open_audio(path)) for source, path in stems.items()}
        _check_output(output, [mix, *stems.values()], overwrite=overwrite)
        encoded = encode(audio, opened, kbps=kbps, residual=residual, progress=progress)
    with atomically(output, like=mix) as draft, file_errors("write", output):
        draft.write_bytes(encoded.data)
    notes = [note for file in (audio, *opened.values()) for note in file.notes]
    return replace(encoded, notes=notes + encoded.notes)


def decode_file(
    mix: Path,
    file: Path,
    folder: Path,
    *,
    format: str = "wav",
    overwrite: bool = False,
    progress: Progress = silent,
) -> tuple[list[Path], list[str]]:
    """Write all stems into `folder`, with the mix's time stamp, or none. Return them, and notes."""
    with open_audio(mix) as audio:
        facts = audio.sample_rate, audio.channels
        find_format(format).check(*facts, audio.samples)
        decoder = Decoder(audio, read_bytes(file, MAX_BYTES), file.name)
        names = stem_names(decoder.sources, find_format(format).suffix).values()
        with Staging(folder, overwrite=overwrite, inputs=[mix, file]) as staging:
            writer_at = partial(AudioWriter, format=format, time_stamp=audio.time_stamp)
            writers = [writer_at(staging.path(n), *facts, samples=audio.samples) for n in names]
            with ExitStack() as stack:
                for writer in writers:
                    stack.enter_context(writer)
                for block in decoder.blocks(progress):
                    for writer, stem in zip(writers, block, strict=True):
                        writer.write(stem)
            staging.publish(stale=[staging.folder / RESULT])  # it would speak of other stems
    notes = [note for writer in writers for note in writer.notes]
    return [folder / name for name in names], audio.notes + notes


def _check_output(path: Path, inputs: list[Path], *, overwrite: bool) -> None:
    """Refuse now what would otherwise fail, or do harm, only after all the work."""
    with file_errors("write", path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        TemporaryFile(dir=next(filter(Path.exists, path.absolute().parents))).close()
        if not path.exists():
            return
        if any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input, and would be replaced. Choose another name.")
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")
