"""A poll that is only for devices which do not answer a better one."""

from gateway.devices.profiles.values import Said


class Fallback:
    """It stands among the decoders of the topic on which the better poll is answered."""

    __slots__ = ("_answered", "_tried")
    blank = None

    def __init__(self) -> None:
        self._answered = self._tried = False

    def __call__(self, _payload: bytes) -> Said:
        self._answered = True
        return {}

    def is_due(self) -> bool:
        """Call it once for each poll. The first leaves the better one to be tried alone."""
        due, self._tried = self._tried and not self._answered, True
        return due
