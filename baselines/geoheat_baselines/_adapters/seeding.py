"""Seeding the global generators that other people's models draw from, and putting them back."""

import contextlib
import random
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np


def reseed(seed: int) -> None:
    """Seed Python's and NumPy's global generators, and torch's if it is loaded."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch = sys.modules.get("torch")
    if torch is None:
        return
    if torch.cuda.is_initialized():
        torch.manual_seed(seed)
    else:  # Seeding the CPU alone is far quicker.
        torch.default_generator.manual_seed(seed)


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for a block, and restore them after it.

    torch's is seeded even if torch is first imported within the block.
    """
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(random.setstate, random.getstate())
        cleanup.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            gpus_in_use = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
            cleanup.enter_context(torch.random.fork_rng(gpus_in_use))
        else:
            finder: Any = _SeedTorchOnImport(seed)
            sys.meta_path.insert(0, finder)
            cleanup.callback(sys.meta_path.remove, finder)
        reseed(seed)
        yield


class _SeedTorchOnImport:
    """An import hook. torch takes a random seed as it loads, and is too slow to load in advance."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        spec: Any = PathFinder.find_spec(name)
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_seed(torch: ModuleType) -> None:
            load(torch)
            torch.default_generator.manual_seed(self._seed)

        spec.loader.exec_module = load_and_seed
        return spec
