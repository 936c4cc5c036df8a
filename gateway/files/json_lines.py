"""A file with a JSON object on each line, as a table. Each line may be quoted as a CSV cell."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from gateway.errors import InputError

STARTS = re.compile(r'\s*(\{\s*"|"\{\s*"")')


def rows(
    path: Path, lines: Callable[[], Iterable[str]], most_keys: int
) -> Iterator[tuple[int, list[str]]]:
    """The keys of all lines as a header, and then each line with its number."""
    keys: dict[str, Any] = {}
    for _, record in _records(path, lines()):
        keys |= record
        if len(keys) > most_keys:
            raise InputError(f"{path}: has more than the limit of {most_keys:,} columns")
    yield 1, list(keys)
    for number, record in _records(path, lines()):
        yield number, ["" if (value := record.get(key)) is None else str(value) for key in keys]


def _records(path: Path, lines: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        if line := line.strip():
            try:
                record = json.loads(line[1:-1].replace('""', '"') if line[0] == '"' else line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                raise InputError(f"{path} row {number}: is not a whole JSON object on one line")
            yield number, record
