"""From bytes to text, in whichever encoding the file has."""

import codecs
import re
from dataclasses import dataclass, replace

import charset_normalizer

from geoheat_env._support import GeoHeatError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN_WINDOWS = "cp1252"
_DOS_END_OF_FILE = "\x1a"
# How much of the file's start each guess looks at. The detector is slow, and so gets little.
_UTF16_SAMPLE_BYTES = 200
_SCRIPT_SAMPLE_BYTES = 200_000
_DETECTOR_SAMPLE_BYTES = 5000
# Accents come singly, so four such bytes in a row are a word in another script.
_WORD_BEYOND_ASCII = re.compile(rb"[\x80-\xff]{4}")
_LINE_BEYOND_ASCII = re.compile(rb"[^\r\n]*?[\x80-\xff][^\r\n]*")


@dataclass(frozen=True)
class Decoded:
    """A file's text and its encoding, with a note if that was guessed."""

    text: str
    encoding: str
    notes: tuple[str, ...] = ()


def decode(raw: bytes, stated_encoding: str | None) -> Decoded:
    """The file as text with plain line ends. `stated_encoding` applies unless it is Unicode."""
    decoded = _decode(raw, stated_encoding)
    text = decoded.text
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip(_DOS_END_OF_FILE)
    if not text or text.isspace():
        raise GeoHeatError("it is empty")
    if "\0" in text or text.startswith("%PDF"):
        raise GeoHeatError(
            f"it holds binary data, which begin with {raw[:8]!r}. Export it as CSV or xlsx."
        )
    return replace(decoded, text=text)


def _decode(raw: bytes, stated_encoding: str | None) -> Decoded:
    if encoding := _evident_encoding(raw):
        return Decoded(_text_in(raw, encoding), encoding)
    try:
        return Decoded(raw.decode(), "utf-8")
    except UnicodeDecodeError:
        pass
    if stated_encoding:
        return Decoded(_text_in(raw, stated_encoding), stated_encoding)
    guess = _guess_code_page(raw)
    note = f"The text is not UTF-8 and was read as {guess}; --encoding sets another."
    # Only names can suffer from a wrong guess, as digits are the same in every code page.
    return Decoded(_text_in(raw, guess, errors="replace"), guess, notes=(note,))


def _text_in(raw: bytes, encoding: str, errors: str = "strict") -> str:
    try:
        return raw.decode(encoding, errors)
    except LookupError:
        raise GeoHeatError(f"--encoding {encoding}: unknown; try cp1252 or cp1250") from None
    except ValueError:
        raise GeoHeatError(f"it is cut short, damaged or not {encoding} text") from None


def _evident_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 if about every other byte is zero."""
    for mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if raw.startswith(mark):
            return encoding
    sample = raw[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) / 3:
        return None
    zeros_come_second = sample[1::2].count(0) > sample[0::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _guess_code_page(raw: bytes) -> str:
    # Detectors do badly on a few accents among digits, so they only get other scripts.
    if not _WORD_BEYOND_ASCII.search(raw[:_SCRIPT_SAMPLE_BYTES]):
        return _WESTERN_WINDOWS
    lines = _LINE_BEYOND_ASCII.findall(raw[:_DETECTOR_SAMPLE_BYTES])
    best = charset_normalizer.from_bytes(b" ".join(lines)).best()
    if best and not best.encoding.startswith("utf"):
        return best.encoding
    return _WESTERN_WINDOWS
