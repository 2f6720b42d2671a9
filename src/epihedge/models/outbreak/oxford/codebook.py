"""The Oxford tracker's policies, and which of their levels puts each step of a lever in force.

The scales are those of its codebook of June 2023, in github.com/OxCGRT/covid-policy-dataset.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from epihedge.base.diagnostics import Diagnostic, Key
from epihedge.base.text import folded, shown
from epihedge.models.fields import Lookup


class Policy(NamedTuple):
    """Its levels run from 0 to `top`. Level 1 is mostly advice, so a lever is on from `usual`."""

    top: int
    names: tuple[str, ...]
    usual: int = 2
    may_be_targeted: bool = True


POLICIES = {
    "C1": Policy(3, ("schools", "school closing", "school closures")),
    "C2": Policy(3, ("workplaces", "workplace closing")),
    "C3": Policy(2, ("public events", "cancel public events")),
    "C4": Policy(4, ("gatherings", "restrictions on gatherings"), usual=3),  # at most 100 people
    "C5": Policy(2, ("public transport", "close public transport")),
    "C6": Policy(3, ("stay home", "stay at home", "stay at home requirements")),
    "C7": Policy(2, ("internal movement", "restrictions on internal movement")),
    "C8": Policy(4, ("international travel", "international travel controls"), 2, False),
    "E1": Policy(2, ("income support",), 1, False),
    "E2": Policy(2, ("debt relief", "debt/contract relief"), 1, False),
    "H1": Policy(2, ("public information", "public information campaigns")),
    "H2": Policy(3, ("testing", "testing policy"), 2, False),
    "H3": Policy(2, ("contact tracing", "tracing"), 2, False),
    "H6": Policy(4, ("face coverings", "facial coverings", "masks")),
    "H7": Policy(5, ("vaccination policy",), 1, False),
    "H8": Policy(3, ("protection of elderly people",)),
}
_CODES = {folded(name): code for code, x in POLICIES.items() for name in (code, *x.names)}


def code_named(name: str) -> str | None:
    return _CODES.get(folded(name))


def policy_title(code: str) -> str:
    return f"{POLICIES[code].names[0]} ({code})" if code in POLICIES else code


def checked_code(value: Any) -> str:
    if not (isinstance(value, str) and (code := code_named(value))):
        raise ValueError(
            f"is {shown(value)}, which is no policy of the Oxford tracker. Use a name or a code: "
            f"{', '.join(map(policy_title, POLICIES))}."
        )
    return code


def code_of_lever(get: Lookup, lever: str) -> str | None:
    """`lever` is the key of its table."""
    return get(f"{lever}.oxford_policy") or code_named(get(f"{lever}.name"))


def steps_of(get: Lookup, lever: str) -> list[str]:
    return [f"{lever}.steps.{k + 1}" for k in range(get(f"{lever}.steps.#") or 0)] or [lever]


def thresholds(get: Lookup, lever: str, policy: Policy) -> dict[str, int]:
    """Return, by its key, the least level at which each step is in force, if any level sets it.

    If no step has the key, they take a level each from the usual one, or from a lower to make room.
    """
    keys = steps_of(get, lever)
    first = max(min(policy.usual, policy.top + 1 - len(keys)), 1)
    given = {key: level for key in keys if (level := get(f"{key}.oxford_level"))}
    return given or dict(zip(keys, range(first, policy.top + 1), strict=False))


def _faults(get: Lookup, lever: str, given: list[str]) -> Iterator[str]:
    if not (code := code_of_lever(get, lever)):
        yield Diagnostic.error(
            "no-oxford-policy",
            "{key} is given, but the lever's name is that of no policy of the Oxford tracker.",
            "Give {policy} too.",
            key=Key(given[0]),
            policy=Key(f"{lever}.oxford_policy"),
        )
        return
    policy = POLICIES[code]
    levels = {f"{step}.oxford_level": x for step, x in thresholds(get, lever, policy).items()}
    for key in (key for key in levels if levels[key] > policy.top):
        yield Diagnostic.error(
            "oxford-level-too-high",
            "{key} is {level}, but the top level of {policy} is {top}.",
            "Lower it.",
            key=Key(key),
            level=levels[key],
            policy=policy_title(code),
            top=policy.top,
        )
    for milder, key in pairwise(levels):
        if levels[key] <= levels[milder]:
            yield Diagnostic.error(
                "oxford-levels-fall",
                "{key} is {level}, but a milder step begins at level {before}.",
                "Give each step a higher level than the one before.",
                key=Key(key),
                level=levels[key],
                before=levels[milder],
            )


def faulty_oxford_keys(get: Lookup) -> Iterator[str]:
    for lever in (f"levers.{k + 1}" for k in range(get("levers.#") or 0)):
        keys = (*(f"{x}.oxford_level" for x in steps_of(get, lever)), f"{lever}.oxford_targeted")
        if given := [key for key in keys if get(key)]:
            yield from _faults(get, lever, given)
