"""The same outbreak, with reports that come sooner or that miss less, or with other signals."""

from collections.abc import Iterator
from typing import Any

from epihedge.base.text import rounded
from epihedge.models.fields import Range
from epihedge.models.outbreak.compartments import simulated_signals
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.signals import KINDS, Signal


def _of_signals(scenario: OutbreakScenario) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Take each signal away in turn, or add the count of beds if there is none to take."""
    for signal in scenario.signals:
        others = tuple(each for each in scenario.signals if each is not signal)
        is_tested = signal.kind == "cases" and "tests" in scenario.kinds
        if signal in simulated_signals(scenario) and not is_tested:
            text = f"The signal of {KINDS[signal.kind].words} is lost."
            yield f"without {signal.kind}", text, {"signals": others}
    if scenario.plans_with_ward and "in_hospital" not in scenario.kinds:
        signals = (*scenario.signals, Signal(kind="in_hospital"))
        yield (
            "with in_hospital",
            "The people in hospital are counted each day.",
            {"signals": signals},
        )


def improvements(scenario: OutbreakScenario) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield a name, a description and the tables that change, for each other way to watch."""
    if (reports := scenario.reports) and not KINDS[scenario.main_kind].is_stock:
        yield from ((name, text, {"reports": x}) for name, text, x in _of_reports(reports))
    yield from _of_signals(scenario)


def _of_reports(reports: Reports) -> Iterator[tuple[str, str, Reports]]:
    mean_days, sd_days = reports.delay_moments_days
    if mean_days:
        text = f"Reports take {mean_days / 2:.3g} days on average, in place of {mean_days:.3g}."
        sooner = {"delay_days": mean_days / 2, "delay_sd_days": sd_days / 2}
        yield "faster", text, reports.model_copy(update=sooner)
    if (share := reports.share or 1.0) != 1.0:
        fuller = (
            Range(low=(1.0 + share.low) / 2, high=(1.0 + share.high) / 2)
            if isinstance(share, Range)
            else (1.0 + share) / 2
        )
        text = (
            f"Half of the infections now missed are reported: {_in_words(fuller)} of all, in place "
            f"of {_in_words(share)}."
        )
        yield "fuller", text, reports.model_copy(update={"share": fuller})


def _in_words(share: float | Range) -> str:
    ends = (share.low, share.high) if isinstance(share, Range) else (share,)
    return " to ".join(rounded(100.0 * end) for end in ends) + "%"
