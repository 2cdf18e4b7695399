"""The sentences under a table of scores, which say what its intervals cannot cover."""

from collections.abc import Iterable, Mapping

import numpy as np

from geoheat_baselines._scoring.intervals import NEGLIGIBLE_EUR, RULE_OF_THREE

# "Few" episodes are at most this share of all, and at most this many. Good agents are skewed too,
# and their intervals cover: half of the shipped PPO's regret on `paper` is in 3% of the episodes.
_FEW_SHARE = 0.02
_FEW_AT_MOST = 20


def interval_warnings(regrets_eur: np.ndarray, one_seed: bool) -> tuple[str, ...]:
    """From each episode's regret, and whether it is that of a single training run."""
    episodes = len(regrets_eur)
    warnings = []
    if one_seed:
        warnings.append("One seed: the intervals say nothing about training again.")
    if episodes > 1 and regrets_eur.mean() > NEGLIGIBLE_EUR:
        worst = _episodes_with_most_regret(regrets_eur)
        if worst <= np.clip(_FEW_SHARE * episodes, 1, _FEW_AT_MOST):
            warnings.append(
                f"Most of the regret comes from {worst} of {episodes:,} episodes, so the intervals "
                "may be too narrow. Score more episodes."
            )
    warnings.append(
        f"A failure rarer than {min(RULE_OF_THREE, episodes)} in {episodes:,} episodes may have "
        "been missed, and no interval allows for it (rule of three)."
    )
    return tuple(warnings)


def _episodes_with_most_regret(regrets_eur: np.ndarray) -> int:
    """How many of the worst episodes it takes to have most of the regret."""
    # In a small sample, it is ordinary that one episode has half. So "most" is 99% for one episode,
    # and falls by a point for each further one, down to half.
    most = max(0.5, 1 - len(regrets_eur) / 100)
    worst_first_eur = np.flip(np.sort(regrets_eur.clip(min=0)))
    cumulative_eur = worst_first_eur.cumsum()
    cumulative_shares = cumulative_eur / cumulative_eur[-1]
    return int((cumulative_shares <= most).sum()) + 1


def grouped_notes(by_label: Mapping[str, Iterable[str]]) -> list[str]:
    """Each text once, after the labels that it concerns. Those that concern all come last."""
    labels_by_text: dict[str, list[str]] = {}
    for label, texts in by_label.items():
        for text in dict.fromkeys(texts):
            labels_by_text.setdefault(text, []).append(label)

    about_some = []
    about_all = []
    for text, labels in labels_by_text.items():
        subject = ", ".join(labels)
        if len(labels) == len(by_label):
            about_all.append(text)
        elif text.startswith(f"{subject} "):
            about_some.append(text)
        else:
            about_some.append(f"{subject}: {text}")
    return about_some + about_all
