"""Units of power, energy and fuel, and how headings spell them."""

import re

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.cells.text import words

_JOULES_PER_KWH = 3.6e6
_KWH_PER_BTU = 1055.05585262 / _JOULES_PER_KWH
_KWH_PER_KCAL = 4186.8 / _JOULES_PER_KWH
_M3_PER_FT3 = 0.3048**3
# Heating oil varies little, so it gets a default. Gas varies by region, and gets none.
_OIL_KWH_PER_LITRE = 10.0

_KWH_PER_UNIT = {
    "kWh": 1.0,
    "Wh": 1e-3,
    "MWh": 1e3,
    "J": 1e-6 / 3.6,
    "kJ": 1e-3 / 3.6,
    "MJ": 1 / 3.6,
    "GJ": 1e3 / 3.6,
    "Btu": _KWH_PER_BTU,
    "kBtu": 1e3 * _KWH_PER_BTU,
    "MMBtu": 1e6 * _KWH_PER_BTU,
    "therm": 1e5 * _KWH_PER_BTU,
    "Dth": 1e6 * _KWH_PER_BTU,
    "kcal": _KWH_PER_KCAL,
    "Mcal": 1e3 * _KWH_PER_KCAL,
    "Gcal": 1e6 * _KWH_PER_KCAL,
}
_KW_PER_WATT_UNIT = {"kW": 1.0, "W": 1e-3, "MW": 1e3}
# Any energy per hour, such as Btu/h, is a power too.
_KW_PER_UNIT = _KW_PER_WATT_UNIT | {f"{name}/h": kwh for name, kwh in _KWH_PER_UNIT.items()}
_M3_PER_UNIT = {"m3": 1.0, "ft3": _M3_PER_FT3, "CCF": 100 * _M3_PER_FT3, "MCF": 1e3 * _M3_PER_FT3}
_LITRES_PER_UNIT = {"l": 1.0, "gal": 3.785411784}
# The units that messages offer.
UNIT_NAMES = (*_KW_PER_WATT_UNIT, *_KWH_PER_UNIT, *_M3_PER_UNIT, *_LITRES_PER_UNIT)

_OTHER_SPELLINGS = {
    "J": ("joule", "joules"),
    "Btu": ("btus",),
    "Btu/h": ("btuh",),
    "therm": ("therms", "thm"),
    "m3": ("nm3", "sm3", "smc", "cbm"),
    "ft3": ("cf", "scf", "cuft"),
    "CCF": ("hcf",),
    "l": ("litre", "litres", "liter", "liters", "ltr"),
    "gal": ("gallon", "gallons"),
}
# Every spelling is in lower case.
UNIT_BY_SPELLING = {unit.lower(): unit for unit in (*UNIT_NAMES, *_KW_PER_UNIT)} | {
    spelling: unit for unit, spellings in _OTHER_SPELLINGS.items() for spelling in spellings
}
# The longest come first, so that "kwh" is not taken for "kw".
UNIT_PATTERN = "|".join(sorted(UNIT_BY_SPELLING, key=len, reverse=True))
# These are also letters or parts of other words, so they count only at the end or in brackets.
_AMBIGUOUS_SPELLINGS = ("w", "j", "l", "cf", "therm")

_UNIT_AS_A_WORD = re.compile(rf"(?<![^\W_])(?:{UNIT_PATTERN})(?![^\W_])")
_MILLI = re.compile(r"(?<![A-Za-z])m(W|J)")  # In lower case, mW would pass for MW.
_END_OR_BRACKET = re.compile(r"$|\s*[])]")
# What makes a unit part of another one: "W/m2", "m3 per day", "W m-2", "kW h"; "kg/m3".
_COMPOUND_AFTER = re.compile(r"\s*/| *(per |m-?2|h\b)")
_COMPOUND_BEFORE = re.compile(r"(/|per) *$")
# What makes it a multiple: "100 Wh", "0.1 x kWh" or "x10 Wh".
_FACTOR_BEFORE = re.compile(r"(?<![\w.])(10+|1,000|0[.,]0*1) ?[x*]? ?$|[x*] ?10+ ?$")
_CURRENCY = re.compile(r"(?<![a-z])(eur|euros?|usd|gbp|dkk|sek|nok|chf|ct|cents?)(?![a-z])|[€$£]")
_OIL = re.compile(r"(?<![a-z])oil|öl|olie|olja|fioul|mazout|gasolio|kerosene")

