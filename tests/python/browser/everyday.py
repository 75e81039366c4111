"""The jobs of a person at a front desk, each within its count of steps. The agent has the tests' five devices."""

import re
import struct

from person import (
    MARKUP,
    PHONE_WIDTH,
    SCREENSHOTS,
    ask_the_test,
    button,
    card,
    expect_color,
    expect_no_draft,
    expect_to_fit_a_phone,
    job,
    photograph,
    sign_in,
    simulated,
    text_box,
)
from playwright.sync_api import Locator, Page, expect

RED, GREEN, CYAN = (1, 0, 0), (0, 1, 0), (0, 1, 1)


def live(display: Locator) -> Locator:
    return display.get_by_role("img", name="Preview of")


def preview_a_draft(page: Page) -> None:
    sign, lcd = card(page, "sign"), card(page, "lcd")
    text_box(sign).fill("The lift is out of order")
    sign.get_by_role("radio", name="green").click()
    expect(sign.get_by_text("Fits, wrapped")).to_be_visible()
    expect_color(sign.get_by_role("img", name="Draft: The lift is out / of order"), GREEN)
    photograph(page, "draft")
    text_box(sign).press("Escape")
    expect(sign.get_by_role("img", name="Draft")).to_be_hidden()

    text_box(lcd).fill("שלום " + "word " * 20)
    expect(lcd.locator(".remarks")).to_contain_text("ש")
    expect(lcd.get_by_text("Screen 2 of 2")).to_be_visible()
    button(lcd, "Discard the draft").click()
    expect(button(lcd, "Scroll")).to_be_hidden()
    expect(lcd.get_by_role("radiogroup", name="Colour")).to_be_hidden()
    ask_the_test(untouched=["sign", "lcd"])


def show_red_scrolling_text(page: Page) -> None:
    sign = card(page, "sign")
    with job(page, "red scrolling text", 3) as person:
        person.type(text_box(sign), "Sale")
        person.click(sign.get_by_role("radio", name="red"))
        person.click(button(sign, "Scroll"))
    simulated("sign", {"/zones/0/programs/0/content": "Sale"})
    expect_color(live(sign), RED)

    # Even a browser that has never seen the style keeps it when the text is edited.
    page.reload()
    expect_no_draft(sign, "Sale")
    text_box(sign).focus()
    page.keyboard.type(f"{MARKUP}\n")
    simulated("sign", {"/zones/0/programs/0/content": MARKUP})
    expect_no_draft(sign, MARKUP)
    expect(sign.get_by_role("radio", name="red")).to_be_checked()
    expect_color(live(sign), RED)


def give_a_notice_and_dismiss_it(page: Page) -> None:
    sign = card(page, "sign")
    with job(page, "a 30-second notice", 3) as person, page.expect_request("**/cmd/notify") as request:
        person.type(text_box(sign), "Back soon")
        person.click(button(sign, "Notice"))
    assert (request.value.post_data_json or {})["duration_s"] == 30
    simulated("sign", {"/lines": ["Back soon"]})
    expect_no_draft(sign, MARKUP)
    # It may have ended by itself on a slow machine.
    ask_the_test(send=["sign", "dismiss", {}])

    # A notice without an end comes from another door, and can't run out before it is dismissed.
    ask_the_test(deliver=["lcd", "notify", {"text": "Fire drill", "duration_s": 0}])
    lcd = card(page, "lcd")
    with job(page, "see that a notice stands, and dismiss it", 1) as person:
        expect(lcd.get_by_text("Notice Fire drill")).to_be_visible()
        photograph(page, "notice")
        person.click(button(lcd, "Dismiss"))
    simulated("lcd", {"/lines": []})
    expect(button(lcd, "Dismiss")).to_be_hidden()


def cyan_bmp(side: int) -> bytes:
    pixels = b"\xff\xff\x00" * side * side
    return b"BM" + struct.pack("<IIIIiiHH24x", 54 + len(pixels), 0, 54, 40, side, side, 1, 24) + pixels


def show_a_logo(page: Page) -> None:
    sign = card(page, "sign")
    sign.locator("input[type=file]").set_input_files({"name": "a.png", "mimeType": "image/png", "buffer": b"abc"})
    expect(sign.get_by_text("a.png is no PNG")).to_be_visible()
    button(sign, "Cancel").click()
    expect(sign.get_by_text("a.png is no PNG")).to_be_hidden()
    with job(page, "show a logo", 2) as person:
        person.drop(sign, "logo.bmp", cyan_bmp(16))
        expect_color(sign.get_by_role("img", name="Draft: a picture"), CYAN)
        photograph(page, "logo")
        person.click(button(sign, "Show this picture"))
    expect(button(sign, "Show this picture")).to_be_hidden()
    simulated("sign", {"/lines": [], "/zones": []})
    expect_color(live(sign), CYAN)
    expect_no_draft(sign, "")


def put_a_clock_above_a_text(page: Page) -> None:
    sign = card(page, "sign")
    with job(page, "a clock above a text", 4) as person:
        person.type(text_box(sign), "{{ Hi }}")
        person.click(sign.get_by_label("Clock"))
        person.click(button(sign, "Show"))
    simulated("sign", {"/lines/1": "{{ Hi }}"})
    # A host whose clock isn't synchronised shows the placeholder.
    expect(live(sign)).to_have_accessible_name(re.compile(r": (\d\d:\d\d|--) / \{\{ Hi \}\}$"))
    page.reload()
    expect_no_draft(sign, "{{ Hi }}")
    expect(sign.get_by_label("Clock")).to_be_checked()


