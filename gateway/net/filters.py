"""What a client subscribes to, and what its broker makes of that."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice

NAMED = 5
TRIALS = 8  # several, since an ACL may refuse some for reasons of its own


class Filters:
    """MQTT allows a space in a topic. NATS refuses such a filter, and drops whoever publishes to
    such a topic. So none is published to until the broker has granted a filter with a space.

    Where a wildcard is refused, the topics of `exact` that it matches are asked for in its place.
    """

    def __init__(self, wanted: Iterable[str], exact: Callable[[], Iterable[str]]) -> None:
        self.wanted = dict.fromkeys(wanted)
        self.takes_spaces, self.takes_wildcards = False, True
        self.replaced: dict[str, None] = {}  # the refused wildcards that have stand-ins
        self._exact = exact
        self._spaced: dict[str, None] = {}
        self._refused: dict[str, None] = {}
        self._stand_ins: set[str] = set()
        self._refuses_spaces = False

    @property
    def all_refused(self) -> bool:
        asked = len(self.wanted) - len(self.replaced) + len(self._stand_ins)
        return 0 < asked == len(self._refused)

    @property
    def problem(self) -> str | None:
        if self._refuses_spaces and not self.takes_spaces:
            hint = " (NATS, the embedded broker, takes no topic with a space)"
            return f"the broker refuses {named(self._refused | self._spaced)}{hint}"
        if not self._refused:
            return None
        hint = " (it may deny wildcards)" * all(map(is_wildcard, self._refused))
        return f"the broker refuses {named(self._refused)}{hint}"

    def add(self, filters: Iterable[str]) -> list[str]:
        """Returns those that are new."""
        added = [name for name in dict.fromkeys(filters) if name not in self.wanted]
        self.wanted |= dict.fromkeys(added)
        return added

    def expect(self, topics: Iterable[str]) -> None:
        self._spaced |= {topic: None for topic in topics if " " in topic}

    def trials(self) -> list[str]:
        """Topics to subscribe to for a moment, to learn whether the broker takes spaces."""
        asked = self.wanted, self._stand_ins
        untried = (topic for topic in self._spaced if not any(topic in some for some in asked))
        return [] if self.takes_spaces else list(islice(untried, TRIALS))

    def to_ask(self, filters: list[str]) -> list[str]:
        """These filters, and any topics that have come to stand in for a wildcard."""
        shunned = [] if self.takes_wildcards else list(filter(is_wildcard, filters))
        asked = [name for name in filters if name not in shunned]
        return asked + self._replace([*self.replaced, *shunned])

    def hear(self, granted: Mapping[str, bool]) -> list[str]:
        """Returns the topics to ask for in place of refused wildcards."""
        wildcards = []
        for name, is_granted in granted.items():
            if " " in name and (is_granted or not is_wildcard(name)):
                self.takes_spaces |= is_granted
                self._refuses_spaces |= not is_granted
            if not is_granted and is_wildcard(name):
                wildcards.append(name)
            elif not is_granted and (name in self.wanted or name in self._stand_ins):
                self._refused[name] = None
        return self._replace(wildcards)

    def forget_answers(self) -> None:
        """The next connection may be to another broker, or under another ACL."""
        self.takes_spaces = self._refuses_spaces = False
        for answers in self._refused, self.replaced, self._stand_ins:
            answers.clear()

    def _replace(self, wildcards: list[str]) -> list[str]:
        added = []
        for wildcard in wildcards:
            wanted = wildcard.split("/")
            topics = [topic for topic in self._exact() if matches(wanted, topic.split("/"))]
            if topics:
                self.replaced[wildcard] = None
            elif wildcard not in self.replaced:
                self._refused[wildcard] = None
            new = [t for t in topics if t not in self._stand_ins and t not in self.wanted]
            self._stand_ins.update(new)
            added += new
        return added


def is_wildcard(name: str) -> bool:
    return "+" in name or "#" in name


def matches(wanted: list[str], levels: list[str]) -> bool:
    """Whether a filter matches a topic. Both are given as their levels."""
    if wanted[0] in ("+", "#") and levels[0].startswith("$"):
        return False
    for want, level in zip(wanted, levels, strict=False):
        if want not in (level, "+"):
            return want == "#"
    return len(wanted) == len(levels) or wanted[len(levels) :] == ["#"]


def named(topics: Collection[str]) -> str:
    """The first few, quoted for a message."""
    more = f" and {len(topics) - NAMED} more" if len(topics) > NAMED else ""
    return ", ".join(f"{topic!r:.200}" for topic in islice(topics, NAMED)) + more
