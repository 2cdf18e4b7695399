"""Bound the short presets from below, and write the bounds into the package for the report.

python scripts/ship_bounds.py [PRESET...]
"""

import json
import sys
import time

from geoheat_baselines import lower_bound
from geoheat_studies._bounds import SHIPPED_BOUNDS, bound_checks
from geoheat_studies._shipped import sign

SHORT_PRESETS = ("paper", "market")


def main() -> None:
    for name in sys.argv[1:] or SHORT_PRESETS:
        began = time.perf_counter()
        bound = lower_bound(name)
        path = SHIPPED_BOUNDS / f"{name}.npz"
        bound.save(path)
        sign(path, bound_checks(bound))
        print(json.dumps(bound.to_dict()), f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
