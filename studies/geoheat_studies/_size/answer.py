"""The ranking in words, as the page and the command begin."""

from geoheat_studies._size.plants import AIR, STORAGE, TITLES
from geoheat_studies._size.ranking import Ranking, cheapest
from geoheat_studies._size.result import Row

# A lead below this share of the yearly cost is a tie, as unit costs are far less certain than the
# simulation is.
_TIE_SHARE = 0.03
# The mean seasonal COP of air-source heat pumps in the field trials that docs/savings.md cites.
_FIELD_AIR_COP = 3.4


def answer(ranking: Ranking) -> list[str]:
    """Two paragraphs: the headline, and what an owner asks next."""
    best, second = ranking.options[:2]
    lead_eur = second["yearly_cost_eur"] - best["yearly_cost_eur"]
    details = [f"The {TITLES[second['option']]} costs {lead_eur:,.0f} EUR a year more."]
    if best["option"] == AIR and (best["seasonal_cop"] or 0) > _FIELD_AIR_COP:
        details.append(_at_field_cop(best))
    details += _at_other_prices(ranking)
    details.append(_storage_break_even(ranking))
    return [_headline(best, second, lead_eur), " ".join(details)]


def _headline(best: Row, second: Row, lead_eur: float) -> str:
    title = TITLES[best["option"]]
    cost = f"{best['yearly_cost_eur']:,.0f} EUR a year"
    simulation_error_eur = best["energy_ci95_eur"] + second["energy_ci95_eur"]
    if lead_eur < max(_TIE_SHARE * best["yearly_cost_eur"], simulation_error_eur):
        return f"The {title} and the {TITLES[second['option']]} cost about the same: {cost}."
    return f"The {title} costs least: {cost}."


def _at_field_cop(air_source: Row) -> str:
    cop = air_source["seasonal_cop"]
    extra_eur = air_source["energy_eur"] * (cop / _FIELD_AIR_COP - 1)
    return (
        f"With a seasonal COP of {_FIELD_AIR_COP}, the field trials' mean, and not {cop:.1f}, "
        f"that lead shrinks by {extra_eur:,.0f} EUR."
    )


def _at_other_prices(ranking: Ranking) -> list[str]:
    """A sentence for each other option that wins in some price case."""
    best_option = ranking.options[0]["option"]
    cases_by_winner: dict[str, list[str]] = {}
    for case, eur_by_option in ranking.price_cases.items():
        winner = cheapest(eur_by_option)
        if winner != best_option:
            cases_by_winner.setdefault(winner, []).append(case)
    if not cases_by_winner:
        return ["The first place holds at all the prices tried below."]
    return [
        f"With {' or '.join(cases)}, the {TITLES[winner]} costs least."
        for winner, cases in cases_by_winner.items()
    ]


def _storage_break_even(ranking: Ranking) -> str:
    price_eur = ranking.storage_break_even_eur
    if price_eur is not None:
        [storage] = [row for row in ranking.options if row["option"] == STORAGE]
        return (
            f"The storage breaks even if its ground works cost {price_eur:,.0f} EUR, or "
            f"{price_eur / storage['ground_m2']:,.0f} EUR/m²."
        )
    if ranking.options[0]["option"] == STORAGE:
        return "The storage costs least at any price, as the grant pays for it."
    return "The storage would not break even if its ground works were free."
