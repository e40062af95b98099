import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 60_000  # milliseconds


@pytest.fixture(scope="module")
def browser():
    """For one module only: while playwright runs, no other test could start an event loop."""
    with sync_playwright() as playwright:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        path = next(filter(None, installed), playwright.chromium.executable_path)
        if not Path(path).exists():
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up("There is no browser. Install Chromium, or run `playwright install chromium`.")
        expect.set_options(timeout=PATIENCE)
        # Playwright passes --no-sandbox unless it is told otherwise, and only root needs that.
        yield playwright.chromium.launch(
            executable_path=path, chromium_sandbox=os.geteuid() != 0, args=["--disable-quic"]
        )


@pytest.fixture
def visit(browser):
    """Opens an address. A script's error, a breach of the policy or a call to another host fails the test."""
    context, troubles, homes = browser.new_context(), [], []
    context.set_default_timeout(PATIENCE)

    def note_message(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            troubles.append(message.text)

    def note_request(request):
        if not request.url.removeprefix("blob:").startswith(("data:", *homes)):
            troubles.append(request.url)

    context.on("weberror", lambda error: troubles.append(error.error))
    context.on("console", note_message)
    context.on("request", note_request)

    def open_page(server, view=""):
        homes.append(server.url)
        page = context.new_page()
        page.goto(f"{server.url}/#{view}")
        return page

    yield open_page
    context.close()
    assert not troubles
