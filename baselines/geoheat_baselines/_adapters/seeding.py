"""Seeding the generators that other people's models draw from, and putting them back."""

import contextlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Space


@contextlib.contextmanager
def seeded(seed: int, model: Any = None) -> Iterator[None]:
    """Python's, NumPy's and torch's global generators, and that of `model`'s action space."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            in_use = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
            undo.enter_context(torch.random.fork_rng(in_use))
            torch.manual_seed(seed) if in_use else torch.default_generator.manual_seed(seed)
        if isinstance(space := getattr(model, "action_space", None), Space):
            undo.callback(setattr, space, "_np_random", space._np_random)
            space.seed(seed)
        yield
