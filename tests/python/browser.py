"""Uses the page in headless Chromium as a person would: browser.py ADDRESS TOKEN.

The agent has the five simulated devices of the tests. DISPLAY2MQTT_SCREENSHOTS
names a folder for pictures of the page.
"""

import json
import os
import re
import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import Locator, Page, expect, sync_playwright

PATIENCE_MS = 60_000
SCREENSHOTS = os.environ.get("DISPLAY2MQTT_SCREENSHOTS")
DEVICES = ["caption", "lcd", "sign", "ticker", "wall"]
MARKUP = "<img src=x>"


def card(page: Page, device: str) -> Locator:
    return page.get_by_role("article", name=device)


def picture(page: Page, device: str) -> str:
    canvas = card(page, device).locator("canvas")
    return str(canvas.evaluate("canvas => canvas.toDataURL()"))


def sign_in(page: Page, token: str) -> None:
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_text("The token is wrong.")).to_be_visible()
    page.keyboard.type(f"{token}\n")
    expect(page.get_by_text("5 of 5 online")).to_be_visible()
    page.reload()
    expect(page.get_by_role("article")).to_have_count(len(DEVICES))


def send_text_by_keyboard(page: Page) -> None:
    sign = card(page, "sign")
    sign.scroll_into_view_if_needed()
    expect(sign.locator("canvas")).not_to_have_attribute("height", "1")
    blank = picture(page, "sign")
    page.get_by_label("Text for sign").focus()
    page.keyboard.type(f"{MARKUP}\n")
    expect(sign.get_by_role("status")).to_contain_text("confirmed")
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while picture(page, "sign") == blank:
        assert time.monotonic() < deadline, "the preview doesn't change"
        page.wait_for_event("response", lambda reply: "/sign/preview" in reply.url)
    sign.get_by_text("State").press("Enter")
    expect(sign.get_by_text(MARKUP).first).to_be_visible()
    sign.get_by_text("State").press("Enter")
    page.get_by_label("Brightness of sign").press("End")
    expect(sign.get_by_role("status")).to_contain_text("brightness")


def choose(page: Page, device: str, command: str) -> Locator:
    page.keyboard.press("Escape")
    card(page, device).get_by_role("button", name="Commands").press("Enter")
    page.keyboard.type(command)
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_role("heading", level=3)).to_contain_text(command)
    return dialog


def payload(page: Page) -> object:
    return json.loads(page.locator("#command-line").inner_text().split(" ", 1)[1])


def use_forms(page: Page) -> None:
    dialog = choose(page, "sign", "brightness")
    page.keyboard.type("\n140\n")
    expect(dialog.get_by_text("percent must be 0 to 100, got 140")).to_be_visible()

    choose(page, "sign", "get_flash_total")
    page.keyboard.type("\n\n")
    expect(dialog.get_by_role("status")).to_contain_text("4194304")

    choose(page, "sign", "factory_reset")
    expect(dialog.get_by_role("button", name="Send")).to_be_disabled()

    choose(page, "sign", "upload_image")
    dialog.get_by_label("Take it from a file").set_input_files(
        {"name": "a.png", "mimeType": "image/png", "buffer": b"abc"}
    )
    expect(page.locator("#command-line")).to_contain_text('"data":"YWJj"')

    choose(page, "ticker", "text")
    for text in ["Free ", "gone", "42"]:
        dialog.get_by_role("button", name="Add to spans").click()
        dialog.locator(".item").last.get_by_label("text", exact=True).fill(text)
    dialog.get_by_role("button", name="Remove").nth(1).click()
    dialog.locator(".item").last.get_by_label("color").fill("green")
    spans = [{"text": "Free "}, {"text": "42", "color": "green"}]
    assert payload(page) == {"spans": spans}, payload(page)
    dialog.get_by_role("button", name="Send").click()
    expect(dialog.get_by_role("status")).to_contain_text("confirmed")

    choose(page, "wall", "set_channel_layout")
    dialog.get_by_label("channel", exact=True).fill("4")
    area = {"x": 1900, "y": 160, "width": 1600, "height": 900}
    for key, value in area.items():
        group = dialog.get_by_role("group", name="output", exact=True)
        group.get_by_label(key, exact=True).fill(str(value))
    assert payload(page) == {"channel": 4, "output": area}, payload(page)
    dialog.get_by_role("button", name="Send").click()
    expect(dialog.get_by_role("status")).to_contain_text("confirmed")
    photograph(page, "form")
    page.keyboard.press("Escape")


