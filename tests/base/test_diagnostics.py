"""A diagnostic reads as the command's text, and keeps the data for any other wording."""

import ast
import copy
import json
import pickle
from pathlib import Path

import pytest

import epihedge
from epihedge.base.diagnostics import Diagnostic, Key, Option, code_of, parts_of
from epihedge.base.errors import InputError

TOO_MANY = Diagnostic.warning(
    "too-many",
    "{name} has {total:,.0f} cases, more than {key}.",
    "Use {--counts:cumulative} or {--to:{day}}, or check {[[history]]} and {start.date}.",
    name="'--to {day}'",
    total=1234.0,
    key=Key("population"),
    day="2020-03-01",
)
TEXT = (
    "'--to {day}' has 1,234 cases, more than population. Use --counts cumulative or "
    "--to 2020-03-01, or check [[history]] and start.date."
)


def test_it_serves_as_the_string_that_the_command_prints():
    assert TOO_MANY == TEXT
    assert json.dumps([TOO_MANY]) == json.dumps([TEXT])
    assert (repr(TOO_MANY), hash(TOO_MANY)) == (repr(TEXT), hash(TEXT))
    assert (code_of(TOO_MANY), code_of(TEXT)) == ("too-many", None)


def test_only_references_can_be_worded_otherwise_and_never_a_users_text():
    def worded(remedy):
        parts = parts_of(TOO_MANY.statement, remedy, TOO_MANY.fields)
        return "".join(part if isinstance(part, str) else type(part).__name__ for part in parts)

    start = "'--to {day}' has 1,234 cases, more than Key."
    assert worded(TOO_MANY.remedy) == f"{start} Use Option or Option, or check Key and Key."
    assert worded("Stop at {day}.") == f"{start} Stop at 2020-03-01."


def test_an_options_value_is_not_parsed_and_may_be_negative():
    assert Diagnostic.note("x", "{--region:{name}}", name="{a}") == "--region {a}"
    assert str(Option("--missing", "-1")) == "--missing=-1"


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_an_error_keeps_its_diagnostic_when_it_is_copied(copied):
    error = copied(InputError(TOO_MANY))
    assert type(str(error)) is str
    assert str(error) == TEXT
    assert vars(error.message) == vars(TOO_MANY)


def test_an_error_of_plain_text_has_that_as_its_message():
    assert [InputError(*args).message for args in (["No."], [], [3])] == ["No.", "", "3"]


def templates():
    """Yield the place, the templates and the fields of each diagnostic in the source."""
    for path in Path(epihedge.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.Call(
                    ast.Attribute(
                        ast.Name("Diagnostic" | "request"), "note" | "warn" | "warning" | "error"
                    )
                ) if all(each.arg for each in node.keywords):
                    fields = {each.arg for each in node.keywords}
                    yield f"{path.name}:{node.lineno}", node.args[1:], fields


class Anything:
    def __format__(self, spec):
        return ""


def test_every_template_is_literal_text_whose_fields_are_given():
    found = list(templates())
    assert found
    for place, texts, fields in found:
        assert all(isinstance(text, ast.Constant) for text in texts), place
        given = dict.fromkeys(fields, Anything())
        assert Diagnostic.note(place, *(text.value for text in texts), **given).code == place
