"""Say where the split between groups comes from, and where it cannot be trusted."""

from collections.abc import Iterator

import numpy as np

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.text import rounded, shown
from epihedge.models.outbreak.groups.contacts import contact_warnings
from epihedge.models.outbreak.groups.orders import given_order, named
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.filtering.by_group import RECENT_DAYS, Recent
from epihedge.tracking.filtering.group_views import in_turn
from epihedge.tracking.filtering.inference import Inferred
from epihedge.tracking.grouping.composition import FAR_APART, Composition
from epihedge.tracking.grouping.people import shares

_WORTH_TELLING = 0.03  # a factor's logarithm
# A share of the reports is far off if it is so in ratio, in points and in standard deviations.
_FAR_RATIO, _FAR_POINTS, _FAR_DEVIATIONS = 1.5, 0.03, 4.0
_MOST_NAMED = 3
_MANY_DOSES = 0.02  # of the population
_UNSETTLED = 1.2


def _is_order_guessed(composition: Composition, scenario: OutbreakScenario) -> bool:
    """Whether many doses have gone in an order that neither the scenario nor the reports give."""
    is_told = given_order(scenario) is not None or composition.seen.counts.any()
    is_many = composition.doses[0].sum() > _MANY_DOSES * scenario.population
    return bool(is_many and not is_told and len(scenario.groups) > 1)


def _order_of_doses(
    found: Inferred, composition: Composition, scenario: OutbreakScenario
) -> Iterator[str]:
    if composition.ranks is None or not composition.doses.any():
        return
    ranks = named([group.name for group in scenario.groups], composition.ranks)
    how = f"in this order: {in_turn(ranks)}" if len(ranks) > 1 else f"to {in_turn(ranks)}"
    text = f"The history's doses are taken to have gone {how}."
    if composition.ranks is not found.ranks:
        text += " It fits the reports by group better than the plan's does."
    elif given_order(scenario) is None:
        text = Diagnostic.note(
            "order-guessed",
            "{order} That is the plan's.",
            "If they went otherwise, the harm to come may be far off: set {vaccine.priority}.",
            order=text,
        )
    yield text


def notes(found: Inferred, scenario: OutbreakScenario) -> Iterator[str]:
    if not (composition := found.composition):
        return
    inputs = found.inputs
    if Recent.of(composition).seen.any():
        yield (
            "The reports by group set the split, allowing for how each is reported. Where they are "
            "few, it leans on the contacts."
        )
    else:
        yield (
            "The recent reports are totals, so the split between groups is the model's, not data: "
            "it follows from the contacts, immunity and doses."
        )
    if not _is_order_guessed(composition, scenario):
        yield from _order_of_doses(found, composition, scenario)
    if abs(np.log(factor := composition.transmission[inputs.days - 1])) > _WORTH_TELLING:
        yield (
            "Who is susceptible, and whose contacts are cut, should multiply today's "
            f"transmission by {rounded(factor)}."
        )
    if abs(np.log(factor := composition.reporting[inputs.reported_days - 1, 0])) > _WORTH_TELLING:
        yield (
            f"With today's mix of groups, an infection brings {rounded(factor)} times the reports "
            "that it would in a new outbreak."
        )


def _about_the_split(composition: Composition, scenario: OutbreakScenario) -> Iterator[str]:
    counts, expected = Recent.of(composition)
    seen, total = shares(counts), counts.sum()
    gaps = np.abs(seen - expected)
    is_far = np.maximum(seen, expected) > _FAR_RATIO * np.minimum(seen, expected)
    is_far &= (gaps > _FAR_POINTS) & (gaps**2 * total > _FAR_DEVIATIONS**2 * (expected + gaps / 2))
    if far := [k for k in np.argsort(-gaps).tolist() if is_far[k]][:_MOST_NAMED]:
        told = "; ".join(
            f"{shown(scenario.groups[k].name)} has {seen[k]:.0%}, not {expected[k]:.0%}"
            for k in far
        )
        doses = Diagnostic.note("keys-of-doses", "{vaccine.priority} and {vaccine.uptake:uptake}, ")
        yield Diagnostic.warning(
            "split-unlike-scenario",
            "The last {days} days' reports are split far from what the scenario implies: {told}. "
            "Until they agree, doubt the figures by group and any plan.",
            "Check the groups' reporting, susceptibility and start, {doses}and {[contacts]}.",
            days=RECENT_DAYS,
            told=told,
            doses=doses if composition.doses.any() else "",
        )


def warnings(found: Inferred, scenario: OutbreakScenario) -> Iterator[str]:
    if not (composition := found.composition):
        return
    yield from contact_warnings(scenario)
    if _is_order_guessed(composition, scenario):
        yield from _order_of_doses(found, composition, scenario)
    yield from _about_the_split(composition, scenario)
    if composition.persistence > FAR_APART and not Recent.of(composition).seen.any():
        yield (
            "Some groups mix so little that total reports cannot tell where the infections are, "
            "so the figures by group are a guess. Give reports by group."
        )
    if (factor := float(composition.unsettled[0])) > _UNSETTLED:
        yield (
            "R is that of today's infections, which are not yet in the groups where they would "
            f"spread fastest. There it would be about {factor:.1f} times as high."
        )
