from contextlib import closing

import numpy as np
import pytest
import pytest_asyncio
from aiohttp import web
from aiohttp.test_utils import TestServer as OtherSite
from playwright.async_api import expect

from gateway.config.http import HttpConfig
from gateway.control.dispatch.request import Dispatch
from gateway.upstream.http import serve_http
from tests.upstream.bench import AWKWARD_IDS, Bench, serving
from tests.upstream.browser import chromium, visit

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser(program):
    async with chromium(program("chromium")) as browser:
        yield browser


@pytest.fixture
def bench(tmp_path, request):
    with closing((bench := Bench(tmp_path, getattr(request, "param", 40))).journal):
        yield bench


@pytest_asyncio.fixture(loop_scope="module")
async def url(bench):
    async with serving(bench, "http", serve_http(bench, HttpConfig(listen="127.0.0.1:0"))) as url:
        yield url


def track(bench):
    bench.run(40)
    bench.run(90, lambda time_s: Dispatch(signal=float(np.sin(time_s / 70)), capacity_kw=15.0))


async def test_the_page_fills_in_and_fits_a_phone(browser, bench, url):
    async with visit(browser, url, viewport={"width": 360, "height": 740}) as page:
        await expect(page.locator("#attention")).to_contain_text("Never heard")
        bench.overrides["power_source"] = "estimate"
        track(bench)
        await expect(page.locator("#figures")).to_contain_text("on estimated power")
        await expect(page.locator("#mode")).to_have_text("Tracking")
        await expect(page.locator("#figures")).to_contain_text(f"{bench.status.soc:.0%} charged")
        assert 0 <= float(await page.inner_text("#score")) <= 1
        for kind in ("target", "power", "headroom", "soc"):
            assert (await page.get_attribute(f"path.{kind}", "d")).count("L") > 40
        counts = bench.status.units
        await expect(page.locator("#stacks rect.locked")).to_have_count(
            counts.locked_on + counts.locked_off
        )
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
        await page.click("#table a")
        await expect(page.locator("#why")).not_to_be_empty()
        assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_an_observing_gateways_headroom_is_marked_as_no_promise(browser, bench, url):
    bench.controller.settings = bench.controller.settings.model_copy(update={"observe_only": True})
    bench.run(60)
    would_kw = bench.status.headroom.potential.more_kw
    async with visit(browser, url) as page:
        await expect(page.locator("#figures")).to_contain_text("How much could we move?")
        await expect(page.locator("#figures")).to_contain_text("Not a promise")
        await expect(page.locator("#figures")).to_contain_text(f"+{int(would_kw) // 10}")
        metrics = await (await page.request.get(f"{url}/metrics")).text()
    assert 'thermogate_headroom_watts{direction="more"} 0.0' in metrics
    assert f'potential_headroom_watts{{direction="more"}} {1000 * would_kw}' in metrics


async def test_any_id_stays_text_and_has_its_page(browser, bench, url):
    async with visit(browser, url) as page:
        await expect(page.locator("#attention a")).to_have_text(AWKWARD_IDS)
        links = await page.locator("#table a").evaluate_all("all => all.map((a) => a.href)")
        for unit_id, link in zip(AWKWARD_IDS, links, strict=False):
            await page.goto(link)
            await expect(page.locator("#unit-id")).to_have_text(unit_id)
            await expect(page.locator("#unit-state")).to_have_text("Never heard")
        assert await page.locator("img").count() == 1
        await page.goto(f"{url}/#unit=nobody")
        await expect(page.locator("#unit-state")).to_have_text("Not in the roster")


async def test_a_units_page_gives_its_switches_commands_and_reason(browser, bench, url):
    track(bench)
    switch = bench.loop.plant.log.switches[-1]
    unit_id = bench.ids[switch.unit]
    bench.journal.append("commands", [(0, switch.time_s, unit_id, "on", "tracking", "given_up")])
    async with visit(browser, url) as page:
        await page.evaluate("id => location.hash = new URLSearchParams({unit: id})", unit_id)
        first = page.locator("#switches tbody tr").first
        await expect(first).to_contain_text("Started" if switch.on else "Stopped")
        await expect(page.locator("#commands")).to_contain_text("Given up")
        await expect(page.locator("#why")).to_contain_text("It is locked for")


