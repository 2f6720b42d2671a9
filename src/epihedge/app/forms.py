"""All the page's fields: the scenario's, and those of a schedule and of a backtest."""

from dataclasses import replace

from epihedge.app.entries import Tree
from epihedge.cases.cells.questions import FIXED
from epihedge.models.fields import Number
from epihedge.models.form import Field, Row, Section
from epihedge.models.scenario import Scenario

_BACKTEST = (
    Field("backtest.first", "First day to replay", kind="date"),
    Field("backtest.last", "Last day to replay", kind="date"),
    Field("backtest.every", "Days between replays", "", "number", Number(1, 366, True), blank="7"),
)


def _in_plain_words(field: Field) -> Field:
    """The choices for reading a file are worded as the reader's own questions have them."""
    if not (asked := FIXED.get(field.key.rpartition(".")[2])):
        return field
    choices = {value: asked[1][str(value)] for value in field.choices}
    return replace(field, choices=choices, blank="as the file shows")


def _schedule(entry: Row, tree: Tree) -> tuple[Section, Section]:
    """A step has the fields of an `entry` in the history. The first, being today's, has no date."""
    date, *levers, doses, _ = entry.fields
    vaccination = [doses] * (len(doses.choices) > 1)

    def moved(table: str, *fields: Field) -> tuple[Field, ...]:
        return tuple(replace(x, key=f"{table}.{x.key.split('.', 2)[2]}") for x in fields)

    first = moved(
        "first_step",
        *(replace(x, blank="as now" if x.is_named else "the one in force") for x in levers),
        *(replace(x, blank="the top level") for x in vaccination),
    )
    rows = tuple(
        Row(moved(f"steps.{number}", date, *levers, *vaccination), number, f"Step {place}")
        for place, number in enumerate(tree.get("steps", {}), start=2)
    )
    return (
        Section("first_step", "From today", (Row(first),)),
        Section("steps", "Your schedule", rows, entry="step"),
    )


def _worded_row(row: Row) -> Row:
    return row._replace(fields=tuple(map(_in_plain_words, row.fields)))


def form_of(scenario: Scenario, tree: Tree) -> dict[str, Section]:
    """The history gets a further entry at its end, which only lends its fields to the steps."""
    form = scenario.form(tree | {"history": {**tree.get("history", {}), "0": {}}})
    sections = {x.key: replace(x, rows=tuple(map(_worded_row, x.rows))) for x in form}
    *entries, spare = sections["history"].rows
    sections["history"] = replace(sections["history"], rows=tuple(entries))
    more = (*_schedule(spare, tree), Section("backtest", "Backtest", (Row(_BACKTEST),)))
    return sections | {section.key: section for section in more}
