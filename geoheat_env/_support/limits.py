"""The limits that a container, a batch system or `ulimit` sets on memory and processor time."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit_bytes() -> float:
    """The least limit on resident memory; infinite if there is none."""
    limits = [
        _numbers(folder / name)[:1]
        for folder in _cgroup_folders("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
    ]
    by_cpu_mb = _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    slurm_bytes = 2**20 * min(_slurm("MEM_PER_NODE"), by_cpu_mb)
    return min([slurm_bytes, *(limit[0] for limit in limits if limit)])


def address_limit_bytes() -> float:
    """What `ulimit -v` allows."""
    with contextlib.suppress(ImportError):  # Windows has no such limit.
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return limit
    return math.inf


def cpu_limit() -> float:
    """How many cores' time the process may use; infinite if there is no quota."""
    limits = [_slurm("CPUS_PER_TASK")]
    for folder in _cgroup_folders("cpu"):
        first_version = _numbers(folder / "cpu.cfs_quota_us") + _numbers(
            folder / "cpu.cfs_period_us"
        )
        for quota_and_period in (_numbers(folder / "cpu.max"), first_version):
            if len(quota_and_period) == 2:
                limits.append(quota_and_period[0] / quota_and_period[1])
    return min(limits)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The process's own group and all above it, as each may set a limit; in both versions."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_CGROUPS / controllers / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The positive ones. No limit is written as "max" or -1."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _slurm(name: str) -> float:
    stated = os.environ.get(f"SLURM_{name}", "")
    return (int(stated) if stated.isdecimal() else 0) or math.inf
