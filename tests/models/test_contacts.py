"""Contact matrices: files, merging, rules and warnings, against values worked by hand."""

import csv
import io
import json
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epihedge import InputError, init, load_scenario
from epihedge.base import delimited
from epihedge.models.loading import load_base_of_fit, load_saved_scenario
from epihedge.models.outbreak.groups.contacts import contact_matrix, contact_warnings
from epihedge.models.outbreak.groups.matrices import cells
from epihedge.studies.briefing.reuse import assumptions, changed_keys
from tests.references import shared_folder

BASE = {
    "model": "outbreak",
    "start": {"infectious": 1},
    "disease": {"r0": 2, "latent_days": 3, "infectious_days": 3},
    "schedule": {"decisions": 4},
    "costs": {"per_infection": 1},
}
AGES = {"0-4": 100, "5-17": 200, "18+": 800}
NAMES = {"young ones": 100, "pupils": 200, "adults": 800}
MATRIX = [[2.5, 1.0, 4.0], [0.5, 8.0, 6.0], [0.5, 1.5, 9.25]]  # reciprocal for either
TWO = {"0-17": 300, "18+": 800}
# (100 (2.5 + 1) + 200 (0.5 + 8)) / 300, and (100 * 4 + 200 * 6) / 300
MERGED = [[2050 / 300, 1600 / 300], [2.0, 9.25]]
ROWS = ["2.5,1,4", "0.5,8,6", "0.5,1.5,9.25"]


def data(groups, **contacts):
    tables = [{"name": name, "population": people} for name, people in groups.items()]
    return BASE | {"population": sum(groups.values()), "groups": tables, "contacts": contacts}


def scenario(groups, **contacts):
    return load_scenario(data(groups, **contacts))


def doubts(loaded):
    return " ".join(contact_warnings(loaded))


def table(header=None, labels=None):
    rows = [f"{label},{row}" for label, row in zip(labels, ROWS, strict=True)] if labels else ROWS
    return "\n".join([header, *rows] if header else rows) + "\n"


def long_form(header="group,contact_group,contacts", row="{0},{1},{2}", labels=tuple(AGES)):
    rows = [
        row.format(labels[i], labels[j], MATRIX[i][j], [*AGES.values()][i])
        for j in (1, 0, 2)
        for i in (2, 0, 1)
    ]
    return "\n".join([header, *rows]) + "\n"


