"""What the other places of a file show about one: how to read it, and whether it is one of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from epihedge.base.errors import InputError, attempted
from epihedge.cases import AmbiguousCases, CaseSeries
from epihedge.cases.layout.group_labels import is_total
from epihedge.cases.series import last_day_of

_OF_THE_FILE = {"counts", "date_order", "decimal"}
_WITNESSES = 5
_FAR_DAYS = 21
_NEAR_THE_SUM, _LEAST_SUM = 0.02, 100.0
_NATIONS = ("us", "usa", "united states")  # as the hubs' files have theirs beside its states


def as_the_others_read(
    fault: InputError,
    others: Mapping[str, CaseSeries],
    read: Callable[[str, Mapping[str, Any]], CaseSeries],
) -> Mapping[str, Any] | None:
    """Return the one answer to a place's doubt under which other places read as they did."""

    def is_alike(name: str, options: Mapping[str, Any]) -> bool:
        again, series = attempted(lambda: read(name, options)), others[name]
        return isinstance(again, CaseSeries) and again.to_frame().equals(series.to_frame())

    choices = fault.question.choices if isinstance(fault, AmbiguousCases) and others else ()
    answers = [x.options for x in choices if x.options and x.options.keys() <= _OF_THE_FILE]
    fitting = [x for x in answers if all(is_alike(name, x) for name in list(others)[:_WITNESSES])]
    return fitting[0] if len(fitting) == 1 else None


def far_ahead(places: Mapping[str, CaseSeries]) -> Iterator[tuple[str, InputError]]:
    """A last count that is weeks after both its own one before and all others is a slip."""
    ends = sorted((last_day_of(series), name) for name, series in places.items() if series.dated)
    if len(ends) > 1 and (ends[-1][0] - ends[-2][0]).days > _FAR_DAYS:
        (day, name), series = ends[-1], places[ends[-1][1]]
        known = series.last_days[series.cases > 0.0].astype("datetime64[D]").tolist()
        usual_days = 2.0 * np.median(series.lengths_days)
        if known[1:] and (known[-1] - known[-2]).days > max(_FAR_DAYS, usual_days):
            yield (
                name,
                InputError(
                    f"Its last count is dated {day}, but its one before {known[-2]}, and no other "
                    f"place has any after {ends[-2][0]}. Correct that date, or stop before it "
                    "with --to."
                ),
            )


def wholes(places: Mapping[str, CaseSeries]) -> list[str]:
    """Return the places that hold the others, to judge by their names or their last counts."""
    found = [name for name in places if is_total(name) or name.lower() in _NATIONS]
    recent = {name: float(np.nansum(series.cases[-8:])) for name, series in places.items()}
    largest = max(recent, key=recent.__getitem__, default="")
    rest = sum(recent.values()) - recent.get(largest, 0.0)
    if len(places) > 3 and rest > _LEAST_SUM and abs(recent[largest] / rest - 1.0) < _NEAR_THE_SUM:
        last = {name: float(np.nan_to_num(series.cases[-1])) for name, series in places.items()}
        is_sum = abs(2.0 * last[largest] - sum(last.values())) <= _NEAR_THE_SUM * last[largest]
        found += [largest] * (is_sum and largest not in found)
    return found if len(found) < len(places) else []


def about_last_days(places: Mapping[str, CaseSeries]) -> Iterator[str]:
    ends = sorted(last_day_of(series) for series in places.values() if series.dated)
    if ends and (ends[-1] - ends[len(ends) // 2 - 1 + len(ends) % 2]).days > _FAR_DAYS:
        yield (
            f"The places' reports end on very different days, from {ends[0]} to {ends[-1]}, and "
            "each one's figures are for its own. If the file has rows only for days with cases, "
            "add --gaps zero."
        )
