"""The heaviest input of each kind, for a group of font cards."""

import base64
import json
import random
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

GROUP = "display2mqtt/group/cards/cmd"
VALUE_TOPIC = "bench/value"
MAX_PAYLOAD = 2 * 1024 * 1024


@dataclass
class Load:
    name: str
    # Each a topic and its payload. A path in place of the topic is posted to the page.
    messages: Callable[[], list[tuple[str, str]]]
    cards: int = 20
    gap_s: float = 0


def to_group(command: str, payload: Any) -> list[tuple[str, str]]:
    return [(f"{GROUP}/{command}", payload if isinstance(payload, str) else json.dumps(payload, separators=(",", ":")))]


def font_file(size: int, seed: int = 1) -> bytes:
    header = struct.pack("<HHIHHIii", 0x4B5A, 0, size, 0, 0, 0x4C, 16, 16).ljust(0x4C, b"\0")
    return header + random.Random(seed).randbytes(size - len(header))


def font(size: int, seed: int = 1) -> dict[str, Any]:
    return {"font": 9, "data": base64.b64encode(font_file(size, seed)).decode()}


def picture(width: int, height: int) -> dict[str, Any]:
    """A PNG with transparency, which takes four bytes a pixel."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = (b"\0" + bytes([255, y % 256, 0, 255]) * width for y in range(height))
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(b"".join(rows))) + chunk(b"IEND", b"")
    return {"image": 1, "data": base64.b64encode(b"\x89PNG\r\n\x1a\n" + chunks).decode()}


def batch(count: int, command: str, params: dict[str, Any]) -> list[tuple[str, str]]:
    return to_group("upload_batch", {"name": "big", "commands": [{"command": command, "params": params}] * count})


def heavy_pages() -> list[tuple[str, str]]:
    """As many pages as a device takes, whose conditions and twelve fields use much of their fuel. Then values."""
    work = "v.list | map('abs') | sort | sum"
    lines = [[{"template": f"{{{{ ({work}) % 10 }}}}"}] * 6] * 2
    pages = [{"page": f"p{number}", "when": f"({work}) > 0", "lines": lines} for number in range(32)]
    lists = [(VALUE_TOPIC, json.dumps({"list": list(range(first, first + 400))})) for first in range(10)]
    return [message for page in pages for message in to_group("set_page", page)] + lists * 3


def values(size: int) -> list[tuple[str, str]]:
    """Lists of as many numbers as fit, which differ only in the last."""
    return [(VALUE_TOPIC, f"[{'0,' * (size // 2 - 2)}{last}]".ljust(size)) for last in range(10)]


def own_fonts() -> list[tuple[str, str]]:
    """More than the memory for waiting commands holds."""
    topics = (f"display2mqtt/bench/card{number % 20}/cmd/upload_font" for number in range(40))
    return [(topic, json.dumps(font(1_500_000, seed))) for seed, topic in enumerate(topics)]


def drafts() -> list[tuple[str, str]]:
    draft = json.dumps({"commands": [["upload_image", picture(4096, 4096)], ["draw_image", {"image": 1}]]})
    return [("/api/devices/card0/draft", draft)] * 2


def everything() -> list[tuple[str, str]]:
    return own_fonts() + to_group("text", "x" * 8_000_000) + drafts()


LOADS = [
    Load("nothing", list),
    Load("a 1 MB font to 20", lambda: to_group("upload_font", font(1_000_000))),
    Load("a payload just below 2 MiB to 20", lambda: to_group("upload_font", font(MAX_PAYLOAD // 4 * 3 - 30))),
    Load("a payload just above 2 MiB to 20", lambda: to_group("upload_font", font(MAX_PAYLOAD // 4 * 3))),
    Load("2 MB of 2048 invalid batch commands to 20", lambda: batch(2048, "text", {"txet": "x" * 950})),
    Load("2 MB of 64,000 invalid batch commands to 20", lambda: batch(64_000, "no", {})),
    Load("2048 valid batch commands to 20", lambda: batch(2048, "text", {"text": "Hello"})),
    Load("a PNG of 4096 x 4096 to 10", lambda: to_group("upload_image", picture(4096, 4096)), cards=10),
    Load("a PNG of 4097 x 4096 to 10", lambda: to_group("upload_image", picture(4097, 4096)), cards=10),
    Load("8 MB of text to 20", lambda: to_group("text", "x" * 8_000_000)),
    Load("30 MB of text to 20", lambda: to_group("text", "x" * 30_000_000)),
    Load("1200 drawn characters to 20", lambda: to_group("text", "한국어 " * 300)),
    Load("1201 drawn characters to 20", lambda: to_group("text", "한국어 " * 300 + "한")),
    Load("32 heavy pages and their values to 20", heavy_pages, gap_s=0.1),
    Load("those pages in one burst", heavy_pages),
    Load("values of 32 KiB to 20", lambda: values(32 * 1024), gap_s=0.1),
    Load("values just above 32 KiB to 20", lambda: values(32 * 1024 + 1), gap_s=0.1),
    Load("drafts of a PNG of 4096 x 4096", drafts),
    Load("40 different fonts of 1.5 MB", own_fonts, gap_s=0.05),
    Load("those fonts, 8 MB of text and the drafts", everything, gap_s=0.05),
]
