import errno
import os

import pytest

from bicycle_mpc import InputError
from bicycle_mpc.files.output import claim_file, claim_folder, write_results, write_whole


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "mine.txt"
    path.write_text("mine")
    return path


def test_an_existing_file_needs_force(mine):
    with pytest.raises(InputError, match=r"already exists.*--force"):
        claim_folder(mine.parent, "run", ["new.txt", mine.name])
    assert claim_folder(mine.parent, "run", [mine.name], force=True) == mine.parent
    assert mine.read_text() == "mine"


def test_what_cannot_be_a_file_is_refused_even_with_force(mine, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in (
        (tmp_path, "is a folder"),
        (tmp_path / "pipe", "pipe, not a file"),
        (mine / "below.txt", "a file is in its way"),
        (tmp_path / ("x" * 300) / "a", "too long"),
    ):
        with pytest.raises(InputError, match=cause):
            claim_file(path, force=True)


def test_unnamed_runs_get_a_folder_each_under_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {claim_folder(None, "../my lap", ["a.csv"]).resolve() for _ in range(3)}
    assert folders == set((tmp_path / "runs").iterdir())
    assert len(folders) == 3


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(mine, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_whole(mine, "new")
    assert mine.read_text() == "mine"
    assert list(mine.parent.iterdir()) == [mine]


def test_replacing_keeps_links_and_modes(mine):
    mine.chmod(0o600)
    link = mine.with_name("link.txt")
    link.symlink_to(mine)
    write_whole(link, "größer")
    assert link.is_symlink()
    assert (mine.read_text("utf-8"), mine.stat().st_mode & 0o777) == ("größer", 0o600)


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("x" * 255)
    write_whole(path, b"data")
    assert path.read_bytes() == b"data"


@pytest.fixture
def results(tmp_path):
    """Leaves a run named `lap`, and returns what claims its folder again."""
    write_results(tmp_path, "lap", {"time": 0.1, "stops": [(1, 2)]}, [("a.csv", "größer\n")])
    files = ["a.csv", "summary.json"]
    return lambda name="lap", rerun=True: claim_folder(tmp_path, name, files, rerun=rerun)


def test_only_a_rerun_of_the_same_name_may_replace_results(results, tmp_path):
    assert results() == tmp_path
    for other in ({"name": "slalom"}, {"rerun": False}):
        with pytest.raises(InputError, match="already exists"):
            results(**other)


def test_a_file_that_one_rerun_leaves_out_may_be_replaced_by_the_next(results, tmp_path):
    write_results(tmp_path, "lap", {"time": 0.2}, [("b.csv", "")])
    assert results() == tmp_path
    (tmp_path / "a.csv").write_text("my note")
    write_results(tmp_path, "lap", {"time": 0.3}, [("b.csv", "")])
    with pytest.raises(InputError, match="already exists"):
        results()


@pytest.mark.parametrize(
    ("file", "edit"),
    [
        ("a.csv", lambda text: text + b"my note"),
        ("summary.json", lambda text: text.replace(b"0.1", b"0.2")),
        ("summary.json", lambda _: b"[]"),
        ("summary.json", lambda _: b"\xff not JSON"),
    ],
)
def test_results_that_were_edited_are_the_users(results, tmp_path, file, edit):
    (tmp_path / file).write_bytes(edit((tmp_path / file).read_bytes()))
    with pytest.raises(InputError, match="already exists"):
        results()
