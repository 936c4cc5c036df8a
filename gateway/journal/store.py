"""The journal's file: read before anything is written, and replaced if it is damaged."""

import logging
import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from gateway.journal import damage, schema
from gateway.journal.arrays import Block, unpack
from gateway.journal.notes import LOST, Notes

_NEXT = "-next"  # after the name that a damaged journal will be kept under: its replacement

log = logging.getLogger(__name__)


class Store:
    """A damaged file stays in place until its replacement, with the notes, is on the disk."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self.path, self._notes = path.resolve(), notes
        self.loaded = False  # whether all that can be had from the file has been read
        self.arrays: list[tuple[str, Block]] = []  # by part
        self.damaged = False  # and not yet replaced
        self.set_aside: Path | None = None
        self.lost_notes = False
        self._vetoes = self.path.with_name("has-vetoes")  # empty, so no damage can touch it

    def open(self) -> sqlite3.Connection:
        """For writing. Raises one of `damage.FAILURES`, or InputError for a newer journal."""
        self._swap()
        if not self.loaded:
            self._load()
            self.loaded = True
        self.mark_vetoes()
        if self.damaged:
            self._create(self.path.with_suffix(f".damaged-{time.time():.3f}.sqlite{_NEXT}"))
            self._swap()
        elif not self.path.exists():
            self._create(self.path)
        return schema.open_for_writing(self.path)

    def mark_vetoes(self) -> None:
        """Outside the file, record whether it holds any."""
        if self._notes.has_vetoes:
            self._vetoes.touch()
        else:
            self._vetoes.unlink(missing_ok=True)

    def condemn(self, error: Exception) -> None:
        """Have the next `open` replace the file."""
        log.error("%s: is damaged: %.200r", self.path, str(error))
        self.damaged = True

    def _load(self) -> None:
        if not (self.path.exists() or damage.has_log(self.path)):
            return
        try:
            damage.check_headers(self.path)
            with closing(_peek(self.path)) as db:
                self._read(db)
        except damage.FAILURES as error:
            if not damage.is_damage(error):
                raise
            self.lost_notes = not self._rescue()
            if self.lost_notes and self._vetoes.exists():
                self._notes.texts[LOST] = "true"
            self.condemn(error)

    def _read(self, db: sqlite3.Connection) -> None:
        version = schema.version_of(db, self.path)
        damage.check_pages(db, self.path)
        schema.check_tables(db, version)
        if version:
            self._notes.read(db)
            damage.check(db, "integrity_check(arrays)")
            rows = db.execute("SELECT part, data FROM arrays ORDER BY rowid")
            self.arrays = [(part, unpack(data)) for part, data in rows]

    def _rescue(self) -> bool:
        """Read the notes that are left. Returns whether that is all of them."""
        if not self.path.exists() or self.path.stat().st_size <= 1:
            return False  # SQLite would delete the log
        try:
            with closing(_peek(self.path, forgiving=True)) as db:
                self._notes.read(db)
            damage.check_log(self.path)
        except damage.FAILURES as error:
            if not damage.is_damage(error):
                raise
            return False
        return True

    def _create(self, path: Path) -> None:
        """A journal with the notes appears whole or not at all, so an empty file means damage."""
        draft = self.path.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as db:
            db.execute("PRAGMA journal_mode = MEMORY")
            schema.migrate(db, 0)
            with db:
                self._notes.write_all(db)
            db.execute("PRAGMA journal_mode = WAL")
        _rename(draft, path)

    def _swap(self) -> None:
        """Put a replacement in place, even one that an earlier process left."""
        for replacement in list(self.path.parent.glob(f"{self.path.stem}.damaged-*{_NEXT}")):
            kept = Path(str(replacement).removesuffix(_NEXT))
            for suffix in ("-wal", "-shm", ""):
                if (file := Path(f"{self.path}{suffix}")).exists():
                    _rename(file, Path(f"{kept}{suffix}"))
            _rename(replacement, self.path)
            self.damaged, self.set_aside = False, kept
            log.error("%s: was damaged; kept as %s, and starting afresh", self.path, kept.name)


def _peek(path: Path, forgiving: bool = False) -> sqlite3.Connection:
    """Read-only, even where nothing can be written. `forgiving` gets past a cut or a bad schema."""

    def connect(options: str, locking: str) -> sqlite3.Connection:
        db = sqlite3.connect(f"{path.as_uri()}?mode=ro{options}", uri=True, timeout=2)
        try:
            db.execute(f"PRAGMA locking_mode = {locking}")
            db.execute(f"PRAGMA writable_schema = {forgiving}")
            db.execute("PRAGMA user_version")
        except BaseException:
            db.close()
            raise
        return db

    try:
        return connect("", "NORMAL")
    except sqlite3.Error as error:
        if damage.is_damage(error) or damage.code_of(error) == sqlite3.SQLITE_BUSY:
            raise
    # An ordinary reader writes the log's index to a file. An exclusive one keeps it in memory, but
    # being read-only it can take no lock; the lock on the folder keeps other gateways away.
    return connect("&vfs=unix-none" if damage.has_log(path) else "&immutable=1", "EXCLUSIVE")


def _rename(source: Path, target: Path) -> None:
    """Durably."""
    source.rename(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