LABELLED = table("age,0-4,5-17,18+", AGES)
WITH_PEOPLE = table("age,population,0-4,5-17,18+", [f"{k},{n}" for k, n in AGES.items()])
COUNTRIES = long_form("country,group,contact_group,contacts,population", "Norland,{},{},{},{}")
COUNTRIES += long_form("", "Sudland,{0},{1},1,{3}").lstrip()


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, groups=AGES, **keys):
        (tmp_path / "c.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return scenario(groups, file="c.csv", **keys)

    return read


AGED_FILES = {
    "header": table("0-4,5-17,18+"),
    "row labels": table(None, AGES),
    "both": LABELLED,
    "empty corner": table(",0-4,5-17,18+", AGES),
    "no corner": table("0-4,5-17,18+", AGES),
    "R's V1": table('"","V1","V2","V3"', AGES),
    "R's names": table('"","X0.4","X5.17","X18."', AGES),
    "R's row numbers": table('"","X0.4","X5.17","X18."', "123"),
    "row numbers and labels": table(",age,0-4,5-17,18+", ["1,0-4", "2,5-17", "3,18+"]),
    "socialmixr": table('"","[0,5)","[5,18)","18+"', ['"[0,5)"', '"[5,18)"', '"18+"']),
    "unquoted intervals": table(",X.0.5.,X.5.18.,X18.", ["[0,5)", "[5,18)", "18+"]),
    "shared ends": table(",00_05,05_18,18+", ["00_05", "05_18", "18+"]),
    "first ages": table("age,0,5,18", ["0", "5", "18"]),
    "first ages in a header": table("0,5,18"),
    "other columns": table(
        "age,ifr,contacts_0-4,contacts_5-17,contacts_18+", [f"{k},0.1" for k in AGES]
    ),
    "another order": ",5-17,18+,0-4\n18+,1.5,9.25,0.5\n0-4,1,4,2.5\n5-17,8,6,0.5\n",
    "labels last": "0-4,5-17,18+,age\n2.5,1,4,0-4\n0.5,8,6,5-17\n0.5,1.5,9.25,18+\n",
    "totals": ",0-4,5-17,18+,Total\n0-4,2.5,1,4,7.5\n5-17,0.5,8,6,14.5\n18+,0.5,1.5,9.25,11.25\n"
    "Total,3.5,10.5,19.25,33.25\n",
    "NumPy's header": table("# 0-4,5-17,18+").replace(",", " "),
    "title and note": f"Contacts, by age\n\n{LABELLED}\nSource: a survey\n",
    "comment": f"# made in 2020, by us\n{LABELLED}",
    "margins": "".join(f",{line},,\n" for line in LABELLED.splitlines()) + ",,,,,,\n",
    "decimal commas": LABELLED.replace(",", ";").replace(".", ","),
    "tabs": LABELLED.replace(",", "\t"),
    "Windows": LABELLED.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": LABELLED.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "en dashes": LABELLED.replace("-", "\u2013").encode("cp1252"),
    "long": long_form(),
    "long with a total": long_form() + "Total,,33.25\n",
    "no corner, with people": table(
        "population,0-4,5-17,18+", [f"{k},{n}" for k, n in AGES.items()]
    ),
    "contactdata's long": long_form(",country,age_from,age_to,contact", "1,Norland,{},{},{}"),
}


@pytest.mark.parametrize("content", AGED_FILES.values(), ids=AGED_FILES)
def test_each_shape_of_file_gives_the_matrix_and_its_ages(read, content):
    backwards = dict(reversed(AGES.items()))
    assert contact_matrix(read(content, backwards)) == np.flip(MATRIX).tolist()
    np.testing.assert_allclose(np.array(contact_matrix(read(content, TWO)))[1], MERGED[1])


@pytest.mark.parametrize(
    "content",
    [
        table(),
        table().replace(",", "  "),
        table().replace(",", ";").replace(".", ","),
        table("V1,V2,V3"),
        table('"","V1","V2","V3"', "123"),
        table(",0,1,2", "012"),
        table("0,1,2"),
        "Adults,young.ones,pupils\n9.25,0.5,1.5\n4,2.5,1\n6,0.5,8\n",
        long_form(labels=[*NAMES]),
        long_form(labels="123"),
    ],
)
def test_groups_without_ages_go_by_name_or_else_by_place(read, content):
    loaded = read(content, NAMES)
    assert contact_matrix(loaded) == MATRIX
    assert not doubts(loaded)


@pytest.mark.parametrize("names", ["123", ["101", "305", "207"]])
def test_groups_whose_names_are_numbers_go_by_name(read, names):
    groups = dict(reversed([*zip(names, AGES.values(), strict=True)]))
    loaded = read(table(",".join(["", *names]), names), groups)
    assert contact_matrix(loaded) == np.flip(MATRIX).tolist()


def test_a_name_like_a_months_is_no_date_unless_ages_stand_beside_it(read):
    groups = dict(zip(("Set 1", "Set 2", "Set 3"), AGES.values(), strict=True))
    assert contact_matrix(read(table(",".join(["", *groups]), groups), groups)) == MATRIX


def test_bands_merge_by_their_populations_from_wherever_they_come(read, tmp_path):
    (tmp_path / "years.csv").write_text(
        "".join(
            f"{age}.000,{n}.000\n" for age, n in enumerate([20] * 5 + [0] * 12 + [200, 500, 300])
        )
    )
    (tmp_path / "bands.csv").write_text('age,people\n18+,"8,000"\n0-4,"1,000"\n5-17,"2,000"\n')
    (tmp_path / "r.csv").write_text(",country,age,population\n9,F,0_4,1\n8,F,5_17,2\n7,F,18+,8\n")
    for loaded in (
        read(LABELLED, TWO, populations="r.csv"),
        read(WITH_PEOPLE, TWO),
        read(COUNTRIES, TWO, country="norland"),
        read(LABELLED, TWO, populations="years.csv"),
        read(LABELLED, TWO, populations="bands.csv"),
        read(table(), TWO, bands=[0, 5, 18], populations=[0.1, 0.2, 0.8]),
        scenario(TWO, matrix=np.array(MATRIX), bands=[*AGES], populations=[1, 2, 8]),
    ):
        np.testing.assert_allclose(contact_matrix(loaded), MERGED)
        assert not doubts(loaded)


PEOPLE = "age,population\n0-4,100\n5-17,200\n18-64,500\n65+,300\n"
PEOPLE_FILES = {
    "total last": PEOPLE + "Total,1100\n",
    "total first": PEOPLE.replace("0-4", "All ages,1100\n0-4"),
    "other columns": "year,Age group,population,notes\n2020,0-4,1,\n2020,5-17,2,a\n2020,18+,8,\n",
    "reversed": "share,age\n0.1,0-4\n0.2,5-17\n0.8,18+\n",
    "percentages": "age;share\n0-4;9,1 %\n5-17;18,2 %\n18+;72,8 %\n",
    "one column with a title": "People by age\n\n100\n200\n800\n",
    "a note": PEOPLE + "Source: table 2-3\n",
}


@pytest.mark.parametrize("content", PEOPLE_FILES.values(), ids=PEOPLE_FILES)
def test_each_shape_of_populations_gives_the_weights(read, tmp_path, content):
    (tmp_path / "p.csv").write_text(content)
    people = np.array(read(LABELLED, TWO, populations="p.csv").contacts.populations)
    np.testing.assert_allclose(people / people[0], [1, 2, 8])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PEOPLE.replace("300", ""), "line 5 has an empty cell"),
        (PEOPLE.replace("65+,300\n", ""), "the ages end at 64"),
        (PEOPLE.replace("500", "1,500"), "line 4 has '500' in a column with no heading"),
        (PEOPLE.replace("500", "1,500").replace("tion", "tion,notes"), "marks for thousands"),
        (PEOPLE.replace("500", "50%"), "line 4 has '50%'"),
        ("0,1\n0,2\n0,7\n", "decimal commas"),
        ("1\n" * 202, "at most 200"),
    ],
)
def test_faulty_populations_are_refused_with_their_cause(read, tmp_path, content, message):
    (tmp_path / "p.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read(LABELLED, TWO, populations="p.csv")


def test_without_populations_people_are_spread_by_years_with_a_warning(read):
    loaded = read(LABELLED, TWO)
    np.testing.assert_allclose(contact_matrix(loaded)[0], [(5 * 3.5 + 13 * 8.5) / 18, 98 / 18])
    assert "contacts.populations" in doubts(loaded)


def test_a_groups_ages_come_before_its_name():
    ages = {"groups.1.ages": "under 18", "groups.2.ages": "18+"}
    given = data({"1-2": 300, "rest": 800}, matrix=MATRIX, bands=[*AGES], populations=[1, 2, 8])
    np.testing.assert_allclose(contact_matrix(load_scenario(given, ages)), MERGED)


def test_a_band_that_straddles_groups_is_shared_with_a_warning():
    keys = {"matrix": [[6, 2], [1, 4]], "bands": ["0-9", "10+"], "populations": [100, 200]}
    loaded = scenario({"0-3": 40, "4+": 260}, **keys)
    older = (60 * np.array([2.4, 5.6]) + 200 * np.array([0.4, 4.6])) / 260
    np.testing.assert_allclose(contact_matrix(loaded), [[2.4, 5.6], older])
    assert "inside the contacts' bands '0-9'" in doubts(loaded)
    assert "'10+'" in doubts(scenario({"0-9": 100, "10-94": 190, "95+": 10}, **keys))


def test_a_closed_last_band_stands_for_the_older_with_a_warning():
    loaded = scenario(AGES, matrix=MATRIX, bands=["00_05", "05_18", "18_80"])
    assert contact_matrix(loaded) == MATRIX
    assert "end at age 79" in doubts(loaded)


@pytest.mark.parametrize(("size", "years"), [(85, 1), (16, 5)])
def test_mistrys_and_prems_shapes(read, size, years):
    matrix = np.random.default_rng(0).random((size, size))
    people, cut = np.arange(size, 0, -1), 20 // years
    text = "\n".join(" ".join(f"{x:.18e}" for x in row) for row in matrix)
    parts, groups = (slice(cut), slice(cut, None)), {"0-19": 300, "20+": 800}
    merged = [[np.average(matrix[i, j].sum(1), weights=people[i]) for j in parts] for i in parts]
    loaded = read(text, groups, bands=years, populations=people.tolist())
    np.testing.assert_allclose(contact_matrix(loaded), merged)
    if years == 1:
        assert "taken to be single years" in doubts(read(text, groups))
    else:
        with pytest.raises(InputError, match=r"16 by 16.*contacts\.bands = 5"):
            read(text, groups)


@given(st.integers(0, 10**6), st.sets(st.integers(1, 39), min_size=1, max_size=6))
def test_merging_keeps_reciprocity_and_the_total_of_contacts(seed, cuts):
    generator = np.random.default_rng(seed)
    by_year = np.repeat(generator.integers(10, 1000, 8), 5)
    people, totals = by_year.reshape(8, 5).sum(axis=1), generator.random((8, 8))
    totals += totals.T
    groups = {f"{a}-{b - 1}": int(by_year[a:b].sum()) for a, b in pairwise([0, *sorted(cuts), 40])}
    bands = [f"[{age},{age + 5})" for age in range(0, 40, 5)]
    loaded = scenario(groups, matrix=totals / people[:, None], bands=bands, populations=people)
    merged = np.array([*groups.values()])[:, None] * contact_matrix(loaded)
    np.testing.assert_allclose(merged, merged.T)
    assert merged.sum() == pytest.approx(totals.sum())
    assert "reciprocal" not in doubts(loaded)


def workbook():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("xl/workbook.xml"), "")
    return stream.getvalue()


