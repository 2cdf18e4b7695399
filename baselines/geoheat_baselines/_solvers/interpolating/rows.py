"""Weighted sums of a table's rows, in float32.

The loops run over whole rows from index 0, which lets the compiler vectorise them.
"""

import numpy as np

from geoheat_env._mdp import inlined


@inlined
def fill(row: np.ndarray, value: float) -> None:
    for entry in range(len(row)):
        row[entry] = value


@inlined
def copy(out: np.ndarray, row: np.ndarray) -> None:
    """out[:] = row[: len(out)]. Numba takes seconds to compile that assignment."""
    for entry in range(len(out)):
        out[entry] = row[entry]


@inlined
def add_scaled(total: np.ndarray, weight: np.float32, row: np.ndarray) -> None:
    """total += weight * row[: len(total)]"""
    for entry in range(len(total)):
        total[entry] += weight * row[entry]


@inlined
def weighted_sum(
    total: np.ndarray, weights: np.ndarray, rows: np.ndarray, picks: np.ndarray, first_entry: int
) -> None:
    """total = weights @ rows[picks, first_entry : first_entry + len(total)]"""
    fill(total, 0.0)
    # Adding four rows in one pass saves three of every four writes to the total.
    in_fours = len(picks) - len(picks) % 4
    for pick in range(0, in_fours, 4):
        row_a = rows[picks[pick], first_entry:]
        row_b = rows[picks[pick + 1], first_entry:]
        row_c = rows[picks[pick + 2], first_entry:]
        row_d = rows[picks[pick + 3], first_entry:]
        a = np.float32(weights[pick])
        b = np.float32(weights[pick + 1])
        c = np.float32(weights[pick + 2])
        d = np.float32(weights[pick + 3])
        for i in range(len(total)):
            total[i] += a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]
    for pick in range(in_fours, len(picks)):
        add_scaled(total, np.float32(weights[pick]), rows[picks[pick], first_entry:])
