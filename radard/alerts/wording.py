"""The sentences that say why a catchment has its level."""

from datetime import timedelta

from radard.alerts.measures import COLOURS, CatchmentReadings, Measure, Reading
from radard.alerts.state import AlertState

_LIKELY_PER_CENT = 50
_SURE_PER_CENT = 95
"""A few dozen members cannot tell a chance from certainty beyond this."""


def explain(state: AlertState, found: CatchmentReadings) -> str:
    unknown = sorted((each for each in found.readings if not each.is_known), key=lambda each: each.coverage)
    if not state.level:
        text = found.fault or (_why_unknown(unknown[0]) if unknown else "nothing reaches a threshold")
    elif (reading := found.leading(state.level, state.causes)) and reading.level() >= state.level:
        text = _describe(reading)
    elif unknown_causes := [each for each in unknown if each.measure.name in state.causes and not each.level()]:
        text = f"the alert is held because {_why_unknown(unknown_causes[0])}"
    else:
        text = f"{state.colour} is no longer reached, but the alert is held until it has been calm for long enough"
    return f"{text[0].upper()}{text[1:]}."


def title(measure: Measure) -> str:
    """Return what a rule watches, as a heading."""
    if measure.is_hail:
        return "Chance of hail"
    return f"Rain in {_duration(measure.duration)}, {_where(measure)}"


def _where(measure: Measure) -> str:
    return "at the wettest spot" if measure.is_maximum else "on average over the catchment"


def _describe(reading: Reading) -> str:
    """The reading reaches a level."""
    measure, level = reading.measure, reading.level()
    colour, threshold, outlook = COLOURS[level].title(), reading.thresholds[level - 1], reading.outlooks[level - 1]
    assert threshold
    if measure.is_hail:
        return f"there is {_a_chance(round(reading.value))} of hail now. {colour} starts at {threshold:g} %"
    where = _where(measure)
    more, starts = "" if reading.is_known else " or more", f"{colour} starts at {threshold:g} mm"
    past = f"in {_period('last', measure.past)}"
    if reading.is_observed(level):
        fallen_mm = reading.fallen_mm if measure.forecast else reading.value
        return f"{_mm(fallen_mm, threshold)} of rain{more} has fallen {past}, {where}. {starts}"
    within = f"within {_duration(measure.duration)}" if measure.past else f"in {_period('next', measure.forecast)}"
    # The single forecast keeps its peaks, which most members of the ensemble may not reach.
    verb = "is possible" if outlook and outlook.chance < _LIKELY_PER_CENT else "is expected"
    expected = f"{_mm(reading.value, threshold)} of rain{more} {verb} {within}, {where}"
    if outlook is None:
        return f"{expected}. {starts}"
    chance, when = _a_chance(outlook.chance, is_of_members=True), f"by about {outlook.time:%H:%M} UTC"
    so_far = (
        f". So far {_mm(reading.fallen_mm)} has fallen, {past}" if measure.past and reading.fallen_mm >= 0.1 else ""
    )
    if measure.chance:
        return f"there is {chance} of {threshold:g} mm of rain {within}, {where}, reached {when}{so_far}"
    return f"{expected}. There is {chance} of reaching {threshold:g} mm, where {colour.lower()} starts, {when}{so_far}"


def _why_unknown(reading: Reading) -> str:
    share = f"only {per_cent} %" if (per_cent := int(100 * reading.coverage)) else "none"
    extent = "the area" if reading.measure.is_hail else "that area and time"
    return f"{_subject(reading.measure)} is not known: there are data for {share} of {extent}"


def _subject(measure: Measure) -> str:
    if measure.is_hail:
        return "the chance of hail over the catchment"
    periods = (_period(which, span) for which, span in (("last", measure.past), ("next", measure.forecast)) if span)
    return f"the rain of {' and '.join(periods)}"


def _a_chance(per_cent: int, *, is_of_members: bool = False) -> str:
    if is_of_members and per_cent > _SURE_PER_CENT:
        return f"a chance of over {_SURE_PER_CENT} %"
    if is_of_members and per_cent < 100 - _SURE_PER_CENT:
        return f"a chance of under {100 - _SURE_PER_CENT} %"
    return f"{'an' if per_cent in (8, 11, 18, *range(80, 90)) else 'a'} {per_cent} % chance"


def _mm(amount: float, threshold: float = 0) -> str:
    """Round as far as radar can be trusted, but never to less than a threshold that is reached."""
    return f"{max(round(amount, 1 if amount < 10 else 0), threshold):g} mm"


def _period(which: str, span: timedelta) -> str:
    return f"the {which} {_duration(span).removeprefix('1 ')}"


def _duration(span: timedelta) -> str:
    minutes = round(span / timedelta(minutes=1), 1)
    count, unit = (minutes, "minute") if minutes % 60 or not minutes else (minutes / 60, "hour")
    return f"{count:g} {unit}{'s' * (count != 1)}"
