"""Replay the records in leaderboard/, and write docs/leaderboard.md with its picture."""

import sys
from pathlib import Path

import numpy as np

from geoheat_env._scenario import HOUSE_COUNTS
from geoheat_env._support import write_text
from geoheat_studies import WinterResult, plots, replay_winter
from geoheat_studies._report import ReportTable
from geoheat_studies._winter.page import (
    EXPLANATION,
    PAIRS_EXPLANATION,
    losses_by_week,
    pair_table,
    summary_table,
)

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/leaderboard.md"
TEXT = """# Leaderboard

What each learner paid in its [first winter](winter.md), in the 20 test houses.
`python scripts/write_leaderboard.py` makes this page by replaying the records in `leaderboard`.
[Add yours](winter.md#adding-an-entry).

![EUR lost against the week, for each learner](images/winter.png)

{explanation}

{scores}
A curve falls where a learner uses heat that `dp` keeps for later. Only its end is the score.

`do-nothing` always asks to wait, and so heats only when the mask forces it to. A learner that does
not beat it has learned nothing of use.

## Learners in pairs

{pairs_explanation}

{pairs}
## How each was run

{commands}
## The reference

`dp`'s gap to the [lower bound](reference.md#the-lower-bound) is {median:.2f}% in the median house,
and at most {worst:.2f}%. `python scripts/ship_winter.py solve evaluation` found it with a beam of
64, in two further weathers of each house; a beam of 16 gives a median of {narrow:.2f}%.
`leaderboard/bounds.csv` has each house's bound, and the report of `geoheat winter --replay` each
house's regret.
"""


def page(result: WinterResult) -> str:
    wanted = [f"test house {index}" for index in range(HOUSE_COUNTS["evaluation"])]
    if result.houses != wanted or result.failed:
        sys.exit("every entry must have finished all 20 test houses")
    for name, row in result.learners.items():
        if row["track"] == "not stated" or not row["command"] or "--house-seed" in row["command"]:
            sys.exit(f"{name}: run it as docs/winter.md says, so that it has a track and a command")
    _, dp_eur, *bounds_eur = np.loadtxt(
        ROOT / "leaderboard/bounds.csv", delimiter=",", skiprows=1
    ).T
    narrow, gaps = 100 * (1 - np.array(bounds_eur) / dp_eur)
    commands = [[name, row["seeds"], row["command"]] for name, row in result.learners.items()]
    return TEXT.format(
        explanation=EXPLANATION,
        scores=summary_table(result).to_markdown(),
        pairs_explanation=PAIRS_EXPLANATION,
        pairs=pair_table(result).to_markdown(),
        commands=ReportTable("", ["learner", "seeds", "command"], commands).to_markdown(),
        median=np.median(gaps),
        worst=gaps.max(),
        narrow=np.median(narrow),
    )


def replayed() -> WinterResult:
    return replay_winter(sorted((ROOT / "leaderboard").glob("[!.]*.json")))


if __name__ == "__main__":
    result = replayed()
    write_text(PAGE, page(result))
    plots.save(losses_by_week(result), ROOT / "docs/images/winter.png")
