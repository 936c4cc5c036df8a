"""The support table of the docs, from the profiles. Run this module to refresh it."""

import sys
from pathlib import Path

from gateway.devices.profiles.catalog import Catalog

BEGIN, END = "<!-- generated from the profiles -->\n", "<!-- end of generated text -->\n"
_METHODS = {
    "switch": "single switch",
    "setpoint": "setpoint nudge",
    "interrupt": "interrupting relay",
    "relay": "direct relay",
    "none": "none",
}


def support_table(catalog: Catalog) -> str:
    rows = [
        "| Profile | Device | Actuation | Power | Writes a day | Evidence |",
        "| --- " * 6 + "|",
    ]
    notes = []
    for name in catalog.paths:
        profile = catalog[name]
        budget = profile.actuate.writes_per_day
        cells = (
            f"[`{name}`](#{name})",
            profile.title,
            _METHODS[profile.actuate.method],
            "yes" if "power" in profile.quantities else "no",
            f"{budget:g}" if budget else "no limit",
            "; tried with ".join([profile.evidence.replace("-", " "), *profile.tried_with]),
        )
        rows.append(f"| {' | '.join(cells)} |")
        sources = f"- Sources: {'; '.join(profile.sources)}.\n" if profile.sources else ""
        notes.append(
            f"### {name}\n\n{profile.notes}\n\n- Address: `{profile.wire.example}`\n"
            f"- If the gateway dies: {profile.if_gateway_dies}\n{sources}"
        )
    return "\n".join([*rows, "", *notes])


def refreshed(page: str) -> str:
    before, _, rest = page.partition(BEGIN)
    return f"{before}{BEGIN}\n{support_table(Catalog())}\n{END}{rest.partition(END)[2]}"


if __name__ == "__main__":
    path = Path(sys.argv[1] if sys.argv[1:] else "docs/devices.md")
    path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
