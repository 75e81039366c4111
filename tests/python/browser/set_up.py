"""From an agent with no device to a sign that shows a live value. Its one port has a font card on it."""

import re

from person import (
    MARKUP,
    PHONE_WIDTH,
    ask_the_test,
    button,
    card,
    expect_to_fit_a_phone,
    job,
    photograph,
    publish,
    sign_in,
    simulated,
)
from playwright.sync_api import Page, expect


def go_to(page: Page, view: str) -> None:
    page.get_by_role("link", name=view, exact=True).click()


def add_a_sign(page: Page, endpoint: str) -> None:
    with job(page, "add a sign", 3) as person:
        person.click(button(page, f"Scan {endpoint}"))
        found = page.locator(".found").filter(has_text="font-card LED sign controller · Address 0x0102")
        person.type(found.get_by_label("Name"), "entrance")
        photograph(page, "set-up")
        person.click(button(found, "Add"))
    expect(page.get_by_text("This is entrance.")).to_be_visible()
    page.get_by_role("link", name="Open it").click()
    expect(card(page, "entrance").get_by_text("online")).to_be_visible()


def show_a_value(page: Page) -> None:
    go_to(page, "Set-up")
    own = page.get_by_role("region", name="entrance")
    own.get_by_text("Live values", exact=True).click()
    own.get_by_label("Name of the value").fill("free")
    own.get_by_label("MQTT topic").fill("garage/#")
    button(own, "Bind").click()
    expect(own.get_by_role("alert").filter(has_text="without wildcards")).to_be_visible()
    own.get_by_label("MQTT topic").fill("garage/free")
    page.keyboard.press("Enter")
    expect(button(own, "Remove free")).to_be_visible()
    publish("garage/free", "12")

    go_to(page, "Displays")
    sign = card(page, "entrance")
    sign.get_by_role("textbox").fill("Free ")
    sign.get_by_label("Live values").check()
    button(sign, "Insert free").click()
    page.keyboard.press("Enter")
    simulated("bus", {"/lines": ["Free 12"]})


def rename_it(page: Page) -> None:
    go_to(page, "Set-up")
    page.get_by_role("region", name="entrance").get_by_label("Name", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name=MARKUP)).to_be_visible()
    expect(page.locator("main img")).to_have_count(0)
    publish("garage/free", "11")
    simulated("bus", {"/lines": ["Free 11"]})


def add_one_by_hand(page: Page, endpoint: str) -> None:
    page.get_by_text("Add a display by hand").click()
    form = page.locator("details").filter(has_text="by hand")
    form.get_by_label("Name").fill("ticker")
    form.get_by_label("Type").select_option("eq2013")
    form.get_by_label("Port").fill("/dev/null")
    form.get_by_label("Baud rate").fill("57600")
    form.get_by_label("Width in dots").fill("96")
    button(form, "Add").click()
    expect(form.get_by_role("alert")).to_contain_text("is no serial port")
    form.get_by_label("Port").fill(endpoint)
    photograph(page, "set-up-by-hand", whole=True)
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 740})
    expect_to_fit_a_phone(page)
    photograph(page, "phone-set-up", whole=True)
    button(form, "Add").click()
    page.get_by_role("link", name="Open it").click()
    card(page, "ticker").get_by_role("textbox").fill("Twelve chars")
    page.keyboard.press("Enter")
    simulated("other", {"/lines": ["Twelve chars"]})


def remove_both(page: Page) -> None:
    ask_the_test(deliver=["ticker", "notify", {"text": "Drill", "duration_s": 0}])
    go_to(page, "Set-up")
    for name in [MARKUP, "ticker"]:
        button(page.get_by_role("region", name=name), "Remove").click()
        expect(page.get_by_role("region", name=name)).to_be_hidden()
    for port in ["bus", "other"]:
        simulated(port, {"/lines": []})
    go_to(page, "Displays")
    expect(page.get_by_text("No display is set up yet")).to_be_visible()
    expect(page.get_by_role("link", name="Scan a port to add one")).to_be_visible()
    expect(page.locator("#begin-token")).to_have_text(re.compile("^[0-9a-f]{32}$"))


def run(page: Page, token: str, listed_endpoint: str, other_endpoint: str) -> None:
    sign_in(page, token)
    add_a_sign(page, listed_endpoint)
    show_a_value(page)
    rename_it(page)
    add_one_by_hand(page, other_endpoint)
    remove_both(page)
