"""`discover` without a broker."""

import json

from gateway.commissioning.candidates import Candidates
from gateway.commissioning.discover import roster_rows
from gateway.devices.profiles.catalog import Catalog

CATALOG = Catalog()


def discover(messages):
    """The rows for these topics and payloads, and the reason for each address that is left out."""
    seen = Candidates(CATALOG)
    for topic, payload in messages:
        seen.traffic.see(
            topic, (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        )
    usable, others = seen.found()
    return roster_rows(usable), {other.address: other.problem or other.lacks for other in others}
