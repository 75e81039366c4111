"""What the scenarios share: a person whose steps are counted, and ways to see what came of them."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Locator, Page, expect

SCREENSHOTS = os.environ.get("DISPLAY2MQTT_SCREENSHOTS")
MARKUP = "<img src=x>"
PHONE_WIDTH = 360


class Person:
    """Every click, every text typed into one field, every key that sends and every dropped file is a step."""

    def __init__(self, page: Page) -> None:
        self.page, self.steps = page, 0

    def click(self, control: Locator) -> None:
        self.steps += 1
        control.click()

    def type(self, field: Locator, text: str) -> None:
        """Types over nothing but what the page itself selects when the field gets the focus."""
        self.steps += 1
        field.focus()
        self.page.keyboard.insert_text(text)

    def drop(self, target: Locator, name: str, content: bytes) -> None:
        self.steps += 1
        transfer = self.page.evaluate_handle(
            """([name, bytes]) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File([new Uint8Array(bytes)], name));
                return transfer;
            }""",
            [name, list(content)],
        )
        target.dispatch_event("drop", {"dataTransfer": transfer})


@contextmanager
def job(page: Page, name: str, most_steps: int) -> Iterator[Person]:
    person = Person(page)
    yield person
    assert person.steps <= most_steps, f"{name} took {person.steps} steps, and may take {most_steps}"
    print(f"{name}: {person.steps} steps", file=sys.stderr)


def card(page: Page, device: str) -> Locator:
    return page.get_by_role("article", name=device)


def button(within: Page | Locator, name: str) -> Locator:
    return within.get_by_role("button", name=name, exact=True)


def text_box(display: Locator) -> Locator:
    return display.get_by_role("textbox")


def expect_no_draft(display: Locator, text: str) -> None:
    expect(button(display, "Discard the draft")).to_be_hidden()
    expect(text_box(display)).to_have_value(text)


def ask_the_test(**request: Any) -> None:
    """The Rust test that runs this script answers once it has done what is asked."""
    print(json.dumps(request), flush=True)
    assert sys.stdin.readline(), f"the test gave up on {request}"


def simulated(port: str, expected: dict[str, Any]) -> None:
    """Waits until the simulator on this port has these values at these JSON pointers."""
    ask_the_test(port=port, expected=expected)


def publish(topic: str, payload: str) -> None:
    ask_the_test(retain=topic, payload=payload)


def expect_color(canvas: Locator, rgb: tuple[int, int, int]) -> None:
    """Waits until some hundred pixels of a preview have this pure colour, at any brightness."""
    canvas.scroll_into_view_if_needed()
    has_color = """([canvas, rgb]) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const isIt = (at) => rgb.every((on, channel) => (on ? data[at + channel] > 90 : data[at + channel] < 50));
        return Array.from({ length: data.length / 4 }, (_, pixel) => 4 * pixel).filter(isIt).length > 100;
    }"""
    canvas.page.wait_for_function(has_color, arg=[canvas.element_handle(), list(rgb)], polling=100)


def expect_to_fit_a_phone(page: Page) -> None:
    too_wide = page.locator("body *").evaluate_all(
        "(all, width) => all.filter(one => one.getBoundingClientRect().right > width).map(one => one.outerHTML)",
        PHONE_WIDTH,
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH, [html[:80] for html in too_wide[:5]]


def sign_in(page: Page, token: str) -> None:
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(f"{token}\n")
    expect(button(page, "Sign out")).to_be_visible()


def photograph(page: Page, name: str, whole: bool = False) -> None:
    if SCREENSHOTS:
        page.screenshot(path=Path(SCREENSHOTS) / f"{name}.png", full_page=whole)
