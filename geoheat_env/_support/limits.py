"""The limits that a container, a batch system or `ulimit` sets on memory and processor time.

Linux containers use control groups (cgroups), of which versions 1 and 2 are both still common.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# Version 1 writes "no limit" as a number near 2**63.
_NO_LIMIT = 2**62
_BYTES_PER_SLURM_MB = 2**20


class _MemoryFiles(NamedTuple):
    """Where one version of cgroups states a group's memory.

    Attributes:
        limit: the file with the limit.
        usage: the file with the present use.
        stat_prefix: what marks the lines of `memory.stat` that include subgroups.
    """

    limit: str
    usage: str
    stat_prefix: str


_MEMORY_FILES = (
    _MemoryFiles(limit="memory.max", usage="memory.current", stat_prefix=""),
    _MemoryFiles(
        limit="memory.limit_in_bytes", usage="memory.usage_in_bytes", stat_prefix="total_"
    ),
)


def memory_room_bytes(own_bytes: int) -> float:
    """What the tightest limit leaves a process that holds `own_bytes`, or infinity."""
    rooms = [_slurm_memory_bytes() - own_bytes]
    for group in _cgroup_folders("memory"):
        for files in _MEMORY_FILES:
            rooms.append(_cgroup_room_bytes(group, files, own_bytes))
    return min(rooms)


def address_limit_bytes() -> float:
    """What `ulimit -v` allows."""
    try:
        import resource
    except ImportError:  # Windows has no such limit.
        return math.inf
    soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if soft_limit == resource.RLIM_INFINITY else soft_limit


def cpu_limit() -> float:
    """How many cores' time the process may use, or infinity."""
    limits = [_slurm_limit("CPUS_PER_TASK")]
    for group in _cgroup_folders("cpu"):
        version_2 = _positive_numbers(group / "cpu.max")
        version_1 = [
            *_positive_numbers(group / "cpu.cfs_quota_us"),
            *_positive_numbers(group / "cpu.cfs_period_us"),
        ]
        for numbers in (version_2, version_1):
            if len(numbers) == 2:  # Without a quota, only the period is a positive number.
                quota_us, period_us = numbers
                limits.append(quota_us / period_us)
    return min(limits)


def _cgroup_room_bytes(group: Path, files: _MemoryFiles, own_bytes: int) -> float:
    """All processes of a group share its limit. Its page cache gives way, so it is not counted."""
    limit_bytes = min(_positive_numbers(group / files.limit), default=_NO_LIMIT)
    if limit_bytes >= _NO_LIMIT:
        return math.inf
    page_cache_line = rf"^{files.stat_prefix}(?:active_file|inactive_file) (\d+)$"
    page_cache = re.findall(page_cache_line, _text(group / "memory.stat"), re.MULTILINE)
    page_cache_bytes = sum(int(size) for size in page_cache)
    used_bytes = sum(_positive_numbers(group / files.usage)) - page_cache_bytes
    return limit_bytes - max(used_bytes, own_bytes)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The process's own group and all above it, as each of them may set a limit."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        is_version_2 = not controllers
        if is_version_2 or controller in controllers.split(","):
            own_group = Path(path.lstrip("/"))
            for group in (own_group, *own_group.parents):
                yield _CGROUPS / controllers / group


def _positive_numbers(path: Path) -> list[int]:
    """The numbers in a file. This leaves out "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word) > 0]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _slurm_memory_bytes() -> float:
    by_node_mb = _slurm_limit("MEM_PER_NODE")
    by_cpus_mb = _slurm_limit("MEM_PER_CPU") * _slurm_limit("CPUS_ON_NODE")
    return _BYTES_PER_SLURM_MB * min(by_node_mb, by_cpus_mb)


def _slurm_limit(name: str) -> float:
    """The value of one of Slurm's variables. It is infinite if it is unset or 0."""
    stated = os.environ.get(f"SLURM_{name}", "")
    if stated.isdecimal() and int(stated) > 0:
        return int(stated)
    return math.inf
