"""What the dashboard costs a gateway, against one cycle of the same fleet in the same run."""

import asyncio
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import aiohttp

sys.path.insert(0, str(Path(__file__).parents[1]))

from gateway.config.http import HttpConfig
from gateway.control.dispatch.request import Dispatch
from gateway.upstream.http import serve_http
from gateway.upstream.http.history import ROOM_STEP_S
from tests.upstream.bench import Bench, serving

REFRESH = ("/api/overview", "/api/history", "/api/units?limit=12")
ROUTES = {
    "a refresh of the dashboard": REFRESH,
    "a search": ("/api/units?limit=12&q=99",),
    "a sort by id": ("/api/units?limit=12&sort=id",),
    "a scrape": ("/metrics",),
}


async def measure(size: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), size)
        server = serve_http(bench, HttpConfig(listen="127.0.0.1:0"))
        with closing(bench.journal):
            async with serving(bench, "http", server) as url, aiohttp.ClientSession(url) as client:
                bench.run(40, lambda _: Dispatch(regulation_kw=size / 10))
                spent = {name: [] for name in ("a cycle with its status", "recording", *ROUTES)}
                for _ in range(7):
                    bench.loop.time_s += ROOM_STEP_S  # so that rooms are recorded, the dear case
                    began = time.process_time()
                    bench.controller.step(bench.loop._readings(), bench.now_s())
                    bench.controller.status()
                    spent["a cycle with its status"].append(time.process_time() - began)
                    began = time.process_time()
                    for listener in bench.listeners:
                        listener(bench.status)
                    spent["recording"].append(time.process_time() - began)
                    bench.table = None
                    for name, routes in ROUTES.items():
                        began = time.process_time()
                        for route in routes:
                            await (await client.get(route, raise_for_status=True)).read()
                        spent[name].append(time.process_time() - began)
    cycle_s = median(spent["a cycle with its status"])
    for name, times in spent.items():
        cost_s = median(times)
        print(f"{size:6} units  {name:28}{1000 * cost_s:8.2f} ms CPU{cost_s / cycle_s:7.2f} cycles")


if __name__ == "__main__":
    for size in (10_000, 50_000):
        asyncio.run(measure(size))
