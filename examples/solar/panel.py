"""A panel of three sections in series, each with a bypass diode, behind a boost converter."""

import math

BATTERY_VOLTS = 40.0
SHORT_CIRCUIT_AMPS, SECTION_VOLTS, THERMAL_VOLTS, DIODE_VOLTS = 8.5, 12.4, 0.62, 0.4
# The share of full sun on each section, before and after the shade moves.
MORNING, NOON = (1.0, 0.9, 0.25), (1.0, 0.3, 0.2)
SHADE_MOVES_AT = 180


def panel_volts(amps: float, sun: tuple[float, ...]) -> float:
    """A section that cannot carry the current is bypassed."""
    leakage = SHORT_CIRCUIT_AMPS / math.expm1(SECTION_VOLTS / THERMAL_VOLTS)
    spare = [share * SHORT_CIRCUIT_AMPS - amps for share in sun]
    return sum(THERMAL_VOLTS * math.log1p(one / leakage) if one > 0 else -DIODE_VOLTS for one in spare)


def power_in(sun: tuple[float, ...], duty: float) -> float:
    volts, low, high = BATTERY_VOLTS * (1 - duty), 0.0, SHORT_CIRCUIT_AMPS
    for _ in range(24):
        amps = (low + high) / 2
        low, high = (amps, high) if panel_volts(amps, sun) > volts else (low, amps)
    return volts * low


def power(duty: float, evaluation: int) -> float:
    """The plant. fxpso counts the evaluations, which stand in for time."""
    return power_in(MORNING if evaluation < SHADE_MOVES_AT else NOON, duty)
