"""The notes in memory, and what the disk should hold of them."""

import json
import sqlite3
from collections import defaultdict
from typing import Any

from gateway.journal import damage

Key = tuple[str, str]  # kind and unit

LOST: Key = ("journal", "notes_lost")  # stands from an incomplete rescue until it is acknowledged


def is_veto(key: Key) -> bool:
    """Whether this note forbids dispatch, so that to lose it would be to overrule a person."""
    return key[0] == "opt_out" or key in (("gateway", "suspended"), LOST)


class Notes:
    """`values` belongs to the event loop. The writer's thread uses only `texts`."""

    def __init__(self) -> None:
        self.values: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self.texts: dict[Key, str | None] = {}  # JSON, or None for one that was forgotten

    @property
    def has_vetoes(self) -> bool:
        return any(is_veto(key) and text is not None for key, text in self.texts.copy().items())

    def read(self, db: sqlite3.Connection) -> None:
        """Add each stored note that can be read, and then raise if any could not.

        What has been remembered or forgotten in the meantime stands.
        """
        garbled = False

        def keep(kind: bytes, unit: bytes, value: bytes) -> None:
            nonlocal garbled
            try:
                key, text = (str(kind, "utf-8"), str(unit, "utf-8")), str(value, "utf-8")
                json.loads(text)
            except (TypeError, ValueError):
                garbled = True
            else:
                self.texts.setdefault(key, text)

        # A cursor reads a row ahead, and so would lose the last one before an error.
        db.create_function("keep", 3, keep)
        columns = "CAST(kind AS BLOB), CAST(unit AS BLOB), CAST(value AS BLOB)"
        select = f"SELECT keep({columns}) FROM notes"
        try:
            db.execute(select).fetchall()
        except sqlite3.Error:
            db.execute(f"{select} ORDER BY kind DESC, unit DESC").fetchall()  # beyond the damage
            raise
        if garbled:
            raise damage.DamageError("a note is garbled")
        damage.check(db, "integrity_check(notes)")

    def decode(self) -> None:
        """Make what has been read available as `values`."""
        for (kind, unit), text in self.texts.items():
            if text is not None:
                self.values[kind][unit] = json.loads(text)

    def write_all(self, db: sqlite3.Connection) -> None:
        """A stored note is deleted only if it was forgotten by name."""
        for key, text in self.texts.copy().items():
            write_note(db, key, text)


def write_note(db: sqlite3.Connection, key: Key, text: str | None) -> None:
    if text is None:
        db.execute("DELETE FROM notes WHERE kind = ? AND unit = ?", key)
    else:
        db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", (*key, text))