async def test_the_operator_acts_with_the_token_alone(browser, bench, url, tmp_path):
    async with visit(browser, url) as page:
        await page.click("#release")
        await page.fill("#token", "wrong")
        await page.click("#confirm")
        await expect(page.locator("#ask-error")).to_contain_text("missing or wrong")
        assert not bench.controller.suspended
        await page.fill("#token", (tmp_path / "operator-token").read_text().strip())
        await page.click("#confirm")
        await expect(page.locator("#banners")).to_contain_text("has released the fleet")
        await page.click("#table a")
        for button, out in (("Opt out", True), ("Opt back in", False)):
            await page.get_by_role("button", name=button).click()
            await page.click("#confirm")
            await expect(page.locator("#ask")).to_be_hidden()
            assert bench.out.tolist() == [out] + [False] * 39
        await page.get_by_role("button", name="Resume dispatch").click()
        await page.click("#confirm")
        await expect(page.locator("#banners")).to_be_empty()


async def test_short_cycles_problems_and_a_speed_are_shown(browser, bench, url, tmp_path):
    bench.run(100)
    bench.trouble()
    bench.speed = 20
    async with visit(browser, url) as page:
        await expect(page.locator("#banners")).to_contain_text("5 min lasts 15 s")
        await expect(page.locator("#gateway")).to_contain_text("5, with 3 by the gateway")
        await expect(page.locator("#attention")).to_contain_text("Short-cycled, and left out")
        await expect(page.locator("#attention")).to_contain_text("Its <b>heat_setpoint</b> moved")
        await page.goto(f"{url}/#unit=house-2")
        await expect(page.locator("#unit-problems")).to_contain_text("<b>heat_setpoint</b>")
        await expect(page.locator("#why")).to_contain_text("It is heating")
        await page.goto(f"{url}/#unit=house-1")
        await expect(page.locator("#why")).to_contain_text("until you clear it")
        await page.get_by_role("button", name="Clear short cycles").click()
        await page.fill("#token", (tmp_path / "operator-token").read_text().strip())
        await page.click("#confirm")
        await expect(page.locator("#unit-problems")).to_be_empty()
        await expect(page.locator("#learned")).to_contain_text("2, with 2 by the gateway")


async def test_another_sites_page_cannot_act_even_with_the_token(browser, bench, url, tmp_path):
    async def blank(_):
        return web.Response(text="<p>", content_type="text/html")

    app = web.Application()
    app.router.add_get("/", blank)
    async with OtherSite(app, host="127.0.0.1") as other:
        page = await browser.new_page()
        await page.goto(str(other.make_url("/")))
        outcomes = await page.evaluate(
            """([url, token]) => Promise.all(["cors", "no-cors"].map((mode) =>
              fetch(`${url}/api/release`, {
                method: "POST", mode, body: '{"released": true}',
                headers: {Authorization: `Bearer ${token}`},
              }).then((answer) => answer.ok, () => false)))""",
            [url, (tmp_path / "operator-token").read_text().strip()],
        )
        await page.close()
    assert (outcomes, bench.controller.suspended) == ([False, False], False)


async def test_the_page_says_when_its_data_is_stale(browser, bench, url):
    bench.cycling = False
    async with visit(browser, url) as page:
        await expect(page.locator("#banners")).to_contain_text("Stale: the control cycle")
        bench.cycling = True
        for offline, text in (True, "Stale: the gateway has not"), (False, "Live"):
            await page.context.set_offline(offline)
            await page.evaluate("dispatchEvent(new Event('resize'))")  # refreshes at once
            await expect(page.locator("body")).to_contain_text(text)


@pytest.mark.parametrize("bench", [10_000], indirect=True)
async def test_a_large_fleet_is_searched_and_sorted_in_a_small_page(browser, bench, url):
    bench.run(6)
    async with visit(browser, url) as page:
        await expect(page.locator("#range")).to_have_text("1 to 12 of 10,000")
        assert await page.locator("*").count() < 1000
        await page.click("#next")
        await expect(page.locator("#range")).to_have_text("13 to 24 of 10,000")
        await page.fill("#search", "house-99")
        await expect(page.locator("#range")).to_have_text("1 to 12 of 105")
        await page.get_by_role("button", name="Unit").dblclick()
        await expect(page.locator("#table a").first).to_have_text("house-9993")