def switch_the_walls_input(page: Page) -> None:
    wall = card(page, "wall")
    with job(page, "switch the wall's input", 1) as person:
        person.click(button(wall, "DP1"))
    simulated("wall", {"/inputs/2/source": "dp1"})
    expect(button(wall, "DP1")).to_have_attribute("aria-pressed", "true")
    button(wall.get_by_role("group", name="Display mode"), "2").click()
    simulated("wall", {"/mode": 2})


def rotate_three_messages(page: Page) -> None:
    ticker = card(page, "ticker")
    listed = ticker.get_by_role("listitem").locator(".words")
    with job(page, "rotate three messages", 6) as person:
        for text in ["One", "Two", "Three"]:
            person.type(text_box(ticker), text)
            person.click(button(ticker, "Add to list"))
            expect_no_draft(ticker, "")
    expect(listed).to_have_text(["One", "Two", "Three"])
    button(ticker, "Move up: Three").press("Enter")
    expect(listed).to_have_text(["One", "Three", "Two"])
    page.keyboard.press("Enter")
    expect(listed).to_have_text(["Three", "One", "Two"])

    button(ticker, "Edit: One").click()
    page.keyboard.type("First\n")
    expect(listed).to_have_text(["Three", "First", "Two"])
    for text in ["Three", "First", "Two"]:
        with page.expect_response("**/cmd/set_page"):
            ticker.get_by_label(f"Seconds: {text}").fill("1")
            page.keyboard.press("Enter")
        expect(ticker.get_by_label(f"Seconds: {text}")).to_have_attribute("value", "1")
    ask_the_test(port="ticker", in_turn=["Three", "First", "Two"])
    button(ticker, "Delete: First").click()
    expect(listed).to_have_text(["Three", "Two"])


def dim_and_switch_by_keyboard(page: Page) -> None:
    sign = card(page, "sign")
    expect(sign.get_by_text("51%")).to_be_visible()
    expect(button(sign, "On")).to_have_attribute("aria-pressed", "true")
    for _ in range(20):
        sign.get_by_label("Brightness of sign").press("ArrowLeft")
    simulated("sign", {"/brightness": 307})
    expect(sign.get_by_text("31%")).to_be_visible()
    page.keyboard.press("End")
    simulated("sign", {"/brightness": 990})
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    simulated("sign", {"/power": False})
    button(sign, "On").press("Enter")
    simulated("sign", {"/power": True})


def use_a_phone_in_chinese(page: Page) -> None:
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 740})
    expect_to_fit_a_phone(page)
    card(page, "sign").scroll_into_view_if_needed()
    photograph(page, "phone")
    button(page, "中文").click()
    lcd = card(page, "lcd")
    # It is a phrase of the page too, and must not be translated.
    lcd.get_by_label("lcd 的文字").fill("Clear")
    expect(lcd.get_by_text("可完整显示")).to_be_visible()
    expect(lcd.locator(".screen > canvas")).not_to_have_attribute("height", "1")
    photograph(page, "phone-chinese")
    button(lcd, "通知").click()
    expect(lcd.get_by_text("通知 Clear")).to_be_visible()
    expect(page.locator("html")).to_have_attribute("lang", "zh-CN")
    expect_to_fit_a_phone(page)
    button(page, "English").click()
    expect(page.get_by_text("5 of 5 online")).to_be_visible()


def pose(page: Page) -> None:
    """Gives every display something to show, for the README."""
    corner = {"x": 1920, "y": 1080, "width": 1920, "height": 1080}
    lines = [{"template": "{{ now.time }}"}, "欢迎光临 Welcome"]
    ask_the_test(send=["lcd", "dismiss", {}])
    for command in [
        ("sign", "set_page", {"page": "text", "lines": lines, "color": "yellow", "align": "center"}),
        ("ticker", "clear", {}),
        ("ticker", "set_page", {"page": "gate", "text": "Gate 4\nOPEN", "color": "green", "duration_s": 60}),
        ("ticker", "set_page", {"page": "lift", "text": "Lift out of order"}),
        ("lcd", "text", {"text": "Tank 2  水位\nLevel   71.5 %\nPump    on"}),
        ("lcd", "brightness", {"percent": 100}),
        ("caption", "text", {"text": "Camera 3"}),
        ("caption", "notify", {"text": "Door open", "duration_s": 0}),
        ("caption", "brightness", {"percent": 100}),
        ("wall", "recall_mode", {"mode": 0}),
        ("wall", "set_channel_layout", {"channel": 4, "output": corner}),
    ]:
        ask_the_test(deliver=command)
    page.set_viewport_size({"width": 1280, "height": 1544})
    page.reload()
    expect(page.locator(".screen > canvas:not([height='1'])")).to_have_count(5)
    expect(page.get_by_text("Notice Door open")).to_be_visible()
    expect(page.locator("canvas[aria-busy=true]")).to_have_count(0)
    photograph(page, "light")
    page.emulate_media(color_scheme="dark")
    photograph(page, "dark")
    button(page, "中文").click()
    expect(page.locator(".screen > canvas:not([height='1'])")).to_have_count(5)
    photograph(page, "chinese")


def run(page: Page, token: str) -> None:
    sign_in(page, token)
    expect(page.get_by_text("5 of 5 online")).to_be_visible()
    expect(page.get_by_role("link", name="Set-up")).to_be_hidden()
    preview_a_draft(page)
    dim_and_switch_by_keyboard(page)
    show_red_scrolling_text(page)
    give_a_notice_and_dismiss_it(page)
    show_a_logo(page)
    put_a_clock_above_a_text(page)
    switch_the_walls_input(page)
    rotate_three_messages(page)
    use_a_phone_in_chinese(page)
    if SCREENSHOTS:
        pose(page)
