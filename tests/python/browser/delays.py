"""What a person sees while a result or a picture is late. The agent has the tests' five devices."""

import re

from person import ask_the_test, button, card, expect_no_draft, sign_in, simulated, text_box
from playwright.sync_api import Page, Route, expect


def wait_behind_a_notice(page: Page) -> None:
    """More commands wait than a browser has connections."""
    lcd = card(page, "lcd")
    ask_the_test(deliver=["lcd", "notify", {"text": "Guest 0", "duration_s": 0}])
    lcd.get_by_label("Time of the notice").select_option("until dismissed")
    for number in range(1, 8):
        text_box(lcd).fill(f"Guest {number}")
        button(lcd, "Notice").click()
        expect(lcd.get_by_text(f"{number} more waiting")).to_be_visible()
    text_box(lcd).fill("Afterwards")
    text_box(lcd).press("Enter")
    expect(lcd.get_by_role("status")).to_have_text("waitingIt goes up when the notice has ended.")
    for number in range(8):
        simulated("lcd", {"/lines": [f"Guest {number}"]})
        button(lcd, "Dismiss").click()
    simulated("lcd", {"/lines": ["Afterwards"]})
    expect_no_draft(lcd, "Afterwards")
    expect(lcd.get_by_role("status")).to_have_text(re.compile("^sent"))


def work_on_while_drafts_are_slow(page: Page) -> None:
    lcd, displays = card(page, "lcd"), [card(page, name) for name in ["caption", "lcd", "sign", "ticker"]]
    text_box(lcd).fill("Earlier")
    earlier = lcd.get_by_role("img", name="Draft: Earlier")
    expect(earlier).to_have_css("opacity", "1")
    held: list[Route] = []
    page.route("**/draft", lambda route: held.append(route))
    for display in displays:
        text_box(display).fill("Later")
    expect(earlier).to_have_css("opacity", "0.3")
    assert len(held) == 1, f"{len(held)} drafts hold a connection each"
    held[0].continue_()
    page.unroute("**/draft")
    for display in displays:
        expect(display.get_by_role("img", name="Draft: Later")).to_have_css("opacity", "1")
        text_box(display).press("Escape")


def see_that_a_preview_is_late(page: Page) -> None:
    lcd = card(page, "lcd")
    preview = lcd.get_by_role("img", name="Preview of")
    # A picture that is out of view isn't fetched.
    preview.scroll_into_view_if_needed()
    expect(preview).to_have_css("opacity", "1")
    page.route("**/lcd/preview.png", lambda route: route.fulfill(status=504))
    ask_the_test(deliver=["lcd", "text", {"text": "Changed"}])
    expect(preview).to_have_css("opacity", "0.3")
    page.unroute("**/lcd/preview.png")
    expect(preview).to_have_css("opacity", "1")


def type_while_the_sign_is_away(page: Page) -> None:
    sign = card(page, "sign")
    ask_the_test(port="sign", power=False)
    expect(sign.get_by_text("offline")).to_be_visible()
    text_box(sign).fill("Back again")
    text_box(sign).press("Enter")
    expect(sign.get_by_role("status")).to_contain_text("it is kept")
    ask_the_test(port="sign", power=True)
    simulated("sign", {"/lines": ["Back again"]})
    expect(sign.get_by_role("status")).to_be_empty()


def run(page: Page, token: str) -> None:
    sign_in(page, token)
    expect(page.get_by_text("5 of 5 online")).to_be_visible()
    wait_behind_a_notice(page)
    work_on_while_drafts_are_slow(page)
    see_that_a_preview_is_late(page)
    type_while_the_sign_is_away(page)