def open_every_form(page: Page) -> None:
    for device in DEVICES:
        choose(page, device, "refresh")
        page.get_by_label("Find a command").fill("")
        lacking = page.get_by_label("Command", exact=True).evaluate(
            """list => [...list.options].map(option => option.value).filter(name => {
                list.value = name;
                list.dispatchEvent(new Event("change"));
                const line = document.querySelector("#command-line").textContent;
                return !line.includes(`/cmd/${name} {`);
            })"""
        )
        assert lacking == [], lacking
    page.keyboard.press("Escape")


def read_traffic(page: Page) -> None:
    page.get_by_role("link", name="Traffic").press("Enter")
    row = page.get_by_role("row").filter(has_text=MARKUP)
    expect(row).to_contain_text(MARKUP.encode().hex(" ").upper())
    expect(row.locator(".pause")).to_have_text(re.compile(r"[\d.]+ m?s"))
    expect(page.locator("main img")).to_have_count(0)
    photograph(page, "traffic")
    expect(page.locator("tr.poll")).to_have_count(0)
    page.get_by_label("Show polls").press("Space")
    expect(page.locator("tr.poll").first).to_be_visible()
    page.get_by_label("Device").select_option("wall")
    expect(row).to_have_count(0)


def fit_a_phone(page: Page) -> None:
    page.set_viewport_size({"width": 360, "height": 740})
    for view in ["Traffic", "Displays"]:
        page.get_by_role("link", name=view).click()
        expect(page.get_by_role("region", name=view)).to_be_visible()
        photograph(page, f"phone-{view.lower()}")
        too_wide = page.locator("body *").evaluate_all(
            "all => all.filter(one => one.getBoundingClientRect().right > 360).map(one => one.outerHTML.slice(0, 80))"
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, (view, too_wide[:5])
    dialog = choose(page, "sign", "text")
    expect(dialog.get_by_role("button", name="Send")).to_be_in_viewport()
    photograph(page, "phone-form")
    page.keyboard.press("Escape")


def photograph(page: Page, name: str) -> None:
    if SCREENSHOTS:
        page.screenshot(path=Path(SCREENSHOTS) / f"{name}.png")


def pose(page: Page, token: str) -> None:
    """Gives every display something to show, for the README."""
    lower_half = {"y": 16, "width": 128, "height": 16}
    corner = {"x": 1920, "y": 1080, "width": 1920, "height": 1080}
    commands: list[tuple[str, str, object]] = [
        ("sign", "text", {"text": "欢迎光临 Welcome", "color": "yellow"}),
        ("sign", "brightness", {"percent": 100}),
        ("sign", "create_zone", {"zone": 1, **lower_half}),
        ("sign", "play_clock", {"zone": 1, "format": "%HH:%mm", "align": "center"}),
        ("ticker", "text", {"text": "Gate 4\nOPEN", "color": "green"}),
        ("lcd", "text", {"text": "Tank 2  水位\nLevel   71.5 %\nPump    on"}),
        ("lcd", "brightness", {"percent": 100}),
        ("caption", "text", {"text": "Camera 3\n21°C"}),
        ("caption", "brightness", {"percent": 100}),
        ("wall", "brightness", {"percent": 50}),
        ("wall", "set_channel_layout", {"channel": 4, "output": corner}),
    ]
    for device, command, params in commands:
        reply = page.request.post(
            page.url.split("#")[0] + f"api/devices/{device}/cmd/{command}",
            headers={"Authorization": f"Bearer {token}"},
            data=json.dumps(params),
        )
        assert reply.ok, reply.text()
    page.set_viewport_size({"width": 1280, "height": 1044})
    page.reload()
    expect(page.locator("canvas:not([height='1'])")).to_have_count(len(DEVICES))
    photograph(page, "light")
    page.emulate_media(color_scheme="dark")
    photograph(page, "dark")


def main(address: str, token: str) -> None:
    expect.set_options(timeout=PATIENCE_MS)
    faults: list[str] = []
    requests: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        try:
            page.goto(address)
            sign_in(page, token)
            send_text_by_keyboard(page)
            use_forms(page)
            open_every_form(page)
            read_traffic(page)
            fit_a_phone(page)
            if SCREENSHOTS:
                pose(page, token)
            page.get_by_role("button", name="Sign out").click()
            expect(page.get_by_label("Token")).to_be_visible()
        finally:
            # The wrong token and the wrong brightness are meant to be refused.
            faults[:] = [f for f in faults if not re.search("status of 4(01|22)", f)]
            print(*faults, sep="\n", file=sys.stderr)
    assert faults == []
    assert [url for url in requests if not url.startswith(address)] == []


if __name__ == "__main__":
    main(*sys.argv[1:])
