"""Tells from the names of a thermostat's presets which of them follows its schedule."""

import re

_SCHEDULE = re.compile(r"(?i)(follow.|run.)?(schedule|program)(d|ming)?")
_HOLD = re.compile(r"(?i).*(hold|manual|override|temporary|permanent).*")


def schedule_preset(presets: list[str]) -> str | None:
    """Beside a hold, it may be `auto`, or else no preset."""
    named = [word for word in presets if _SCHEDULE.fullmatch(word)]
    if any(map(_HOLD.fullmatch, presets)):
        named += [word for word in presets if word.lower() == "auto"]
        named += ["none"] * any("hold" in word.lower() for word in presets)
    return named[0] if named else None
