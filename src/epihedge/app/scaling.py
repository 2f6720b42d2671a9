"""Fit the figures that came with a scenario to the user's population."""

import re
from dataclasses import replace
from typing import Any

from epihedge.app.draft import Draft, Inherited
from epihedge.app.entries import value_at
from epihedge.app.numbering import key_by_number, key_by_place
from epihedge.models.form import scaled
from epihedge.models.leftovers import preset_prices
from epihedge.models.loading import preset_data

_REMARK = "# Not yet scaled from {people:,} people: {keys}\n"
_REMARK_PATTERN = re.compile(r"(?m)^# Not yet scaled from ([1-9][\d,]{0,14}) people: (.*)$")


def proposed(draft: Draft) -> dict[str, Any]:
    """Return the figures that still stand for another population, as they would be for this one.

    Each comes from its original, so that no rounding builds up.
    """
    people, inherited = draft["population"], draft.inherited
    if type(people) is not int or people < 1 or all(x.people == people for x in inherited.values()):
        return {}
    groups = (f"groups.{number}.population" for number in draft["groups"] or ())
    typed = sum(draft[key] for key in groups if key not in inherited and type(draft[key]) is int)
    originals = {key: each.original for key, each in inherited.items()}
    factor = people / next(iter(inherited.values())).original_people
    found = scaled(originals, draft.fields, factor, people - typed)
    return {key: value for key, value in found.items() if value != draft[key]}


def rescaled(draft: Draft) -> Draft:
    if not (values := proposed(draft)):
        return draft
    inherited = {k: x._replace(people=draft["population"]) for k, x in draft.inherited.items()}
    return replace(draft.with_values(values), inherited=inherited)


def unscaled_people(draft: Draft) -> int | None:
    """Return the population that some figures still stand for, if it is not the scenario's."""
    return next((draft.inherited[key].people for key in proposed(draft)), None)


def scenario_text(draft: Draft) -> str:
    """Return the scenario's file, with a remark from which `as_remarked` knows what to scale."""
    keys = [key_by_place(draft.tree, key) or key for key in proposed(draft)]
    remark = _REMARK.format(people=unscaled_people(draft), keys=", ".join(keys)) if keys else ""
    return remark + draft.toml


def as_remarked(draft: Draft, text: str) -> Draft:
    """Notice in a new draft the figures for another population, by a remark or by a preset."""
    if found := _REMARK_PATTERN.search(text):
        people = int(found[1].replace(",", ""))
        keys = [key_by_number(draft.tree, key) for key in found[2].strip().split(", ")]
    elif warning := next(preset_prices(draft.scenario), None):
        preset = preset_data()[warning.fields["name"]]
        people = preset["population"]
        places = {key: key_by_place(draft.tree, key) or key for key in draft.inherited}
        keys = [key for key, place in places.items() if draft[key] == value_at(preset, place)]
    else:
        return draft
    inherited = {k: Inherited(draft[k], people, people) for k in draft.inherited if k in keys}
    return replace(draft, inherited=inherited)
