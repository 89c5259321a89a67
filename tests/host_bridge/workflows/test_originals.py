"""Whatever happens to an edit, each version that was said to be kept can be had back."""

import errno
import os
import shutil
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from host_bridge.report import write_report
from host_bridge.workflows.edit import Edit
from sepplugin import InputError
from tests.takes import RATE, contents, quick_job, read, write_take

STORED = Path(__file__).parents[1] / "stored" / "edited"
STEPS = [(os, "replace"), (os, "rename"), (os, "link"), (os, "fsync"), (shutil, "copyfile")]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, owners and modes")


@pytest.fixture
def take(tmp_path):
    (tmp_path / "session").mkdir()
    write_take(path := tmp_path / "session" / "take.wav", seconds=0.1)
    return path


def save(take, opened=None, gain=0.5):
    return (opened or Edit(take)).save(quick_job(take), {"vocals": gain})


@contextmanager
def at_step(number, action):
    """Call `action` just before the given write to the disk. Yield a list that says if it was."""
    taken, called = [], []

    def counted(function):
        def step(*arguments, **options):
            taken.append(function)
            if len(taken) == number + 1:
                called.append(True)
                action()
            return function(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for module, name in STEPS:
            patch.setattr(module, name, counted(getattr(module, name)))
        yield called


@contextmanager
def killed(number, folder):
    """Leave `folder` as it is at a step, with nothing tidied, which is what a kill does."""
    then = {}

    def kill():
        then.update(contents(folder))
        raise KeyboardInterrupt

    with at_step(number, kill) as called, suppress(KeyboardInterrupt):
        yield called
    if called:
        shutil.rmtree(folder)
        for name, content in then.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if content is not None:
                (folder / name).write_bytes(content)


def test_a_second_edit_is_refused_while_one_runs(take):
    def another():
        for work in (lambda: save(take), Edit(take).restore):
            with pytest.raises(InputError, match=r"Another edit of take\.wav"):
                work()

    before = take.read_bytes()
    with at_step(0, another):
        assert save(take).original.read_bytes() == before


def test_a_name_that_is_taken_meanwhile_is_not_replaced(take):
    theirs, before = take.with_stem("take (original)"), take.read_bytes()
    with at_step(0, lambda: theirs.write_text("theirs")), pytest.raises(InputError):
        save(take)
    assert contents(take.parent) == {"take.wav": before, theirs.name: b"theirs"}


@pytest.mark.parametrize("name", ["take (Original).wav", "take (original).wav"])
def test_the_users_own_file_is_not_taken_for_an_original(take, name):
    write_take(take.with_name(name), seconds=0.1, seed=1)
    before = contents(take.parent)
    with pytest.raises(InputError, match="no original"):
        Edit(take).restore()
    assert contents(take.parent) == before
    save(take)
    Edit(take).restore()
    assert before.items() <= contents(take.parent).items()


@pytest.mark.parametrize("name", ["take.wav", "take (original).wav"])
def test_nothing_is_restored_once_either_file_is_another_recording(take, name):
    save(take)
    write_take(take.with_name(name), seconds=0.1, seed=1)
    before = contents(take.parent)
    with pytest.raises(InputError, match=r"take \(original\)\.wav"):
        Edit(take).restore()
    assert contents(take.parent) == before


def test_the_original_is_found_after_tagging_moving_and_tidying(take):
    before = take.read_bytes()
    for saved in [save(take), save(take)]:
        shutil.rmtree(saved.result.path.parent)
    saved.original.unlink()
    take.write_bytes(take.read_bytes() + b"TAGtitle".ljust(128))
    take = take.parent.rename(take.parent.with_name("moved")) / take.name
    Edit(take).restore()
    assert take.read_bytes() == before


def test_after_a_kill_at_any_step_one_restore_undoes_the_last_edit_that_was_made(take):
    first = take.read_bytes()
    save(take)
    second, start = take.read_bytes(), shutil.copytree(take.parent, take.parent.with_name("start"))
    for step in range(100):
        with killed(step, take.parent) as was_killed:
            save(take)
        expected = first if take.read_bytes() == second else second
        Edit(take).restore()
        assert take.read_bytes() == expected
        assert not list(take.parent.glob(".*"))
        if not was_killed:
            break
        shutil.rmtree(take.parent)
        shutil.copytree(start, take.parent)
    assert 10 < step < 99


@pytest.fixture
def released(tmp_path):
    """A take that version 1 edited twice. Its third edit was killed just before the end."""
    return shutil.copytree(STORED, tmp_path / "moved here") / "take.wav"


@pytest.mark.parametrize("edits", [0, 1])
def test_the_originals_of_version_1_restore(released, edits):
    names = ["take (original).wav", "take (original 2).wav", *["take.wav"] * edits]
    versions = [released.with_name(name).read_bytes() for name in names]
    if edits:
        save(released)
    while versions:
        assert Edit(released).can_restore
        Edit(released).restore()
        assert released.read_bytes() == versions.pop()
    with pytest.raises(InputError, match="no original"):
        Edit(released).restore()


def test_a_result_of_version_1_does_not_vouch_for_another_recording(released):
    for name in ("take (original).wav", "take (original 2).wav"):
        soundfile.write(path := released.with_name(name), read(path).T[::-1], RATE)
    before = contents(released.parent)
    with pytest.raises(InputError, match="no original"):
        Edit(released).restore()
    assert contents(released.parent) == before


@posix
def test_the_owner_and_attributes_stay_and_a_split_link_is_told(take):
    owner = (12345, 54321) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(take, *owner)
    take.chmod(0o640)
    with suppress(OSError, AttributeError):
        os.setxattr(take, "user.rating", b"5")
    names = os.listxattr(take) if sys.platform == "linux" else []
    (link := take.with_name("link.wav")).hardlink_to(take)
    before = take.read_bytes()

    def check(*paths):
        for path in paths:
            status = path.stat()
            assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (*owner, 0o640)
            assert all(os.getxattr(path, name) == os.getxattr(link, name) for name in names)

    saved = save(take)
    check(take, saved.original)
    assert link.read_bytes() == before and "hard link" in " ".join(saved.notes)
    check(take, Edit(take).restore()[0])


@posix
def test_all_that_comes_of_a_private_file_is_private(take):
    take.chmod(0o600)
    write_report(save(take).result)
    Edit(take).restore()
    assert [path.name for path in take.parent.rglob("*") if path.stat().st_mode & 0o077] == []


def test_a_full_disk_is_told_by_a_name_that_the_user_knows(take):
    def full():
        raise OSError(errno.ENOSPC, "")

    before = take.read_bytes()
    for step in range(100):
        try:
            with at_step(step, full) as was_full:
                save(take)
            Edit(take).restore()[0].unlink()
        except InputError as error:
            assert "disk is full" in str(error) and "part" not in str(error)
        assert take.read_bytes() == before
        assert all("stems" in path.name for path in take.parent.iterdir() if path != take)
        if not was_full:
            break
    assert 10 < step < 99


class Session(RuleBasedStateMachine):
    """`kept` has what the user was told is kept, and `undo` what each restore must bring back."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.take, self.seed = self.folder / "take.wav", 0
        for name in ("take (Original).wav", "take (edited).wav", "other.wav", "take.wav"):
            self.bounce(name)
        self.others = {path: path.read_bytes() for path in self.folder.iterdir()}
        del self.others[self.take]
        self.kept, self.undo, self.panel = {}, [], Edit(self.take)

    def teardown(self):
        shutil.rmtree(self.folder)

    def bounce(self, name):
        self.seed += 1
        write_take(self.folder / name, seconds=0.1, channels=1, seed=self.seed)

    def work(self, kind):
        """Run one edit or restore, which may be refused or cut short, and note what it did."""
        before, self.seed = self.take.read_bytes(), self.seed + 1
        opened = self.panel if kind == "save back" else Edit(self.take)
        is_first = opened.source == opened.path
        try:
            if kind == "restore":
                self.kept[opened.restore()[0]] = before
            elif (original := save(self.take, opened, 0.5 + self.seed / 999).original) and is_first:
                self.kept[original] = before
        except InputError as error:
            self.refusal = str(error)
        return is_first

    @rule(
        kind=st.sampled_from(["edit", "restore", "save back"]),
        trouble=st.sampled_from(["none", "kill", "ctrl-c", "full disk", "edit", "restore"]),
        step=st.integers(0, 24),
    )
    def run(self, kind, trouble, step):
        def happen():
            if trouble in ("ctrl-c", "full disk"):
                raise KeyboardInterrupt if trouble == "ctrl-c" else OSError(errno.ENOSPC, "")
            if trouble != "none":
                self.work(trouble)
                assert "Another edit" in self.refusal

        before, self.refusal = self.take.read_bytes(), ""
        is_first = kind == "edit" or self.panel.source == self.panel.path
        step %= 8 if kind == "restore" else 99
        watch = killed(step, self.folder) if trouble == "kill" else at_step(step, happen)
        with watch as troubled, suppress(KeyboardInterrupt):
            self.work(kind)
        if troubled and trouble == "kill":
            self.panel = Edit(self.take)
        if (after := self.take.read_bytes()) == before:
            stopped = troubled and trouble in ("kill", "ctrl-c", "full disk")
            assert stopped or kind == "save back" or (kind == "restore" and not self.undo)
        elif kind == "restore":
            assert after == self.undo.pop()
            assert before in contents(self.folder).values()
            self.kept = {p: kept for p, kept in self.kept.items() if p.exists() or kept != after}
        elif is_first:
            self.undo.append(before)

    @rule()
    def open_the_panel(self):
        self.panel = Edit(self.take)

    @rule()
    def record_over_the_take(self):
        self.bounce(self.take.name)
        self.undo = []

    @invariant()
    def nothing_is_lost(self):
        for path, content in (self.kept | self.others).items():
            assert path.read_bytes() == content
        assert set(self.undo) <= set(contents(self.folder).values())
        assert np.isfinite(read(self.take)).all()


TestSession = Session.TestCase
TestSession.settings = settings(max_examples=20, stateful_step_count=15)
