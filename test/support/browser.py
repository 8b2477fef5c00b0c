"""Opens the pages in a real Chromium."""

import re
import shutil
from contextlib import contextmanager

import pytest

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@contextmanager
def opened(path):
    """Yield the page once it has loaded, and check afterwards that its console is clean."""
    playwright = pytest.importorskip("playwright.sync_api")
    executable = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=executable, args=QUIET.split())
        page, complaints = browser.new_page(viewport={"width": 1440, "height": 900}), []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda r: r.url.startswith("http") and complaints.append(r.url))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert not complaints, complaints


def rendered(path):
    """Return the page after its scripts ran, without them."""
    with opened(path) as page:
        return re.sub(r"(?s)<script.*?</script>", "", page.content())
