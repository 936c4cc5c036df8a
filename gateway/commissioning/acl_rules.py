"""What a Mosquitto `acl_file` allows."""

from collections import defaultdict
from pathlib import Path
from typing import Literal

from gateway.errors import InputError
from gateway.files.text import read_bytes, shown
from gateway.net.filters import is_wildcard, matches

Access = Literal["read", "write"]
_KINDS = {"read": ["read"], "write": ["write"], "readwrite": ["read", "write"], "deny": ["deny"]}


class Rules:
    """The user None stands for clients that give no name."""

    def __init__(self, path: Path) -> None:
        """Raises InputError for a line that Mosquitto would refuse."""
        self.users: set[str] = set()
        self._topics: set[tuple[str | None, str, str]] = set()  # user, kind and topic
        self._filters: defaultdict[tuple[str | None, str], list[list[str]]] = defaultdict(list)
        self._patterns: defaultdict[str, list[str]] = defaultdict(list)
        # Mosquitto compares bytes, so a file in another encoding must not be read kindly.
        lines, user = read_bytes(path).decode(errors="replace").split("\n"), None
        for number, line in enumerate(lines, 1):
            word, _, rest = line.strip(" \t\r").partition(" ")
            if not word or line.startswith("#"):
                continue
            kind, _, topic = (rest := rest.strip(" \t")).partition(" ")
            kind, topic = (kind, topic.strip(" \t")) if topic else ("readwrite", kind)
            if word == "user" and rest:
                self.users.add(user := rest)
            elif word == "topic" and topic and kind in _KINDS:
                self.grant(user, kind, topic)
            elif word == "pattern" and topic and kind in _KINDS:
                for one in _KINDS[kind]:
                    self._patterns[one].append(topic)
            else:
                odd = "\ufeff" in line or "\0" in line
                hint = "; save the file as UTF-8 with no byte-order mark" * odd
                raise InputError(
                    f"{path}: line {number}: {shown(line)} is no user, topic or pattern rule{hint}"
                )

    def grant(self, user: str | None, kind: str, topic: str) -> None:
        for one in _KINDS[kind]:
            if is_wildcard(topic):
                self._filters[user, one].append(topic.split("/"))
            else:
                self._topics.add((user, one, topic))

    def allows(
        self, user: str | None, access: Access, topic: str, client_id: str | None = None
    ) -> bool:
        """A user's own rules come before the patterns. Within each, a denial comes first."""
        levels = topic.split("/")
        for kind in "deny", access:
            filters = self._filters.get((user, kind), ())
            if (user, kind, topic) in self._topics or any(matches(f, levels) for f in filters):
                return kind == access
        for kind in "deny", access:
            for pattern in self._patterns[kind]:
                if (user or "%u" not in pattern) and (client_id or "%c" not in pattern):
                    filled = pattern.replace("%u", user or "").replace("%c", client_id or "")
                    if matches(filled.split("/"), levels):
                        return kind == access
        return False
