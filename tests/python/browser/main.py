"""Uses the page in headless Chromium as a person would: main.py SCENARIO ADDRESS TOKEN [ARGUMENT...].

tests/agent/web/browser.rs runs it. The browser asks for everything under a path prefix, as it would behind a proxy.
DISPLAY2MQTT_SCREENSHOTS names a folder for pictures of the page.
"""

import re
import shutil
import sys
from collections.abc import Callable

import console
import delays
import everyday
import set_up
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
PREFIX = "behind/a/proxy/"
SCENARIOS: dict[str, Callable[..., None]] = {
    "console": console.run,
    "delays": delays.run,
    "everyday": everyday.run,
    "set_up": set_up.run,
}
# Some requests are meant to be refused, and a card's last may come after its device has been removed.
EXPECTED_FAULT = re.compile("status of (4(01|03|22)|504)|status of 404.*/api/devices/.*/(content|preview.png)")


def main(scenario: str, address: str, *arguments: str) -> None:
    expect.set_options(timeout=PATIENCE_MS)
    faults: list[str] = []
    requests: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 860}, locale="en-GB")
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda note: faults.append(f"{note.text} {note.location}") if note.type == "error" else None)
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        try:
            page.goto(address + PREFIX)
            SCENARIOS[scenario](page, *arguments)
        finally:
            faults[:] = [fault for fault in faults if not EXPECTED_FAULT.search(fault)]
            print(*faults, sep="\n", file=sys.stderr)
    assert faults == []
    assert [url for url in requests if not url.startswith(address + PREFIX)] == []


if __name__ == "__main__":
    main(*sys.argv[1:])