FAULTY_FILES = [
    *(
        (LABELLED.replace("5-17", x), "is a date")
        for x in ("09-May", "5-Sep", "Oct-14", "5/9/2024")
    ),
    (long_form().replace("5-17", "2024-05-09 00:00:00"), "is a date"),
    (LABELLED.replace("5-17", "45421"), "Mend or add '45421'"),
    (workbook(), "workbook.*CSV"),
    ("", "no table of numbers"),
    (LABELLED.replace(",8,", ",NA,"), "line 3 has 'NA'"),
    (LABELLED.replace(",8,", ",-8,"), "line 3 has '-8'"),
    (LABELLED.replace(",8,", ",1e999,"), "line 3 has '1e999'"),
    (table().replace(",8,", ",,"), "line 2 has an empty cell"),
    (table().replace(".", ","), "3 rows and 6 columns.*points for decimals"),
    (LABELLED.replace(",", ";").replace("2.5", "2,5"), "one decimal mark"),
    ("1,234\t950\t1\n1\t1\t1\n1\t1\t1\n", "decimals or for thousands"),
    (WITH_PEOPLE.replace("800", "8.000"), "decimals or for thousands"),
    (LABELLED.rpartition("18+")[0], r"do not match at '18\+'"),
    (LABELLED.replace("18+", "20+"), "leave out ages 18-19"),
    (LABELLED.replace("18+", "15+"), "share ages"),
    (LABELLED.replace("0-4", "1-4"), r"cover ages 1\+"),
    (long_form().replace("0-4,0-4,2.5\n", ""), "no row for '0-4' with '0-4'"),
    (LABELLED.replace("\n", ",7\n").replace("18+,7", "18+,"), "line 2 has '7' .* no heading"),
    (table(",0-4,5-17,18+", AGES).replace(".", ","), "no heading.*commas inside numbers"),
    (long_form().replace(".", ","), "no heading.*commas inside numbers"),
    (long_form("group,contact_group,contacts,population", "{},{},{},{},000"), "no heading"),
    (LABELLED.replace("8,6", '8,"6'), "line 3 is never closed"),
    (LABELLED.replace(",8,", ",8%,"), "line 3 has '8%'"),
    (COUNTRIES, "'Norland', 'Sudland'.*contacts.country"),
    (COUNTRIES.replace("country", "setting"), "one value of 'setting'"),
    (long_form("contact_group,group,contacts,population", "{},{},{},{}"), "different populations"),
]


