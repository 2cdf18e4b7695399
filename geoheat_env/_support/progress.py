"""How long work reports its progress."""

from collections.abc import Callable

# It is called with how much is done, and how much there is in all.
Progress = Callable[[int, int], None]
# It is called with a task's name as that begins, and returns the task's `Progress`.
Track = Callable[[str], Progress]


def untracked(task: str) -> Progress:
    """The `Track` that shows nothing."""
    return lambda done, total: None
