"""The heat pump: its law, its rating, and whether thermodynamics allows it.

The law is `operate`. The tank's balance, the fluid that returns to the storage, the cost and the
rating all follow from that function.
"""

from typing import Any, NamedTuple

from geoheat_env._physics.units import W_PER_KW, ZERO_CELSIUS_K
from geoheat_env._scenario import FixedRates, Pumps, Scenario


class Operation(NamedTuple):
    """What a running heat pump does, as numbers or as rows of `Variables`.

    Attributes:
        heat_kw: the heat that it gives the tank.
        compressor_kw: the electricity that it takes, without the circulation pump's.
        spread_k: how far it cools the storage's fluid, if that is its source.
    """

    heat_kw: Any
    compressor_kw: Any
    spread_k: Any


def operate(scenario: Scenario, source_c: Any, tank_c: Any, one: Any = 1.0) -> Operation:
    """The heat pump's law (the paper's sections 4.2, 4.3 and 6.3).

        compressor = k * (supply - source)
        drawn      = flow * spread                    from the storage
                   = draw * (1 + share * source)      from outdoor air
        heat       = drawn + compressor

    With the paper's `FixedRates` the heat is a constant instead, so energy is not conserved.

    Args:
        scenario: the plant's parameters.
        source_c: the temperature of the pipes' outlet, or of the outdoor air.
        tank_c: the tank's temperature at the step's start. The supply holds for the step, so the
            tank's noise reaches neither the cost nor the storage.
        one: `Variables.one`, if the temperatures are rows. The law must be affine in them.
    """
    pumps = scenario.pumps
    compressor_kw = pumps.heat_pump_kw_per_k * (supply_c(pumps, tank_c, one) - source_c)
    spread_k = pumps.heat_pump_spread_k * one

    if scenario.air:
        drawn_kw = scenario.air.draw_kw * (one + scenario.air.draw_share_per_k * source_c)
    else:
        drawn_kw = scenario.storage.flow_w_per_k / W_PER_KW * spread_k

    if isinstance(pumps.coupling, FixedRates):
        heat_kw = pumps.coupling.heat_pump_heat_kw * one
    else:
        heat_kw = drawn_kw + compressor_kw
    return Operation(heat_kw=heat_kw, compressor_kw=compressor_kw, spread_k=spread_k)


def supply_c(pumps: Pumps, tank_c: Any, one: Any = 1.0) -> Any:
    """The temperature to which the heat is lifted: a fixed one, or a margin above the tank's."""
    if pumps.heat_pump_above_tank_k is None:
        return pumps.heat_pump_supply_c * one
    return tank_c + pumps.heat_pump_above_tank_k * one


class Rating(NamedTuple):
    """The heat pump at one operating point, and the highest COP that is possible there."""

    heat_kw: float
    compressor_kw: float
    carnot_cop: float


def heat_pump_at_limits(scenario: Scenario) -> Rating:
    """The rating at the largest lift: the source at its coldest, and the tank at its warmest."""
    if scenario.air:
        source_c, _ = scenario.air.temperature_c.limits
    else:
        source_c = scenario.storage.min_c
    operation = operate(scenario, source_c, scenario.tank.max_c)
    hot_side_c = supply_c(scenario.pumps, scenario.tank.max_c)
    return Rating(
        heat_kw=operation.heat_kw,
        compressor_kw=operation.compressor_kw,
        carnot_cop=(hot_side_c + ZERO_CELSIUS_K) / (hot_side_c - source_c),
    )


def impossible_heat_pump(scenario: Scenario) -> str | None:
    """A warning if the heat pump's COP is above Carnot's limit, and otherwise `None`."""
    has_source = scenario.storage.enabled or scenario.air is not None
    if not has_source:
        return None
    rating = heat_pump_at_limits(scenario)
    if rating.heat_kw <= rating.carnot_cop * rating.compressor_kw:
        return None

    cop = f"{rating.heat_kw / rating.compressor_kw:.1f}" if rating.compressor_kw else "infinite"
    warning = (
        f"The heat pump's COP (heat per electricity) is {cop}, above Carnot's physical limit of "
        f"{rating.carnot_cop:.1f}, so savings are too high. Raise pumps.heat_pump_kw_per_k."
    )
    if scenario.pumps.conserving and not scenario.air:
        warning += (
            " The heat that it draws grows with storage.depth_m, pipes and flow_m_per_s; to "
            "enlarge only the storage, raise storage.width_m."
        )
    return warning