@pytest.mark.parametrize(("content", "message"), FAULTY_FILES, ids=[x for _, x in FAULTY_FILES])
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("blank", ["NA", ""])
@pytest.mark.parametrize("groups", [AGES, NAMES])
@pytest.mark.parametrize("layout", ["square", "no corner", "long"])
def test_missing_contacts_are_named_wherever_they_are(tmp_path, layout, groups, blank):
    names, path = [*groups], tmp_path / "contacts.csv"
    faults = {(k, ...): f"All contacts of {name!r}" for k, name in enumerate(names)}
    faults |= {(..., k): f"All contacts with {name!r}" for k, name in enumerate(names)}
    faults |= {(k, 2 - k): f"of {name!r} with {names[2 - k]!r}" for k, name in enumerate(names)}
    faults[0, 0] = f"of {names[0]!r} with {names[0]!r}"
    if (layout, blank) == ("no corner", ""):  # Its last heading would seem to be the corner's.
        del faults[..., 2]
    for place, message in faults.items():
        matrix = np.array(MATRIX, dtype=str)
        matrix[place] = blank
        rows = [[""] * (layout == "square") + names, *np.c_[names, matrix]]
        if layout == "long":
            rows = [["group", "contact_group", "contacts"]]
            rows += [[names[i], names[j], x] for (i, j), x in np.ndenumerate(matrix)]
        path.write_text("A survey\n" + "\n".join(map(",".join, rows)))
        with pytest.raises(InputError, match=re.escape(f"{message} are missing")):
            scenario(groups, file=str(path))


