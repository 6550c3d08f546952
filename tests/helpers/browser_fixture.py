"""A real browser, for the tests of the station and of the manual."""

import pytest
from playwright.async_api import async_playwright, expect
from support import PATIENCE
from tools import require

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
async def browser(stack):
    """A browser context. `complaints` collects console errors, and requests that would leave the machine."""
    path = require("chromium", "chromium-browser", "google-chrome")
    playwright = await stack.enter_async_context(async_playwright())
    launched = await stack.enter_async_context(
        await playwright.chromium.launch(executable_path=path, args=QUIET)
    )
    context = await launched.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE)
    context.complaints = found = []
    context.on("console", lambda message: message.type == "error" and found.append(message.text))
    context.on("weberror", lambda failure: found.append(failure.error))
    context.on(
        "request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or found.append(sent.url)
    )
    return context
