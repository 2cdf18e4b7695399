"""Full disks, small memories and hostile names give one clear message, or do no harm."""

import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest

import geoheat_agents
import geoheat_baselines
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._support import available_bytes, cached_array, limits, thread_count, threads

resource = pytest.importorskip("resource", reason="Windows has no limits to set")


def run(code, *arguments, limit=None, **variables):
    """In a process whose files may have `limit` bytes, which is how a full disk feels."""
    if limit:
        code = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit},) * 2); {code}"
    command = [sys.executable, "-B", "-c", code, *arguments]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_numbas_cache_may_be_full_or_damaged(tmp_path):
    code = (
        "import geoheat_env as g; o = g.TransitionOperator(); "
        "bits = g._mdp.tables_for(o.scenario).mask_bits(0, o.state([60], 20)); "
        "print(g._physics.MASK_OF_BITS[bits[0]])"
    )
    expected = (0, "[0 1 1 1 1]\n")

    def outcome(**how):
        ended = run(code, NUMBA_CACHE_DIR=tmp_path, **how)
        return ended.returncode, ended.stdout + ended.stderr

    assert outcome(limit=100) == outcome() == expected
    [index] = tmp_path.rglob("*.feasible_rows*.nbi")
    index.write_bytes(b"")
    assert outcome() == expected and index.stat().st_size > 0


@pytest.mark.slow
def test_a_data_set_that_cannot_be_written(geoheat, short_file, tmp_path, monkeypatch):
    arguments = ["dataset", "--scenario", short_file, "--episodes", "100"]
    code = "import geoheat_cli; geoheat_cli.main()"
    ended = run(code, *arguments, limit=200_000, MINARI_DATASETS_PATH=tmp_path / "minari")
    assert ended.returncode == 2 and "Traceback" not in ended.stderr
    assert "cannot write" in ended.stderr and "File too large" in ended.stderr
    assert [path.name for path in (tmp_path / "minari").rglob("*")] == ["geoheat"]
    (tmp_path / "file").touch()
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "file" / "minari"))
    assert "cannot write" in geoheat(*arguments, code=2)


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate --plant pde --episodes 500000",
        "train dqn --set buffer_size=100000000000",
        "train ppo --set envs=65536 --set rollout_steps=10000",
    ],
)
def test_too_much_for_ulimit(geoheat, monkeypatch, tmp_path, arguments):
    limit = psutil.Process().memory_info().vms + 2 * 10**9
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    assert 1e9 < available_bytes() <= 2.1e9
    assert "GB is available" in geoheat(*arguments.split(), code=2)
    assert not any(tmp_path.iterdir())