# Long forms, and the short ones that replace them.
_SHORT_FORMS = (
    (re.compile(r"\b(m|ft)\^3"), r"\g<1>3"),  # m^3
    (re.compile(r"\b(k|m|g|mm)(?:ilo|ega)?[ .-]+(?=(wh?|j|btu)\b)"), r"\1"),  # k Wh, kilo-Wh
    (re.compile(r"cubic met(er|re)s?"), "m3"),
    (re.compile(r"cubic f[eo]+t"), "ft3"),
    (re.compile(r" ?(/| per ) ?(hr?|hour)\b"), "/h"),  # Btu per hour
)


def is_power(unit: str | None) -> bool:
    return unit in _KW_PER_UNIT


def is_liquid(unit: str | None) -> bool:
    return unit in _LITRES_PER_UNIT


def is_fuel(unit: str) -> bool:
    """Whether the unit is one in which gas or oil is sold."""
    return unit in _M3_PER_UNIT or is_liquid(unit) or unit in ("therm", "Dth")


def named_unit(name: str, flag: str = "--unit") -> str:
    """The unit that the user has named with `flag`, in its standard spelling."""
    unit = UNIT_BY_SPELLING.get(_with_short_forms(name))
    if unit is None:
        raise unknown(flag, name, UNIT_NAMES)
    return unit


def names_money(label: str) -> bool:
    return _CURRENCY.search(words(label)) is not None


def unit_in(label: str) -> str | None:
    """The unit of power, energy or volume that a heading states, if it states just one."""
    if names_money(label) or _MILLI.search(label):
        return None
    text = _with_short_forms(label)
    units = set()
    for match in _UNIT_AS_A_WORD.finditer(text):
        spelling = match.group()
        before = text[: match.start()]
        after = text[match.end() :]
        is_compound = _COMPOUND_AFTER.match(after) or _COMPOUND_BEFORE.search(before)
        if is_compound or _FACTOR_BEFORE.search(before):
            return None
        if spelling not in _AMBIGUOUS_SPELLINGS or _END_OR_BRACKET.match(after):
            units.add(UNIT_BY_SPELLING[spelling])
    return units.pop() if len(units) == 1 else None


def _with_short_forms(label: str) -> str:
    text = words(label)
    for long_form, short_form in _SHORT_FORMS:
        text = long_form.sub(short_form, text)
    return text


def kwh_per_unit(
    unit: str, label: str, notes: list[str], kwh_per_m3: float | None, kwh_per_litre: float | None
) -> float:
    """The kWh, or for a power the kW, that 1 of `unit` stands for under the heading `label`."""
    if unit in _KW_PER_UNIT:
        return _KW_PER_UNIT[unit]
    if unit in _KWH_PER_UNIT:
        return _KWH_PER_UNIT[unit]
    if unit in _M3_PER_UNIT:
        kwh = _gas_kwh(unit, kwh_per_m3)
    else:
        kwh = _liquid_kwh(unit, label, kwh_per_litre, notes)
    name = "US gallon" if unit == "gal" else unit
    notes.append(f"Each {name} counts as {kwh:g} kWh.")
    return kwh


def _gas_kwh(unit: str, kwh_per_m3: float | None) -> float:
    if kwh_per_m3 is None:
        american_hint = "" if unit == "m3" else "; 1 therm per CCF is 10.35"
        raise GeoHeatError(
            f"the values are in {unit}. Pass --kwh-per-m3 with the factor on your gas bill "
            f"(for natural gas about 9 to 12{american_hint})."
        )
    return kwh_per_m3 * _M3_PER_UNIT[unit]


def _liquid_kwh(unit: str, label: str, kwh_per_litre: float | None, notes: list[str]) -> float:
    if kwh_per_litre is None:
        if not _OIL.search(words(label)):
            raise GeoHeatError(
                f"the values are in {unit}, of an unknown fuel. Pass --kwh-per-litre (for heating "
                "oil about 10, for propane about 6.6)."
            )
        kwh_per_litre = _OIL_KWH_PER_LITRE
        notes.append(f"Oil was assumed to hold {kwh_per_litre:g} kWh a litre; see --kwh-per-litre.")
    return kwh_per_litre * _LITRES_PER_UNIT[unit]