def test_keys_that_contradict_the_file_are_refused(read):
    for content, keys, message in (
        (COUNTRIES, {"country": "Norlund"}, "Did you mean 'Norland'"),
        (LABELLED, {"country": "Norland"}, "no column is headed country"),
        (LABELLED, {"bands": 5}, "contacts.bands gives"),
        (LABELLED, {"populations": "c.csv"}, "Keep two columns"),
        (LABELLED, {"populations": "none.csv"}, "Cannot read the populations file"),
    ):
        with pytest.raises(InputError, match=message):
            read(content, **keys)


@pytest.mark.parametrize(
    ("line", "count", "spared"),
    [
        ("1," * 300, 300, (cells, "is_numeric")),
        ("1," * 10**5, 1, (cells, "is_numeric")),
        ("1", 10**6, (cells, "split_rows")),
        ("1" * 999, 6000, (delimited, "decode_text")),
    ],
    ids=["bands", "columns", "lines", "bytes"],
)
def test_a_large_file_is_refused_before_the_step_that_it_would_slow(
    read, monkeypatch, line, count, spared
):
    monkeypatch.setattr(*spared, lambda *_: pytest.fail(f"{spared[1]} was called"))
    with pytest.raises(InputError, match=r"too large|larger than"):
        read(f"{line}\n" * count)


