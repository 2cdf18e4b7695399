"""Packed columns: a column's cells as one NumPy array of UTF-8 bytes, of a fixed width.

Making a Python string of every cell takes longer than all else that a long file needs. Packed
columns are compared and cut as arrays, and only their distinct cells become strings.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

# No number or stamp is longer, and one long remark would widen every cell of its column.
MOST_CELL_BYTES = 256
# Cells are compared eight bytes at a time, as 64-bit words.
_WORD_BYTES = 8
_HIGH_HALF_OF_EACH_BYTE = np.uint64(0xF0F0F0F0F0F0F0F0)
_HALF_BYTE_BITS = np.uint64(4)


class Factorized(NamedTuple):
    """A column as its distinct texts: cell `i` holds `texts[codes[i]]`."""

    codes: np.ndarray
    texts: np.ndarray


def pack(cells: np.ndarray) -> np.ndarray:
    """A packed column, from an array of strings."""
    encoded = [cell.encode(errors="replace")[:MOST_CELL_BYTES] for cell in cells]
    longest = max(map(len, encoded), default=0)
    return np.array(encoded, f"S{width_for(longest)}")


def unpack(packed: np.ndarray) -> np.ndarray:
    """An array of strings, from a packed column."""
    cells = [cell.lstrip(b"\0").decode(errors="replace") for cell in packed.tolist()]
    return np.array(cells, object)


def width_for(cell_bytes: int) -> int:
    """The width for cells of this length: whole words, with at least one byte to spare."""
    return _WORD_BYTES * (cell_bytes // _WORD_BYTES + 1)


def as_bytes(packed: np.ndarray) -> np.ndarray:
    """A packed column as a matrix of bytes, (cells, width), which is padded with zeros."""
    return np.ascontiguousarray(packed).view(np.uint8).reshape(len(packed), packed.itemsize)


def spread_sample(packed: np.ndarray, most_cells: int) -> np.ndarray:
    """Evenly spaced cells from all over a packed column, as strings."""
    stride = len(packed) // most_cells + 1
    return unpack(packed[::stride])


def factorize(packed: np.ndarray, kept_bytes: np.ndarray | None = None) -> Factorized:
    """The distinct cells of a packed column, in the order of their first appearance.

    Args:
        packed: the column.
        kept_bytes: which bytes of each cell count, as booleans of shape (cells, width), or
            (1, width) for the same bytes in every cell. By default, all of them count.
    """
    if kept_bytes is None:
        kept_bytes = np.ones((1, packed.itemsize), bool)
    words = as_bytes(packed).view(np.uint64)
    masks = (np.uint8(0xFF) * kept_bytes).view(np.uint64)

    codes = np.zeros(len(packed), np.int64)
    count = min(len(packed), 1)
    for word in _varying_words(words, masks):
        word_codes, word_values = pd.factorize(word)
        if count > 1:
            codes, pairs = pd.factorize(codes * len(word_values) + word_codes)
            count = len(pairs)
        else:
            codes = word_codes
            count = len(word_values)

    example_rows = np.zeros(count, np.int64)
    example_rows[codes] = np.arange(len(packed))
    examples = words[example_rows] & np.broadcast_to(masks, words.shape)[example_rows]
    return Factorized(codes, texts=unpack(examples.view(packed.dtype).ravel()))


def _varying_words(words: np.ndarray, masks: np.ndarray) -> list[np.ndarray]:
    """The words that tell the cells apart, each as the bits that differ from the first cell's."""
    varying = []
    for position in np.flatnonzero(masks.any(axis=0)):
        word = words[:, position] & masks[:, position]
        word ^= word[:1].copy()
        if word.any():
            varying.append(word)
    if len(varying) < 2:
        return varying
    # A date or a time lies across two words. But digits differ only in the low half of their
    # byte, so the two usually fit into one word, which saves a pass over the column.
    first, second, *rest = varying
    if np.bitwise_or.reduce(first | second) & _HIGH_HALF_OF_EACH_BYTE:
        return varying
    return [first | (second << _HALF_BYTE_BITS), *rest]
