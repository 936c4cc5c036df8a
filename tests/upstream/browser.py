"""Headless Chromium, with a record of everything that a page should never do."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]

expect.set_options(timeout=30_000)


@asynccontextmanager
async def chromium(path):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        await browser.close()


@asynccontextmanager
async def visit(browser, url, **options):
    """Fails afterwards on a script error, an alert, a broken policy or a request elsewhere."""
    page, wrong = await browser.new_page(**options), []

    def logged(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            wrong.append(message.text)

    page.on("pageerror", lambda error: wrong.append(error))
    page.on("dialog", lambda dialog: wrong.append(dialog.message))
    page.on("console", logged)
    page.on("request", lambda r: r.url.startswith((url, "data:")) or wrong.append(r.url))
    await page.goto(url)
    yield page
    await page.close()
    assert wrong == []
