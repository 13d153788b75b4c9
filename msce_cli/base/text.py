"""Text as people and their programs save it."""

import codecs
import hashlib
import re

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes) -> str:
    """With plain newlines. Raises UnicodeError for bytes that are no text.

    What is neither marked nor UTF-8 is read as Windows-1252. In another code page that can garble a
    name, which then fails to match, but never a digit.
    """
    head = raw[:4000]
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise UnicodeError("it holds binary data")
    # Marks also turn up inside files that were joined, and DOS ended files with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def file_name_part(text: str, most: int = 60) -> str:
    """A user's text as part of a file name. A digest keeps apart texts that had to be changed."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:most]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")


def shortened(text: str, longest: int) -> str:
    """A user's text on one line, short enough for a label."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    return f"{text[: longest - 7]}…{text[-6:]}" if len(text) > longest else text


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def readable_units(units: str) -> str:
    return "m/s" if units == "m s-1" else units


def degrees(angle: float, sides: str) -> str:
    """Such as 3.2°E, where `sides` is "WE" or "SN"."""
    return f"{abs(round(angle, 2)):g}°{sides[int(angle > 0)] if round(angle, 2) % 180 else ''}"


def in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
