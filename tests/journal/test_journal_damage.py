"""Journals that are damaged, or that are opened on a disk that cannot be written."""

import io
import json
import random
import re
import resource
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from gateway.errors import InputError
from gateway.journal import Journal, schema, store, writer

PAGE = 4096
NOTES = {
    "opt_out": {"u1": True},
    "setpoint": {f"z{i:03}": {"original_c": 23.5, "address": f"room/{i}"} for i in range(150)},
}
BLOCK = {"ids": [1, 2, 3], "running": [0, 1, 0], "switched_s": list(range(600))}


@pytest.fixture(autouse=True)
def retry_at_once(monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Version 1, made with plain SQL: as closed, and as killed with the opt-out in its log."""
    path = tmp_path_factory.mktemp("journal") / schema.FILE
    rows = [(k, u, json.dumps(v)) for k, notes in NOTES.items() for u, v in notes.items()]
    np.savez(packed := io.BytesIO(), **BLOCK)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL")
        db.executescript(f"{schema.MIGRATIONS[0]} PRAGMA user_version = 1")
        db.executemany("INSERT INTO notes VALUES (?, ?, ?)", rows[1:])
        db.execute("INSERT INTO arrays VALUES ('timing', 0, ?)", [packed.getvalue()])
        db.executemany("INSERT INTO outbox VALUES (0, 0, ?)", [[b"x" * 500]] * 30)
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        db.execute("INSERT INTO notes VALUES (?, ?, ?)", rows[0])
        killed = {suffix: Path(f"{path}{suffix}").read_bytes() for suffix in ("", "-wal")}
    return {"closed": {"": path.read_bytes()}, "killed": killed}


@pytest.fixture
def whole(saved):
    return saved["closed"][""]


def lay(folder, files):
    folder.mkdir(exist_ok=True)
    (folder / "has-vetoes").touch()
    for suffix, data in files.items():
        (folder / f"{schema.FILE}{suffix}").write_bytes(data)


def put(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def notes_of(journal):
    return {kind: journal.recall(kind) for kind in NOTES}


def blocks_of(journal):
    return [{k: v.tolist() for k, v in block.items()} for block in journal.load_arrays("timing")]


def assert_kept_and_reported(journal, files):
    kept = journal.path.with_name(re.search(r"set aside as (\S+sqlite)", str(journal.problems))[1])
    assert {suffix: Path(f"{kept}{suffix}").read_bytes() for suffix in files} == files
    assert blocks_of(journal) == []


@contextmanager
def full_disk():
    """No file of this process can be written to."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("how", ["closed", "killed"])
def test_a_version_1_journal_opens_whole(tmp_path, saved, how):
    lay(tmp_path, saved[how])
    with closing(Journal(tmp_path)) as journal:
        assert (notes_of(journal), blocks_of(journal), journal.problems) == (NOTES, [BLOCK], [])


@pytest.mark.parametrize("how", ["closed", "killed"])
async def test_a_start_on_a_full_disk_reads_the_notes_and_keeps_them(tmp_path, saved, how):
    lay(tmp_path, saved[how])
    with full_disk():
        journal = Journal(tmp_path)
        journal.remember("kind", "new", 1)
        stored = await journal.flush()
    with closing(journal):
        assert (stored, notes_of(journal), blocks_of(journal)) == (False, NOTES, [BLOCK])
        assert not journal.cautious
        assert await journal.flush()
    with closing(Journal(tmp_path)) as journal:
        assert (notes_of(journal), journal.recall("kind")) == (NOTES, {"new": 1})


async def test_a_first_start_on_a_full_disk_leaves_nothing_that_looks_damaged(tmp_path):
    with full_disk():
        Journal(tmp_path).close()
    with closing(Journal(tmp_path)) as journal:
        assert not journal.problems


async def test_notes_that_cannot_be_read_stop_dispatch_and_are_never_deleted(tmp_path, whole):
    (tmp_path / schema.FILE).mkdir()  # unreadable even to root
    with closing(Journal(tmp_path)) as journal:
        journal.remember("setpoint", "z000", "newer")
        journal.forget("opt_out", "u1")
        assert not await journal.flush()
        (tmp_path / schema.FILE).rmdir()
        lay(tmp_path, {"": whole})
        assert await journal.flush()
        journal.acknowledge_loss()
        assert journal.cautious
        assert "no unit is dispatched" in journal.problems[0]
    with closing(Journal(tmp_path)) as journal:
        assert notes_of(journal) == {
            "opt_out": {},
            "setpoint": NOTES["setpoint"] | {"z000": "newer"},
        }
        assert not journal.cautious


def test_a_damaged_journal_stays_until_its_replacement_can_be_written(tmp_path, whole):
    lay(tmp_path, files := {"": whole[:-PAGE]})
    with full_disk(), closing(Journal(tmp_path)) as journal:
        notes, problems = notes_of(journal), journal.problems
    assert notes == NOTES
    assert "is damaged" in str(problems)
    with closing(Journal(tmp_path)) as journal:
        assert notes_of(journal) == NOTES
        assert_kept_and_reported(journal, files)


@pytest.mark.parametrize("renames", range(5))
def test_a_stop_while_a_journal_is_set_aside_loses_no_note(tmp_path, saved, monkeypatch, renames):
    lay(tmp_path, files := saved["killed"] | {"": put(saved["killed"][""], 18, b"\x77")})
    left, rename = iter(range(renames)), store._rename

    def rename_a_few(source, target):
        if next(left, None) is None:
            raise OSError("stopped")
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(store, "_rename", rename_a_few)
        Journal(tmp_path).close()
    with closing(Journal(tmp_path)) as journal:
        assert notes_of(journal) == NOTES
        assert_kept_and_reported(journal, files)


SPARES_THE_NOTES = {
    "last page cut": lambda b: b[:-PAGE],
    "last page cut short": lambda b: b[:-100],
    "last pages overwritten": lambda b: b[: -2 * PAGE] + b"\xff" * 2 * PAGE,
    "huge version": lambda b: put(b, 60, b"\x12\x34"),
    "negative version": lambda b: put(b, 60, b"\xff"),
    "no version": lambda b: put(b, 63, b"\0"),
    "plausible version amid garbage": lambda b: put(b, 63, b"\2garbage"),
    "read-only header": lambda b: put(b, 18, b"\x77"),
    "schema not UTF-8": lambda b: b.replace(b"TABLE outbox", b"TA\xff\xfeE outbox"),
    "column renamed": lambda b: b.replace(b"worst_c", b"wurst_c"),
    "array's checksum": lambda b: b.replace((300).to_bytes(8, "little"), b"\1" * 8),
    "array's part": lambda b: b.replace(b"timingPK", b"tamingPK"),
    "arrays unlisted": lambda b: put(b, b.index(b"PK\1\2") + 33, b"\x7f"),
}
TAKES_NOTES = {
    "empty": lambda b: b"",
    "one byte": lambda b: b[:1],
    "file format": lambda b: put(b, 44, b"\x55" * 4),
    "note not UTF-8": lambda b: b.replace(b"u1true", b"u1t\xffue"),
    "note not JSON": lambda b: b.replace(b"u1true", b"u1trux"),
}


@pytest.mark.parametrize("harm", SPARES_THE_NOTES)
async def test_notes_are_rescued_from_a_damaged_journal_which_is_kept(tmp_path, whole, harm):
    lay(tmp_path, files := {"": SPARES_THE_NOTES[harm](whole)})
    with closing(Journal(tmp_path)) as journal:
        assert (notes_of(journal), journal.cautious) == (NOTES, False)
        assert_kept_and_reported(journal, files)
        assert await journal.flush()
    with closing(Journal(tmp_path)) as journal:
        assert (notes_of(journal), journal.problems) == (NOTES, [])


@pytest.mark.parametrize("harm", TAKES_NOTES)
def test_lost_notes_stop_dispatch_until_that_is_acknowledged(tmp_path, whole, harm):
    lay(tmp_path, files := {"": TAKES_NOTES[harm](whole)})
    with closing(Journal(tmp_path)) as journal:
        assert_kept_and_reported(journal, files)
        assert journal.cautious
        if harm.startswith("note"):
            assert journal.recall("setpoint") == NOTES["setpoint"]
    with closing(Journal(tmp_path)) as journal:
        assert "no unit is dispatched" in journal.problems[0]
        journal.acknowledge_loss()
        assert not journal.cautious
    with closing(Journal(tmp_path)) as journal:
        assert not journal.problems


@pytest.mark.parametrize("taken_back", [False, True])
async def test_only_the_loss_of_a_veto_stops_dispatch(tmp_path, taken_back):
    with closing(Journal(tmp_path)) as journal:
        journal.remember("opt_out", "u1", True)
        if taken_back:
            journal.forget("opt_out", "u1")
    (tmp_path / schema.FILE).write_bytes(b"")
    with closing(Journal(tmp_path)) as journal:
        assert journal.cautious != taken_back
        assert "may have held setpoints" in str(journal.problems)


def test_notes_on_both_sides_of_a_bad_page_are_rescued(tmp_path, whole):
    at = whole.rindex(b"z075") // PAGE * PAGE
    lay(tmp_path, {"": put(whole, at, b"\xff" * PAGE)})
    elsewhere = {u for u in NOTES["setpoint"] if u.encode() not in whole[at : at + PAGE]}
    assert {"z000", "z149"} <= elsewhere
    with closing(Journal(tmp_path)) as journal:
        assert journal.recall("setpoint").keys() >= elsewhere
        assert journal.cautious


@pytest.mark.parametrize("harm", ["empty", "one byte", "missing", "log's header"])
def test_a_log_that_cannot_be_used_is_kept(tmp_path, saved, harm):
    main, log = saved["killed"].values()
    files = {
        "empty": {"": b"", "-wal": log},
        "one byte": {"": main[:1], "-wal": log},
        "missing": {"-wal": log},
        "log's header": {"": main, "-wal": put(log, 16, b"garbled!")},
    }[harm]
    lay(tmp_path, files)
    with closing(Journal(tmp_path)) as journal:
        assert_kept_and_reported(journal, files)
        assert journal.cautious


def test_a_newer_journal_is_refused_on_a_full_disk_too(tmp_path, whole):
    lay(tmp_path, {"": (newer := put(whole, 63, bytes([schema.VERSION + 1])))})
    with pytest.raises(InputError, match="reads up to"), full_disk():
        Journal(tmp_path)
    assert (tmp_path / schema.FILE).read_bytes() == newer


@pytest.mark.parametrize("met_by", ["writer", "reader"])
async def test_damage_that_is_met_while_running_loses_no_note(tmp_path, whole, met_by):
    lay(tmp_path, {"": whole})
    with closing(Journal(tmp_path)) as journal:
        with journal.path.open("r+b") as file:
            file.seek(PAGE)
            file.write(b"\xff" * (len(whole) - PAGE))
        if met_by == "writer":
            journal.remember("opt_out", "u1", True)
        else:
            assert await journal.query("SELECT * FROM outbox") == []
        await journal.flush()
        assert await journal.flush()
        assert "was set aside" in str(journal.problems)
    with closing(Journal(tmp_path)) as journal:
        assert (notes_of(journal), journal.problems) == (NOTES, [])


@pytest.mark.parametrize("seed", range(150))
async def test_a_journal_damaged_at_random_is_intact_or_set_aside(tmp_path, saved, seed):
    rng = random.Random(seed)
    files = dict(saved[rng.choice(["closed", "killed"])])
    data = files[""]
    at = rng.randrange(rng.choice([100, PAGE, len(data), len(data)]))
    size = rng.choice([8, 16, 512, PAGE])
    files[""] = rng.choice([data[:at], *[put(data, at, rng.randbytes(size))] * 4])
    lay(tmp_path, files)
    with closing(Journal(tmp_path)) as journal:
        if "was set aside" in str(journal.problems):
            assert_kept_and_reported(journal, files)
            assert journal.cautious or notes_of(journal) == NOTES
        else:
            assert (notes_of(journal), blocks_of(journal), journal.problems) == (NOTES, [BLOCK], [])
        journal.remember("kind", "a", 1)
        journal.prune(1, 0)
        assert await journal.flush()