@given(
    st.sampled_from([x for x in (*AGED_FILES.values(), WITH_PEOPLE) if isinstance(x, str)]),
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 9), st.text('01,.;"\n -+e#', max_size=2))
    ),
)
def test_a_damaged_file_never_crashes(tmp_path_factory, content, edits):
    for at, length, new in edits:
        content = content[:at] + new + content[at + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(content, "utf-8")
    with suppress(InputError):
        doubts(scenario(TWO, file=path))


@pytest.mark.parametrize(
    ("groups", "changes", "message"),
    [
        (AGES, {"contacts": None}, r"\[\[groups\]\] need \[contacts\]"),
        (AGES, {"groups": None}, r"no \[\[groups\]\]"),
        (AGES, {"contacts": {}}, "either matrix or file"),
        (AGES, {"contacts": {"matrix": MATRIX, "file": "c.csv"}}, "either matrix or file"),
        (AGES, {"contacts.matrix": "c.csv"}, "goes in contacts.file"),
        (AGES, {"contacts.matrix": MATRIX[:2]}, "2 rows, but row 1 has 3"),
        (AGES, {"contacts.matrix": [[0] * 3] * 3}, "all 0"),
        (AGES, {"contacts.matrix.2.3": -1}, r"contacts\.matrix\.2\.3 is -1"),
        (AGES, {"contacts.bands": ["0-4", "5+"]}, "bands has 2 entries"),
        (AGES, {"contacts.bands": 0}, "width from 1"),
        (AGES, {"contacts.populations": [1, -2, 3]}, "as entry 2"),
        (AGES, {"contacts.country": "Norland"}, "Set contacts.file"),
        (AGES, {"contacts.transpose": "rows"}, "contacts.transpose is 'rows'"),
        (TWO, {}, "3 by 3.*2 groups"),
        (TWO, {"contacts.bands": [*AGES], "contacts.populations": [0, 0, 1]}, "nobody in '0-17'"),
        (NAMES, {"contacts.bands": [*AGES]}, "ages of 'young ones'"),
        (NAMES, {"contacts.bands": ["young", "pupils", "adults"]}, "Mend or add 'young'"),
        ({"north 0-17": 1, "south 0-17": 1, "18+": 9}, {"contacts.bands": [*AGES]}, "share ages"),
        ({"0-4": 1, "5-17": 9}, {"contacts.bands": [*AGES]}, "the groups cover 0-17"),
    ],
)
def test_rules(groups, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(data(groups, matrix=MATRIX), changes)


def test_a_transposed_matrix_is_called_so_and_the_key_mends_it():
    turned = np.transpose(MATRIX)
    assert "set contacts.transpose = true" in doubts(scenario(AGES, matrix=turned))
    assert "remove contacts.transpose" in doubts(scenario(AGES, matrix=MATRIX, transpose=True))
    mended = scenario(TWO, matrix=turned, bands=[*AGES], populations=[1, 2, 8], transpose=True)
    np.testing.assert_allclose(contact_matrix(mended), MERGED)
    assert not doubts(mended)


def test_a_matrix_far_from_reciprocal_names_its_worst_pair():
    said = doubts(scenario({"a": 100, "b": 100}, matrix=[[5, 4], [1, 5]]))
    assert "'a' has 400 a day with 'b', which has 100 in return" in said
    assert "transpose" not in said
    assert "symmetric" in doubts(scenario({"a": 100, "b": 300}, matrix=[[5, 2], [2, 5]]))
    assert not doubts(scenario({"a": 100, "b": 100}, matrix=[[5, 1.4], [1, 5]]))


@pytest.fixture
def beside(tmp_path):
    """A scenario that names a file in its own folder, which is not the working one."""
    path = init("covid-ages", tmp_path / "s.toml")
    text = path.read_text("utf-8").replace('"contacts.matrix" =', "#")
    start, end = text.index("matrix = ["), text.index('file = "contacts.csv"')
    path.write_text(text[:start] + text[end:], "utf-8")
    rows = ["80+,60-79,40-59,20-39,0-19", *[",".join(map(str, range(n, n + 5))) for n in range(5)]]
    (tmp_path / "contacts.csv").write_text("\n".join(rows))
    (tmp_path / "other.csv").write_text("\n".join(rows[1:]))
    return path


def test_a_loaded_scenario_needs_no_file(beside):
    loaded = load_scenario(beside)
    beside.with_name("contacts.csv").unlink()
    assert loaded.sources["contacts.matrix"] == "The file contacts.csv"
    assert load_scenario(loaded) == loaded
    assert load_saved_scenario(json.loads(json.dumps(loaded.as_data()))) == loaded
    assert load_scenario(loaded, {"disease.r0": 2}).contacts == loaded.contacts


def test_a_saved_policy_cannot_make_a_file_be_read(beside):
    saved = load_scenario(beside).as_data() | {"contacts": {"file": str(beside)}}
    with pytest.raises(InputError, match="was not read"):
        load_saved_scenario(saved)


def test_a_briefing_notices_a_changed_file(beside):
    before, path = assumptions(load_scenario(beside)), beside.with_name("contacts.csv")
    path.write_text(path.read_text().replace("4,5,6,7,8", "4,5,6,7,9"))
    assert changed_keys(before, assumptions(load_scenario(beside))) == ["contacts.matrix"]


def test_a_new_file_or_matrix_replaces_the_old_and_its_labels(beside):
    matrix = np.add.outer(range(5), range(5)).tolist()
    for source in (beside, load_scenario(beside)):
        from_file = load_scenario(source, {"contacts.file": "other.csv"})
        assert from_file.sources["contacts.matrix"] == "The file other.csv"
        in_line = load_scenario(source, {"contacts.matrix": matrix})
        assert "contacts.matrix" not in in_line.sources
        assert contact_matrix(from_file) == contact_matrix(in_line) == matrix
        assert contact_matrix(load_base_of_fit(source, {"contacts.file": "other.csv"})) == matrix
        changes = {"contacts.bands": [80, 60, 40, 20, 0], "contacts.file": "other.csv"}
        assert contact_matrix(load_scenario(source, changes)) == np.flip(matrix).tolist()


def test_a_source_that_is_given_is_kept(beside):
    loaded = load_scenario(beside, {"sources": {"contacts.file": "Our survey"}})
    assert loaded.sources == {"contacts.matrix": "Our survey"}


def test_reading_a_file_loads_neither_numpy_nor_pandas(beside):
    code = f"import sys, epihedge; epihedge.load_scenario({str(beside)!r}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "pandas"} & set(done.stdout.split())


def test_the_preset_is_reciprocal_and_says_that_it_is_invented():
    preset = load_scenario("covid-ages")
    totals = np.array(preset.by_group("population"))[:, None] * contact_matrix(preset)
    np.testing.assert_allclose(totals, totals.T)
    assert not list(preset.doubts())
    assert preset.sources["contacts.matrix"].startswith("An assumption")


def test_mistrys_matrices_pass_and_their_transposes_are_caught():
    path = shared_folder("groups") / "contacts_mistry_2021.csv"
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    for country in {row["country"] for row in rows}:
        own = [row for row in rows if row["country"] == country]
        groups = {row["group"]: int(row["population"]) for row in own}
        loaded = scenario(groups, file=path, country=country)
        matrix = np.reshape([float(row["contacts_per_day"]) for row in own], (5, 5))
        np.testing.assert_allclose(contact_matrix(loaded), matrix)
        assert not doubts(loaded)
        assert "look transposed" in doubts(scenario(groups, matrix=matrix.T))


def test_the_reference_scenarios_pass_and_their_transposes_are_caught():
    for case in json.loads((shared_folder("reference") / "groups.json").read_text()).values():
        assert not doubts(load_scenario(case["scenario"]))
        turned = load_scenario(case["scenario"], {"contacts.transpose": True})
        assert "look transposed" in doubts(turned)


def test_bubars_matrix_is_far_from_reciprocal_but_not_transposed():
    path = shared_folder("groups") / "bubar_inputs.csv"
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    groups = {row["group"]: round(1e8 * float(row["population_share"])) for row in rows}
    loaded = scenario(groups, file=path)
    assert contact_matrix(loaded) == [[float(r[f"contacts_{x}"]) for x in groups] for r in rows]
    assert "far from reciprocal" in doubts(loaded)
    assert "swapped" not in doubts(loaded)
    assert "swapped" in doubts(scenario(groups, file=path, transpose=True))
