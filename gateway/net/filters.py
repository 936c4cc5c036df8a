"""What a client subscribes to, and what its broker makes of that."""

from collections.abc import Collection, Iterable, Mapping
from itertools import islice

NAMED = 5
TRIALS = 8  # several, since an ACL may refuse some for reasons of its own


class Filters:
    """MQTT allows a space in a topic. NATS refuses such a filter, and drops whoever publishes to
    such a topic. So none is published to until the broker has granted a filter with a space.
    """

    def __init__(self, wanted: Iterable[str]) -> None:
        self.wanted = dict.fromkeys(wanted)
        self.takes_spaces = False
        self._spaced: dict[str, None] = {}
        self._refused: dict[str, None] = {}
        self._refuses_spaces = False

    @property
    def all_refused(self) -> bool:
        return 0 < len(self.wanted) == len(self._refused)

    @property
    def problem(self) -> str | None:
        if self._refuses_spaces and not self.takes_spaces:
            hint = " (NATS, the embedded broker, takes no topic with a space)"
            return _refusal(self._refused | self._spaced) + hint
        return _refusal(self._refused) if self._refused else None

    def add(self, filters: Iterable[str]) -> list[str]:
        """Returns those that are new."""
        added = [name for name in dict.fromkeys(filters) if name not in self.wanted]
        self.wanted |= dict.fromkeys(added)
        return added

    def expect(self, topics: Iterable[str]) -> None:
        self._spaced |= {topic: None for topic in topics if " " in topic}

    def trials(self) -> list[str]:
        """Topics to subscribe to for a moment, to learn whether the broker takes spaces."""
        untried = (topic for topic in self._spaced if topic not in self.wanted)
        return [] if self.takes_spaces else list(islice(untried, TRIALS))

    def hear(self, granted: Mapping[str, bool]) -> None:
        for name, is_granted in granted.items():
            if " " in name:
                self.takes_spaces |= is_granted
                self._refuses_spaces |= not is_granted
            if not is_granted and name in self.wanted:
                self._refused[name] = None

    def forget_answers(self) -> None:
        """The next connection may be to another broker, or under another ACL."""
        self.takes_spaces = self._refuses_spaces = False
        self._refused.clear()


def _refusal(topics: Collection[str]) -> str:
    named = ", ".join(f"{topic!r:.200}" for topic in islice(topics, NAMED))
    more = f" and {len(topics) - NAMED} more" if len(topics) > NAMED else ""
    return f"the broker refuses {named}{more}"
