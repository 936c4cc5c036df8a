import pytest

from tests.devices.bench import ROW, Bench


@pytest.fixture
def bench(tmp_path):
    """Starts a bench of one unit, or of `rows`. A second call is a restart after a crash."""
    benches = []

    def start(profile="native-mqtt", address="", *, toml="", rows=None, gap_s=0.0, **columns):
        time_s = benches[-1].now_s + gap_s if benches else 0.0
        if benches:
            benches[-1].crash()
        rows = rows or [{"id": "a", "profile": profile, "address": address} | ROW | columns]
        benches.append(Bench(tmp_path, rows, toml, time_s))
        return benches[-1]

    yield start
    if benches:
        benches[-1].crash()