def test_claims_of_terabytes(tmp_path):
    with pytest.raises(GeoHeatError, match=r"storage\.order = 1000000000: .* 1000$"):
        load_scenario({"storage": {"order": 10**9}})
    header = {"descr": "|u1", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(member := io.BytesIO(), header)
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive:
        archive.writestr("header.npy", member.getvalue())
    with pytest.raises(GeoHeatError, match="claims 10,000,000,000,000 bytes"):
        geoheat_baselines.load_solution(tmp_path / "big.npz")


@pytest.mark.parametrize(
    ("membership", "files", "variables"),
    [
        (
            "0::/a/b",
            {
                "a/b/memory.max": "max",
                "a/memory.max": 2**33,
                "a/b/cpu.max": "max 1",
                "cpu.max": "50 100",
            },
            {},
        ),
        (
            "5:memory:/job\n3:cpu,cpuacct:/job\n1:pids:/",
            {
                "memory/job/memory.limit_in_bytes": 2**33,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 50,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 1000,
            },
            {},
        ),
        ("", {}, {"SLURM_MEM_PER_CPU": 2048, "SLURM_CPUS_ON_NODE": 4, "SLURM_CPUS_PER_TASK": 1}),
    ],
    ids=["nested cgroups", "cgroup v1", "Slurm"],
)
def test_limits_are_respected(tmp_path, monkeypatch, membership, files, variables):
    for name, content in (files | {"self": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(threads, "_cpu_limit", limits.cpu_limit)
    monkeypatch.delenv("GEOHEAT_THREADS", raising=False)
    assert limits.memory_room_bytes(0) == 2**33 > available_bytes()
    assert thread_count() == 1


@pytest.mark.parametrize(
    ("membership", "group", "limit", "use", "stat"),
    [
        ("0::/job/me", "job", "max", "current", "file {3}\nactive_file {1}\ninactive_file {1}"),
        (
            "4:memory:/job/me",
            "memory/job",
            "limit_in_bytes",
            "usage_in_bytes",
            "active_file 7\ntotal_cache {3}\ntotal_active_file {1}\ntotal_inactive_file {1}",
        ),
    ],
    ids=["v2", "v1"],
)
def test_workers_share_their_cgroups_memory(
    tmp_path, monkeypatch, membership, group, limit, use, stat
):
    """Of 3 GB of cache, 1 is shared memory, which cannot be dropped."""
    gb, folder = [count * 10**9 for count in range(12)], tmp_path / group
    folder.mkdir(parents=True)
    (tmp_path / "self").write_text(membership)
    for name, content in {limit: gb[8], use: gb[7], "stat": stat.format(*gb)}.items():
        (folder / f"memory.{name}").write_text(f"{content}\n")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "self")
    assert limits.memory_room_bytes(gb[1]) == gb[3]
    (folder / f"memory.{use}").write_text(str(gb[11]))
    assert available_bytes() == 0


WITHOUT_JIT = """
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import SyncVectorEnv
from geoheat_env import GeoHeatEnv, load_scenario
from geoheat_env.vector import GeoHeatVectorEnv

for name in ("paper", "market", "house", "spot"):
    scenario = load_scenario(name).replace(time={"steps": 24})
    for mode in ("NextStep", "SameStep"):
        envs = (
            GeoHeatVectorEnv(3, scenario, autoreset_mode=mode),
            SyncVectorEnv([lambda: GeoHeatEnv(scenario)] * 3, autoreset_mode=mode),
        )
        assert data_equivalence(*(env.reset(seed=3) for env in envs), exact=True)
        for actions in np.random.default_rng(0).integers(5, size=(30, 3)):
            assert data_equivalence(*(env.step(actions) for env in envs), exact=True), name
"""


@pytest.mark.skipif(np.__version__.startswith("1."), reason="there, uint64 + int is a float")
def test_the_vector_env_equals_single_envs_with_numba_switched_off():
    ended = run(WITHOUT_JIT, NUMBA_DISABLE_JIT=1)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_control_characters_do_not_reach_the_terminal(geoheat, short):
    name = "a\x1b]0;owned\x07\x9b2J"
    short.replace(name=name).save("s.toml")
    Path("m.csv").write_text(f"t,{name} (kW)\n2024-01-01 00:00,1\n2024-01-01 01:00,2", "utf-8")
    printed = [
        geoheat("evaluate", "--scenario", "s.toml", "--episodes", 5),
        geoheat("inspect", "m.csv"),
        geoheat("inspect", "m.csv", "--column", "other", code=2),
    ]
    for text in printed:
        assert "\\x1b]0;owned" in text and not {"\x1b", "\x07", "\x9b"} & set(text)


def test_training_goes_on_while_its_log_is_locked(short, tiny, tmp_path, monkeypatch):
    replace = Path.replace

    def locked(scratch, target):
        if target.name == "progress.csv":
            raise PermissionError(13, "The file is open in another program")
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.warns(UserWarning, match="Training goes on"):
        assert geoheat_agents.train("ppo", short, 0, tiny, folder=tmp_path).metadata["finished"]


def test_a_version_in_quotes(geoheat):
    Path("s.toml").write_text('format_version = "1"')
    assert "s.toml: format_version = '1': must be a number" in geoheat(
        "solve", "--scenario", "s.toml", code=2
    )


def test_the_cache_keeps_what_was_used_last(geoheat, tmp_path, monkeypatch):
    monkeypatch.setenv("GEOHEAT_CACHE", str(tmp_path))
    monkeypatch.setenv("GEOHEAT_CACHE_GB", "0.0003")
    (tmp_path / "mine.npz").write_bytes(bytes(10**6))
    built = []

    def use(number):
        cached_array(f"rule-{number:016}", lambda: built.append(number) or np.zeros(10_000))
        for path in tmp_path.iterdir():  # A second passes.
            os.utime(path, (0, path.stat().st_mtime - 1))

    for number in (1, 2, 3, 1, 4, 1, 3, 2):
        use(number)
    assert built == [1, 2, 3, 4, 2]
    shown = geoheat("cache", "--json")
    assert (
        shown["kinds"]["rule"]["entries"] == 3 and 240_000 < shown["bytes"] <= shown["limit_bytes"]
    )
    assert "deleted 3 entries" in geoheat("cache", "--clear")
    assert [path.name for path in tmp_path.iterdir()] == ["mine.npz"]
    monkeypatch.setenv("GEOHEAT_CACHE_GB", "lots")
    assert "GEOHEAT_CACHE_GB" in geoheat("cache", code=2)
