"""Time to 2% regret on `paper`, in new processes on one core: python benchmarks/jax_training.py"""

import csv
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "jax_ppo.py"
TARGET_PCT, SEEDS = 2.0, range(3)


def by_jax(seed: int) -> tuple[float, float]:
    """Seconds until the example has trained, with imports and compilation; and its regret."""
    started = time.perf_counter()
    command = [sys.executable, EXAMPLE, "3000000", str(seed)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        seconds = time.perf_counter() - started
        return seconds, float(re.search(r"jax.*?regret ([-\d.]+)", process.stdout.read())[1])


def by_command(seed: int, validations: int = 28) -> tuple[float, float]:
    """The same for the first validation on target. They are frequent and small, to be fair."""
    with tempfile.TemporaryDirectory() as folder:
        log, started = Path(folder) / "progress.csv", time.perf_counter()
        command = [sys.executable, "-m", "geoheat_cli", "train", "ppo", "--seed", str(seed)]
        command += ["--set", f"validations={validations}", "--set", "validation_episodes=170"]
        with subprocess.Popen([*command, "--out", folder], stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                time.sleep(0.2)
                rows = csv.DictReader(log.read_text().splitlines()) if log.exists() else []
                best = min((float(row["expected_regret_pct"]) for row in rows), default=100.0)
                if best <= TARGET_PCT:
                    process.kill()
                    return time.perf_counter() - started, best
    raise AssertionError(f"seed {seed} never reached {TARGET_PCT}%")


def main() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    by_command(99)  # Fills the cache with dp and the compiled kernels.
    for seed in SEEDS:
        (own, own_pct), (other, other_pct) = by_jax(seed), by_command(seed)
        print(
            f"seed {seed}: JAX {own:.1f} s for {own_pct:.2f}%, geoheat train {other:.1f} s for "
            f"{other_pct:.2f}%: {own / other:.2f} of the time"
        )


if __name__ == "__main__":
    main()
