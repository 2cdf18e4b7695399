"""Small matrix products, written out as sums.

For a few dozen weights, Python adds the products up several times faster than a call of NumPy
takes. The order of adding is then known too, so the single and the vector env can agree to the bit.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# It takes the terms as its arguments, each a float or an array, and returns the results.
LinearMap = Callable[..., tuple[Any, ...]]


def linear_map(weights: np.ndarray) -> LinearMap:
    """The function that multiplies its arguments by a matrix of shape (terms, results).

    For the matrix [[2, 0], [3, 5]], it is `lambda x0, x1: (2.0 * x0 + 3.0 * x1, 5.0 * x1)`.
    """
    terms = [f"x{index}" for index in range(len(weights))]
    products = [
        [f"{weight!r} * {term}" for weight, term in zip(column, terms, strict=True) if weight]
        for column in weights.T.tolist()
    ]
    return function_of_sums(terms, products)


def function_of_sums(
    arguments: Sequence[str], products: Sequence[Sequence[str]], **helpers: Any
) -> Any:
    """The function of `arguments` that returns the sum of each list of `products`.

    The products are Python expressions, which may call the `helpers`.
    """
    sums = [" + ".join(summands) or "0.0" for summands in products]
    source = f"lambda {', '.join(arguments)}: ({', '.join(sums)},)"
    return eval(source, {"__name__": __name__, "inf": np.inf, "nan": np.nan, **helpers})
