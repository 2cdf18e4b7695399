"""The solar collectors that are bought with the storage, and the demand that they leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._scenario import Demand, Scenario, Seasonal, fitted_digest, load_scenario
from geoheat_studies._size.year import hourly_demand_kw, shifted, steps_resolve

# The demands of the presets `spot` and `house` differ by the yield of this area.
_PRESET_COLLECTOR_M2 = 25.0
# A yearly surplus above this share of the demand shows that a house has collectors already.
_TELLING_SURPLUS_SHARE = 0.03


@dataclass(frozen=True)
class NewCollectors:
    """Collectors that are yet to be bought. With an area of 0, the two demands are the same."""

    area_m2: float
    demand_without: Demand
    demand_with: Demand


def new_collectors(house: Scenario, stated_m2: float | None, shift_hours: float) -> NewCollectors:
    """Tell the collectors that the storage would buy from any that the house has already."""
    fit = house.fit
    if fit and fit.without_collectors and fit.digest == fitted_digest(house):
        # The fit has computed their yield, and has kept the demand without it.
        return NewCollectors(
            area_m2=fit.collector_m2 or 0.0,
            demand_without=fit.without_collectors,
            demand_with=house.demand,
        )

    presets = NewCollectors(
        area_m2=_PRESET_COLLECTOR_M2,
        demand_without=load_scenario("spot").demand,
        demand_with=load_scenario("house").demand,
    )
    if house.demand == presets.demand_with:
        return presets
    if has_solar_surplus(house) or (fit and fit.collector_m2):
        # The house has its collectors, and they serve every way of heating.
        return NewCollectors(area_m2=0.0, demand_without=house.demand, demand_with=house.demand)

    area_m2 = stated_m2
    if area_m2 is None:  # As much for each kW of demand as the presets have.
        preset_mean_kw = presets.demand_without.residual_kw.mean
        area_m2 = round(presets.area_m2 * hourly_demand_kw(house).mean() / preset_mean_kw)
    residual_kw = _less_typical_yield(house, presets, area_m2, shift_hours)
    return NewCollectors(
        area_m2=area_m2,
        demand_without=house.demand,
        demand_with=house.demand.model_copy(update={"residual_kw": residual_kw}),
    )


def has_solar_surplus(house: Scenario) -> bool:
    """Whether the residual demand is negative for a notable part of the year."""
    demand_kw = hourly_demand_kw(house)
    surplus_kwh = -demand_kw.clip(max=0).sum()
    demand_kwh = demand_kw.clip(min=0).sum()
    return bool(surplus_kwh > _TELLING_SURPLUS_SHARE * demand_kwh)


def _less_typical_yield(
    house: Scenario, presets: NewCollectors, area_m2: float, shift_hours: float
) -> Seasonal:
    """The house's residual demand, less the yield of the presets' collectors scaled to `area_m2`.

    That yield is known only as the difference of two demands. So the cycles of the demand with
    collectors are added, and those of the demand without them are subtracted.
    """
    scale = area_m2 / presets.area_m2
    preset_with = presets.demand_with.residual_kw
    preset_without = presets.demand_without.residual_kw
    own = house.demand.residual_kw

    cycles: list[Any] = list(own.cycles)
    for factor, preset in ((scale, preset_with), (-scale, preset_without)):
        for cycle in preset.cycles:
            if steps_resolve(cycle.period_hours, house.time.step_hours):
                cycles.append(shifted(cycle, shift_hours) | {"amplitude": factor * cycle.amplitude})

    mean_yield_kw = scale * (preset_without.mean - preset_with.mean)
    if own.values:
        level = own.model_dump() | {"values": np.subtract(own.values, mean_yield_kw)}
    else:
        level = {"mean": own.mean - mean_yield_kw}
    return Seasonal.model_validate(level | {"cycles": cycles})
