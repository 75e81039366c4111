"""What lies one step further in: the forms of all commands, and the traffic. The agent has the tests' five devices."""

import json
import re

from person import MARKUP, PHONE_WIDTH, button, card, expect_to_fit_a_phone, photograph, sign_in, simulated
from playwright.sync_api import Locator, Page, expect

DEVICES = ["caption", "lcd", "sign", "ticker", "wall"]


def sign_in_at_the_second_try(page: Page, token: str) -> None:
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_text("The token is wrong.")).to_be_visible()
    sign_in(page, token)
    page.reload()
    expect(page.get_by_text("5 of 5 online")).to_be_visible()


def read_the_state(page: Page) -> None:
    sign = card(page, "sign")
    page.get_by_label("Text for sign").focus()
    page.keyboard.type(f"{MARKUP}\n")
    expect(sign.get_by_role("status")).to_contain_text("confirmed")
    sign.get_by_text("State").press("Enter")
    expect(sign.get_by_role("definition").filter(has_text=MARKUP).first).to_be_visible()
    sign.get_by_text("State").press("Enter")


def search(page: Page) -> None:
    dialog = choose(page, "sign", "text")
    expect(page.locator("#command-line")).to_contain_text("display2mqtt/lobby/sign/cmd/text {")
    for words, first in [
        ("logo", "upload_image"),
        ("clock", "play_clock"),
        ("时钟", "play_clock"),
        ("bright", "brightness"),
        ("zone del", "delete_zone"),
        ("flash", "get_flash_free"),
    ]:
        page.get_by_label("Find a command").fill(words)
        expect(dialog.get_by_role("option").first).to_have_text(first)
        expect(dialog.get_by_role("heading", level=3)).to_contain_text(first)


def choose(page: Page, device: str, command: str) -> Locator:
    page.keyboard.press("Escape")
    button(card(page, device), "More…").press("Enter")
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
    simulated("ticker", {"/text": "Free 42"})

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
    page.get_by_label("Device", exact=True).select_option("wall")
    expect(row).to_have_count(0)


def fit_a_phone(page: Page) -> None:
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 740})
    for view in ["Traffic", "Displays"]:
        page.get_by_role("link", name=view).click()
        expect(page.get_by_role("region", name=view)).to_be_visible()
        photograph(page, f"phone-{view.lower()}")
        expect_to_fit_a_phone(page)
    dialog = choose(page, "sign", "text")
    expect(dialog.get_by_role("button", name="Send")).to_be_in_viewport()
    photograph(page, "phone-form")
    page.keyboard.press("Escape")


def run(page: Page, token: str) -> None:
    sign_in_at_the_second_try(page, token)
    read_the_state(page)
    search(page)
    use_forms(page)
    open_every_form(page)
    read_traffic(page)
    fit_a_phone(page)
    button(page, "Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
