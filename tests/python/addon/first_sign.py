"""Adds a font card in Home Assistant's panel, and puts a text on it: first_sign.py PANEL_ADDRESS ENDPOINT TEXT."""

import shutil
import sys

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000


def main(address: str, endpoint: str, text: str) -> None:
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(locale="en-GB")
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: print(message.text, file=sys.stderr))
        page.goto(address)
        panel = page.frame_locator("iframe")

        panel.get_by_role("link", name="Set-up", exact=True).click()
        # A pty is not among the ports that the page offers to scan.
        panel.get_by_text("Add a display by hand").click()
        form = panel.locator("details").filter(has_text="by hand")
        form.get_by_label("Name").fill("entrance")
        form.get_by_label("Type").select_option("fontcard")
        form.get_by_label("Port").fill(endpoint)
        form.get_by_role("button", name="Add", exact=True).click()
        panel.get_by_role("link", name="Open it").click()

        card = panel.get_by_role("article", name="entrance")
        expect(card.get_by_text("online")).to_be_visible()
        card.get_by_role("textbox").fill(text)
        with page.expect_response("**/cmd/text") as answer:
            page.keyboard.press("Enter")
        assert answer.value.json()["status"] == "confirmed", answer.value.text()


if __name__ == "__main__":
    main(*sys.argv[1:])
