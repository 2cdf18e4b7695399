"""Keep the results of benchmarks/plain.toml: python scripts/write_results.py runs/plain

It writes benchmarks/plain.json and the picture, and prints the manual's and the README's tables.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from geoheat_baselines._scoring import Estimate, format_interval
from geoheat_env._support import write_text
from geoheat_studies import plots
from geoheat_studies._comparisons import Comparison, read_comparisons
from geoheat_studies._report.section import Section
from geoheat_studies.plots._canvas import new_figure
from geoheat_studies.plots._scores import draw_learning

ROOT = Path(__file__).parents[1]
STORED = ROOT / "benchmarks/plain.json"
PICTURE = ROOT / "docs/images/plain.png"
SCENARIOS = ("paper", "spot")
# The published name of each of the sweep's labels. The first group is drawn as learning curves,
# and the second as the marks that those are measured against.
TRAINED = {"ppo": "MaskablePPO", "ppo-plain": "PPO", "dqn-plain": "DQN"}
LANDMARKS = {
    "ppo (shipped)": "our PPO, with aids",
    "dqn": "our DQN, with aids",
    "mpc": "mpc",
    "rule": "rule",
}
NAMES = TRAINED | LANDMARKS


def results(comparison: Comparison) -> dict[str, Any]:
    """What is stored of one scenario: `dp`'s cost, and each policy by its published name."""
    summaries = Section(comparison).ranked
    stored: dict[str, Any] = {"dp_eur": summaries["dp"].expected_cost_eur.value}
    for label, name in NAMES.items():
        contender = comparison.contenders[label]
        stored[name] = {
            "steps": contender.configuration.get("steps"),
            "regret_pct": summaries[label].expected_regret_pct,
            "by_seed": [score.expected_regret_pct for score in contender.scores],
        }
    return stored


def draw(comparisons: list[Comparison]) -> None:
    figure = new_figure(width=10, height=3.8)
    panels = figure.subplots(1, len(SCENARIOS), sharey=True)
    for axes, comparison in zip(panels, comparisons, strict=True):
        contenders = comparison.contenders
        trained = [replace(contenders[label], label=name) for label, name in TRAINED.items()]
        landmarks = [replace(contenders[label], label=name) for label, name in LANDMARKS.items()]
        draw_learning(axes, trained, landmarks)
        axes.set_title(comparison.scenario.name)
        axes.label_outer()
    handles, labels = panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False)
    plots.save(figure, PICTURE)


def store(study: Path) -> None:
    comparisons = sorted(read_comparisons([study]), key=lambda comparison: comparison.scenario.name)
    stored = {comparison.scenario.name: results(comparison) for comparison in comparisons}
    draw(comparisons)
    write_text(STORED, json.dumps(stored, indent=1) + "\n")


def rows(intervals: bool) -> list[str]:
    """The rows of a Markdown table: the policy, its million steps, and its regret by scenario."""
    stored = json.loads(STORED.read_text())
    lines = []
    for name in NAMES.values():
        by_scenario = [stored[scenario][name] for scenario in SCENARIOS]
        millions = [f"{result['steps'] / 1e6:g}" for result in by_scenario if result["steps"]]
        steps = ", ".join(dict.fromkeys(millions))  # Equal numbers are shown once.
        regrets = [
            regret_text(Estimate(*result["regret_pct"]), intervals) for result in by_scenario
        ]
        lines.append(f"| {' | '.join([name, steps, *regrets])} |")
    return lines


def regret_text(regret_pct: Estimate, with_interval: bool) -> str:
    if with_interval:
        return format_interval(regret_pct.value, (regret_pct.low, regret_pct.high))
    return f"{regret_pct.value:.1f}"


def main() -> None:
    store(Path(sys.argv[1]))
    print("\n".join(rows(intervals=True)))
    print()
    print("\n".join(rows(intervals=False)))


if __name__ == "__main__":
    main()
