"""The report as one HTML page."""

from collections.abc import Sequence
from html import escape

from geoheat_baselines import solve
from geoheat_baselines._scoring import REFERENCE
from geoheat_env import Scenario
from geoheat_env._mdp import pool_for
from geoheat_studies._comparisons import Comparison, Contender
from geoheat_studies._report.markup import block, document, paragraphs, pictures
from geoheat_studies._report.section import Section
from geoheat_studies.plots._policies import decision_maps, storage_levels
from geoheat_studies.plots._scores import episode, learning_curves, regret_by_choice, regret_by_step

# More curves than this cannot be told apart, and the worst would flatten the rest.
_MOST_IN_A_PICTURE = 4
# The mistakes of these teach little, so they are drawn only if there are no other policies.
_UNINSTRUCTIVE = ("foresight", "random", "greedy")
# The baselines that learning curves are drawn against.
_LANDMARKS = ("rule", "mpc")

_INTRODUCTION = (
    "<p>Regret is what a policy pays over <b>dp</b>, the dynamic-programming reference, in the "
    "same episodes.</p>"
)


def html_page(sections: Sequence[Section]) -> str:
    body = _INTRODUCTION + "".join(_section(section) for section in sections)
    return document("geoheat report", body)


def _section(section: Section) -> str:
    comparison = section.comparison
    ranked = [comparison.contenders[label] for label in section.ranked]
    trained = [contender for contender in ranked if _has_learning_curves(contender)]
    rivals = [contender for contender in ranked if contender.label != REFERENCE]
    instructive = [rival for rival in rivals if rival.label not in _UNINSTRUCTIVE]
    pictured = (instructive or rivals)[:_MOST_IN_A_PICTURE]
    parts = [
        _heading(section),
        block(
            "Scoreboard",
            "Regret and cost are estimated with a control variate. Brackets are 95% intervals over "
            "seeds and episodes. IQM is the interquartile mean over seeds. P(beats dp) is the "
            "share of episodes that cost less; ties count half.",
            section.scoreboard().to_html() + paragraphs(section.notes),
        ),
        _learning(trained, rivals),
        _decisions(comparison, trained),
        _regret(comparison.scenario, pictured),
        _first_episodes(comparison, pictured),
        block(
            "Costs and actions",
            "Means for one episode, and shares of steps.",
            section.behaviour.to_html(),
        ),
        block(
            "Probability of improvement",
            "The chance that the row pays less than the column in the same episode.",
            section.improvement.to_html(),
        ),
    ]
    return "".join(parts)


def _has_learning_curves(contender: Contender) -> bool:
    has_every_agent = len(contender.agents) == len(contender.scores)
    return has_every_agent and all("history" in agent.metadata for agent in contender.agents)


def _heading(section: Section) -> str:
    comparison = section.comparison
    scenario = comparison.scenario
    return (
        f"<h2>{escape(section.title)}</h2><p>{comparison.episodes:,} episodes of "
        f"{scenario.time.steps:,} steps, evaluation seed {comparison.seed}, scenario "
        f"{scenario.fingerprint}.</p>"
    )


def _learning(trained: list[Contender], rivals: list[Contender]) -> str:
    if not trained:
        return ""
    landmarks = [
        rival
        for rival in rivals
        if rival.label in _LANDMARKS or (rival.is_shipped and not rival.agents)
    ]
    return block(
        "Learning",
        "Curves are on the validation episodes, and the median seed's is bold.",
        pictures({"Learning curves": learning_curves(trained, landmarks)}),
    )


def _decisions(comparison: Comparison, trained: list[Contender]) -> str:
    """Maps of the agents that were trained on this very scenario, beside the present `dp`."""
    scenario = comparison.scenario
    trained_here = [
        contender
        for contender in trained
        if contender.agents[0].scenario.fingerprint == scenario.fingerprint
    ]
    if not trained_here or not comparison.reference_is_current:
        return ""
    reference = solve(scenario)
    last_step = scenario.time.steps - 1
    # An early step shows the usual policy, and a late one the pull of the terminal cost.
    early_step = last_step // 6
    late_step = max(0, last_step - 2)
    steps = sorted({early_step, late_step})
    storage_c = storage_levels(scenario)["half full"]
    maps = {}
    for contender in trained_here[:_MOST_IN_A_PICTURE]:
        policies = {REFERENCE: reference, contender.label: contender.agents[contender.median_index]}
        maps[f"Decisions of dp and {contender.label}"] = decision_maps(policies, steps, storage_c)
    caption = f"The median seed beside the reference, with the storage evenly at {storage_c:g} °C."
    return block("Decisions", caption, pictures(maps))


def _regret(scenario: Scenario, contenders: list[Contender]) -> str:
    if not contenders:
        return ""
    figures = {
        "Regret by hour": regret_by_step(contenders, scenario),
        "Regret by wrong action": regret_by_choice(contenders),
    }
    return block(
        "Where the regret arises",
        "What each decision unlike dp's cost, with what followed. It adds up to the regret.",
        pictures(figures),
    )


def _first_episodes(comparison: Comparison, rivals: list[Contender]) -> str:
    # In a scenario of many weeks or houses, the first episode is a scenario of its own.
    [first_scenario] = pool_for(comparison.scenario).sample(1, comparison.seed, None)
    contenders = [comparison.contenders[REFERENCE], *rivals]
    figures = {}
    for contender in contenders[:_MOST_IN_A_PICTURE]:
        score = contender.scores[contender.median_index]
        figures[f"An episode of {contender.label}"] = episode(
            first_scenario, contender.label, score
        )
    return block("One episode", "The first one, with each action as a colour.", pictures(figures))
