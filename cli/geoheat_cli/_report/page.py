"""Writes the page and the table files."""

import base64
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from geoheat_baselines import Summary, solve
from geoheat_baselines._score import REFERENCE
from geoheat_cli._plots import policies as plots
from geoheat_cli._plots.canvas import png_bytes
from geoheat_cli._report import tables
from geoheat_cli._study import Comparison
from geoheat_env._files import write_text

PAGE_FILE = "report.html"
# More curves than this cannot be told apart, and the worst would flatten the rest.
_MOST_IN_A_PICTURE = 4
_UNINSTRUCTIVE = (REFERENCE, "foresight", "random", "greedy")


@dataclass(frozen=True)
class Section:
    """One comparison with its statistics, from the cheapest contender to the dearest."""

    comparison: Comparison
    ranked: dict[str, Summary]

    @classmethod
    def of(cls, comparison: Comparison) -> "Section":
        return cls(comparison, tables.summaries(comparison))

    @property
    def title(self) -> str:
        on = " on the full heat equation" if self.comparison.plant == "pde" else ""
        return self.comparison.scenario.name + on

    def scoreboard(self) -> tables.Table:
        return tables.scoreboard(self.comparison, self.ranked)

    def to_dict(self) -> dict[str, Any]:
        comparison = self.comparison
        return {
            "scenario": comparison.scenario.name,
            "fingerprint": comparison.scenario.fingerprint,
            "plant": comparison.plant,
            "policies": {label: self._policy(label) for label in self.ranked},
        }

    def _policy(self, label: str) -> dict[str, Any]:
        """As `geoheat evaluate` has it: a number, with its interval under a key of its own."""
        flat: dict[str, Any] = {}
        for key, value in asdict(self.ranked[label]).items():
            is_estimate = isinstance(value, tuple)
            flat |= {key: value[0], f"{key}_ci95": value[1:]} if is_estimate else {key: value}
        scores = self.comparison.contenders[label].scores
        flat["regret_pct_by_seed"] = [score.regret_pct for score in scores]
        return flat | {"infeasible_requests": sum(score.infeasible_requests for score in scores)}


def write_report(sections: Sequence[Section], folder: Path) -> list[Path]:
    """Returns the files, the page first."""
    body, files, stems = [], [folder / PAGE_FILE], set()
    for section in sections:
        stem = re.sub(r"[^\w-]+", "_", section.title, flags=re.ASCII)[:60]
        while stem.lower() in stems:
            stem += "_"
        stems.add(stem.lower())
        found = [
            section.scoreboard(),
            tables.behaviour(section.comparison, section.ranked),
            tables.improvement(section.comparison, section.ranked),
        ]
        body.append(_html(section, *found))
        for table in found:
            texts = {"csv": table.to_csv(), "md": table.to_markdown(), "tex": table.to_latex()}
            for suffix, text in texts.items():
                files.append(folder / "tables" / f"{stem}-{table.name}.{suffix}")
                write_text(files[-1], text)
    style = Path(__file__).with_suffix(".css").read_text()
    write_text(
        files[0],
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>geoheat report</title><style>{style}</style></head><body><h1>geoheat report</h1>"
        "<p>Regret is what a policy pays over <b>dp</b>, the dynamic-programming reference, in the "
        f"same episodes.</p>{''.join(body)}</body></html>\n",
    )
    return files


def _html(
    section: Section, scoreboard: tables.Table, behaviour: tables.Table, improvement: tables.Table
) -> str:
    comparison = section.comparison
    scenario = comparison.scenario
    ranked = [comparison.contenders[label] for label in section.ranked]
    trained = [each for each in ranked if len(each.agents) == len(each.scores)]
    others = [each for each in ranked if each.label != REFERENCE]
    shown = ([e for e in others if e.label not in _UNINSTRUCTIVE] or others)[:_MOST_IN_A_PICTURE]
    parts = [
        f"<h2>{escape(section.title)}</h2><p>{comparison.episodes:,} episodes of "
        f"{scenario.time.steps:,} steps, evaluation seed {comparison.seed}, scenario "
        f"{scenario.fingerprint}.</p>",
        _block(
            "Scoreboard",
            "Brackets are 95% bootstrap intervals over seeds and episodes. IQM is the "
            "interquartile mean over seeds. P(beats dp) is the share of episodes that cost less; "
            "ties count half.",
            scoreboard.to_html(),
        ),
    ]
    if trained:
        rule = section.ranked.get("rule")
        curves = plots.learning_curves(trained, rule.regret_pct.value if rule else None)
        caption = "Each seed on the validation episodes. The median seed is bold."
        parts.append(_block("Learning", caption, _pictures({"Learning curves": curves})))
        parts.append(_decisions(section, trained[:_MOST_IN_A_PICTURE]))
    if shown:
        regrets = {
            "Regret by hour": plots.regret_by_step(shown, scenario),
            "Regret by wrong action": plots.regret_by_choice(shown),
        }
        caption = "By how much each applied action's Q-value exceeds the best one's, under dp."
        parts.append(_block("Where the regret arises", caption, _pictures(regrets)))
    episodes = {
        f"An episode of {each.label}": plots.episode(
            scenario, each.label, each.scores[each.typical]
        )
        for each in [comparison.contenders[REFERENCE], *shown[: _MOST_IN_A_PICTURE - 1]]
    }
    parts += [
        _block("One episode", "The first one, with each action as a colour.", _pictures(episodes)),
        _block(
            "Costs and actions", "Means for one episode, and shares of steps.", behaviour.to_html()
        ),
        _block(
            "Probability of improvement",
            "The chance that the row pays less than the column in the same episode.",
            improvement.to_html(),
        ),
    ]
    return "".join(parts)


def _decisions(section: Section, trained: Sequence[Any]) -> str:
    scenario = section.comparison.scenario
    reference, last = solve(scenario), scenario.time.steps - 1
    steps = sorted({last // 6, max(0, last - 2)})
    storage_c = scenario.storage.min_c + 0.4 * (scenario.storage.max_c - scenario.storage.min_c)
    maps = {
        f"Decisions of dp and {each.label}": plots.decision_maps(
            {REFERENCE: reference, each.label: each.agents[each.typical]}, steps, storage_c
        )
        for each in trained
    }
    caption = f"The median seed beside the reference, with the storage evenly at {storage_c:g} °C."
    return _block("Decisions", caption, _pictures(maps))


def _block(heading: str, caption: str, content: str) -> str:
    return f"<h3>{heading}</h3><p>{caption}</p>{content}"


def _pictures(figures: dict[str, Figure]) -> str:
    encoded = {alt: base64.b64encode(png_bytes(figure)).decode() for alt, figure in figures.items()}
    images = (
        f'<img alt="{escape(alt)}" src="data:image/png;base64,{data}">'
        for alt, data in encoded.items()
    )
    return f'<div class="pictures">{"".join(images)}</div>'
