"""The errors that users are meant to read."""

import difflib
import importlib.util
import numbers
from collections.abc import Iterable

# For each extra of pyproject.toml, the modules that it installs and that we import.
_EXTRA_MODULES = {
    "agents": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "data": ("pandas", "python_calamine", "charset_normalizer", "pvlib"),
    "parquet": ("pyarrow",),
    "cluster": ("distributed",),
    "jax": ("jax",),
    "minari": ("minari", "h5py"),
}
# How alike two names must be, from 0 to 1, for one to be suggested in place of the other.
_SUGGESTION_CUTOFF = 0.5


class GeoHeatError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class NewerFormatError(GeoHeatError):
    """A stored file is intact, but from a later release. It must not be overwritten."""


class OtherScenarioError(GeoHeatError):
    """A stored policy is intact, but was made for another problem."""


class MissingExtraError(GeoHeatError, ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, purpose: str) -> None:
    """Say what to install if `purpose` needs an extra that is absent."""
    missing = [name for name in _EXTRA_MODULES[extra] if importlib.util.find_spec(name) is None]
    if missing:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra (missing: {', '.join(missing)}). "
            f'In a geoheat checkout, run: pip install ".[{extra}]"'
        )


def quoted(value: object) -> str:
    """The `repr` for a message. Python refuses to print an integer with thousands of digits."""
    try:
        return repr(value)
    except ValueError:
        return "(a number with thousands of digits)"


def unknown(what: str, value: object, allowed: Iterable[str]) -> GeoHeatError:
    """The error for a name outside `allowed`, with the closest one as a suggestion."""
    names = list(allowed)
    spelling = value if isinstance(value, str) else quoted(value)
    close = difflib.get_close_matches(spelling.lower(), names, n=1, cutoff=_SUGGESTION_CUTOFF)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return GeoHeatError(f"unknown {what} {quoted(value)}.{hint} Allowed: {', '.join(names)}.")


def whole_number(field: str, value: object, minimum: int) -> int:
    """`value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise GeoHeatError(
            f"{field} = {quoted(value)}: must be a whole number of at least {minimum}"
        )
    return int(value)
