import os
import shutil

import pytest

BROWSERS = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    driver = pytest.importorskip("playwright.sync_api", reason="the extra test is not installed")
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def browser_page(browser):
    """A page of the system's Chromium. Its `trouble` lists errors, and requests for the network."""
    page = browser.new_page()
    page.trouble = []

    def refuse(route):
        page.trouble.append(f"asked for {route.request.url}")
        route.abort()

    def complain(error):
        if "THEBE_JS_URL" not in error.message:  # the theme declares it twice, to no effect
            page.trouble.append(error.message)

    page.route(lambda url: not url.startswith(("file:", "http://127.0.0.1:")), refuse)
    page.on("pageerror", complain)
    page.on("response", lambda reply: reply.status < 400 or page.trouble.append(reply.url))
    yield page
    page.close()
