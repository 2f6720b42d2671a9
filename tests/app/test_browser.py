"""The page in Chromium, with real keys and clicks."""

import json
import random
import tomllib
from base64 import b64decode

import pytest
from playwright.sync_api import expect
from regions import CASES as FRAME
from served import Server, browsing
from visits import CASES, SHORT, two_regions, until
from wards import outbreak, signals, with_ward

from epihedge import brief, load_scenario, write_briefing
from epihedge.app.draft import Draft
from epihedge.models.loading import preset_text
from epihedge.report.brief.page import page_text
from epihedge.report.brief.words import headline

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="alert(1)"> & <b>'


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    (folder / "cases.csv").write_bytes(CASES["cases.csv"])
    (folder / "start.toml").write_text(
        Draft.of(load_scenario(SHORT, {"reports.file": "cases.csv"})).toml
    )
    return folder / "start.toml"


@pytest.fixture(scope="module")
def server(start):
    with Server(start) as running:
        yield running


@pytest.fixture(scope="module")
def open_tab():
    with browsing() as opener:
        yield opener


@pytest.fixture
def tab(open_tab, server):
    opened = open_tab(server)
    yield opened
    opened.context.close()
    assert opened.complaints == []


def scenario_of(tab):
    tab.go("download")
    return tomllib.loads(tab.download("#scenario-file").decode())


def unfold(tab, section):
    tab.go("scenario")
    tab.click(f"#field-{section} > summary")


def reach(tab, selector):
    """Press Tab until this has the focus."""
    expect(target := tab[selector]).to_be_visible()
    for _ in range(200):
        if target.evaluate("element => element === document.activeElement"):
            return
        tab.page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {selector}.")


def keyed(tab, selector, text=None):
    reach(tab, selector)
    if text is not None:
        tab.page.keyboard.press("ControlOrMeta+A")
        tab.page.keyboard.type(text)
    tab.page.keyboard.press("Enter")
    tab.settle()


def go_on(tab, step):
    assert tab.overflowing() == [] and tab['img[src="x"]'].count() == 0
    keyed(tab, f'.next a[href="#{step}"]')
    expect(tab[f"#step-{step} > h2"]).to_be_focused()
    tab.settle()


def test_the_whole_path_by_keyboard_on_a_phone(open_tab, server, tmp_path):
    tab, name = open_tab(server, 340, 700), "Fälle  & <more>.csv"
    rows = (
        f"{day:%d.%m.%Y};{place};{count * factor}\r\n"
        for day, count in FRAME.itertuples(index=False)
        for place, factor in (("North", 3), ('"' + MARKUP.replace('"', '""') + '"', 1))
    )
    (tmp_path / name).write_text(
        "date;region;new_cases\r\n" + "".join(rows), "utf-8-sig", newline=""
    )
    with (huge := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(400_000_001)
    tab.page.set_input_files("#dropped", huge)
    expect(tab["#refused"]).to_contain_text("limit of 400 MB")
    tab.drop({name: (tmp_path / name).read_bytes()})
    reach(tab, "#choice-0")
    tab.page.keyboard.type("<")
    go_on(tab, "scenario")
    expect(tab["#unused"]).to_contain_text(MARKUP)
    keyed(tab, "#unused a")
    expect(tab["#choice-0"]).to_be_focused()
    keyed(tab, "#settle-0")
    expect(tab["#read"]).to_contain_text(f"{FRAME['cases'].sum():,} new cases")

    go_on(tab, "scenario")
    keyed(tab, "#field-name", MARKUP)
    tab["#timeline img:visible"].click(position={"x": 170, "y": 150})
    expect(tab["#field-history-5-measure"]).to_be_focused()
    assert tab["#field-history-5-date"].input_value().startswith("2024-02-")
    tab.page.keyboard.type("c")
    keyed(tab, "#field-measures > summary")
    keyed(tab, "#field-measures-2-name", f"{MARKUP} 2")

    go_on(tab, "advice")
    old = tab["#now strong"].inner_text()
    assert f"{MARKUP} 2" in tab["#now"].inner_text() and "Lift" not in old
    keyed(tab, "#try-hospital-beds", "5 million")
    keyed(tab, "#try-costs-per_infection", "10")
    expect(tab["#try-costs-per_infection"]).to_be_focused()
    for part in ("#in-brief", "#try-costs-per_infection"):
        expect(tab[part]).to_be_in_viewport(ratio=1)
    assert "With your what-ifs" in (shown := tab["#in-brief"].inner_text()) and "Lift all" in shown
    assert tab["#before strong"].inner_text() == old

    go_on(tab, "schedule")
    expect(tab["#verdict"]).to_contain_text("more than the plan")
    for control in ("measure", "vaccination"):
        reach(tab, f"#field-first_step-{control}")
        tab.page.keyboard.press("ArrowDown")
    expect(tab["#verdict"]).to_contain_text("about the same")
    go_on(tab, "backtest")
    assert b"Backtest, 28 January 2024" in tab.download("#backtest-file")
    go_on(tab, "download")
    (tmp_path / "scenario.toml").write_bytes(tab.download("#scenario-file"))
    written = write_briefing(brief(tmp_path / "scenario.toml"), tmp_path / "briefings")
    assert written.read_bytes() == tab.download("#briefing-file")

    tab.go("scenario")
    tab.type("#field-schedule-decisions", "4000")
    tab["#to-advice"].click()
    expect(tab["#task"]).to_contain_text("solving")
    tab["#cancel"].press("Enter")
    expect(tab["#resume"]).to_be_focused()


@pytest.mark.parametrize("pause_ms", [0, 40, 400])
def test_typing_goes_on_through_a_redraw(tab, pause_ms):
    unfold(tab, "measures")
    tab.type("#field-measures-3-name", "shut", then=None)
    tab.page.keyboard.press("Tab")
    tab.page.wait_for_timeout(pause_ms)
    tab.page.keyboard.type("60%", delay=60)
    tab.page.keyboard.press("Tab")
    saved = scenario_of(tab)["measures"][2]
    assert (saved["name"], saved["reduction"]) == ("shut", 0.6)


def test_what_ifs_stay_differences_from_the_baseline(tab):
    tab.go("advice")
    old = tab["#now"].inner_text()
    for key, text in (
        ("costs-per_infection", "1,000"),
        ("hospital-beds", "9x"),
        ("disease-r0", "3"),
    ):
        tab.type(f"#try-{key}", text)
    tab.type("#try-hospital-beds", "9,000")
    tab.go("scenario")
    tab.go("advice")
    expect(tab["#changed li"]).to_have_count(3)
    tab.click("#take-back-disease-r0")
    expect(tab["#try-disease-r0"]).to_have_value("1.4 to 3.9")
    tab.click("#take-all-back")
    assert tab["#now"].inner_text() == old and tab["#changed"].count() == 0
    tab.page.keyboard.press("ControlOrMeta+Z")
    expect(tab["#changed li"]).to_have_count(2)


def test_an_edit_that_reaches_epihedge_late_is_no_what_if(tab):
    tab.go("scenario")
    tab.context.set_offline(True)
    tab.type("#field-currency", "EUR\t", then=None)
    tab["#to-advice"].click()
    tab.context.set_offline(False)
    expect(tab.settle()["#now"]).to_contain_text("EUR")
    assert tab["#changed"].count() == 0


def test_next_weeks_file_is_read_the_same_way_and_to_its_end(tab):
    tab.drop({"confirmed.csv": two_regions()})
    tab["#choice-0"].press("S")
    tab.click("#settle-0")
    tab.type("#field-reports-start", "01052024")
    tab.type("#field-reports-end", "01192024")
    tab.go("download")
    tab.drop({"s.toml": tab.download("#scenario-file"), "confirmed (1).csv": two_regions(26)})
    tab.go("advice")
    expect(tab["#answer"]).to_have_text("The advice waits for your answer above.")
    tab.go("cases")
    tab.click("#use-newer")
    expect(tab["#read"]).to_contain_text("2024-01-05 to 2024-01-26: 1,123 new cases")
    tab.drop({"confirmed (1).csv": CASES["cases.csv"]})
    expect(tab["#read"]).to_contain_text("2024-01-08 to 2024-03-17")
    expect(tab["#field-reports-start"]).to_have_value("")


def test_scaling_spares_typed_figures_and_is_offered_again_after_saving(tab):
    tab.go("scenario")
    tab.type("#field-hospital-beds", "3,000")
    tab.type("#field-population", "8,900")
    tab.click("#scale")
    tab.type("#field-population", "8,900,000")
    tab.go("download")
    unscaled = tab.download("#scenario-file")
    tab.go("scenario")
    tab.click("#scale")
    expect(tab["#field-disease-imports_per_day"]).to_have_value("8.9")
    expect(tab["#field-hospital-beds"]).to_have_value("3,000")
    tab.drop({"s.toml": unscaled})
    expect(tab["#unscaled"]).to_contain_text("for 8,900 people")


def test_faults_and_the_timeline_follow_the_keys(tab):
    tab.go("scenario")
    for text, advice in (("120%", "from 0% to 100%"), ("12,5%", "write 12.5%")):
        tab.type("#field-vaccine-efficacy", text)
        expect(tab["#field-vaccine-efficacy-fault"]).to_contain_text(advice)
        expect(tab["#field-vaccine-efficacy"]).to_have_value(text)

    def chart():
        return b64decode(tab["#timeline img:visible"].get_attribute("src").split(",")[1]).decode()

    tab.click("#remove-history-4")
    assert "Vaccination" not in chart() and "guidance" in chart()
    tab["#field-history-3-vaccination"].press("End")
    tab.click("#field-measures > summary")
    tab.click("#remove-measures-1")
    assert "Vaccination" in chart() and "guidance" not in chart()


def test_contacts_and_the_order_of_priority_are_typed_in(tab):
    tab["#preset"].select_option("covid-ages")
    tab.click("#use-preset")
    tab.go("scenario")
    tab.type("#field-contacts-matrix-5-4", "1.3\t1.1\t", then=None)
    tab.click("#field-priority > summary")
    tab["#field-groups-4-rank"].focus()
    tab.keys("2\t1\t")
    tab.type("#field-groups-5-name", "oldest")
    tab.type("#field-population", "")  # A fault spares the long solve on the way to the download.
    tab.go("download")
    work = json.loads(tab.download("#work-file"))["works"][0]["draft"]["last_valid"]
    assert work["vaccine"]["priority"] == ["oldest", "60-79"]
    assert work["contacts"]["matrix"][4] == [0.3, 0.5, 1.0, 1.3, 1.1]


def test_a_doubt_about_a_country_points_to_its_list(tab):
    days = ",".join(f"1/{day}/24" for day in range(1, 21))
    sizes = {",France": 90, "Reunion,France": 2, "Mayotte,France": 3, ",Italy": 7}
    rows = (f"{k},{','.join(str(x * day**2) for day in range(1, 21))}" for k, x in sizes.items())
    tab.drop({"global.csv": "\n".join((f"Province/State,Country/Region,{days}", *rows)).encode()})
    for letter in "FR":  # France, and running totals.
        tab["#choice-0"].press(letter)
        tab.click("#settle-0")
    expect(tab["#as-read"]).to_contain_text("total, choose them alone from the list")
    assert "--" not in tab["#reading"].inner_text()


def test_a_price_asks_for_what_it_needs_by_the_fields_names(tab):
    tab.go("advice")
    tab.type("#try-costs-per_qaly", "50,000")
    fault = tab["#try-costs-per_qaly-fault"].inner_text()
    assert "“QALYs lost by a death”" in fault and "_" not in fault and "[" not in fault
    tab.click("#try-costs-per_qaly-fault a >> nth=-1")
    expect(tab["#try-outcomes-qalys_per_infection"]).to_be_focused()
    tab.page.keyboard.type("0.01\n")
    expect(tab["#changed li"]).to_have_count(2)
    tab["#cancel"].click()


def test_undo_brings_back_a_file_with_the_edits_of_its_time(tab):
    tab.drop({"two.csv": two_regions()})
    tab.go("scenario")
    tab.type("#field-currency", "EUR")
    tab.go("cases")
    tab.type("#field-reports-start", "02302024", then="Tab")
    tab.click("#how-read")
    expect(tab["#refused"]).to_contain_text("not a whole date")
    tab.drop({"chart.png": b"\x89PNG\r\n\x1a\n" + bytes(99)})
    expect(tab["#notice"]).to_contain_text("nothing has changed. The case file is a picture")
    tab.click("#try-preset")
    expect(tab["#questions"]).to_contain_text("invented")
    tab.click("#history summary")
    tab.click("#history button:has-text('Currency: EUR')")
    expect(tab["#how-read"]).to_contain_text("two.csv")
    assert scenario_of(tab)["currency"] == "EUR"


def test_a_double_click_removes_one_row_and_a_mild_measure_goes_first(tab):
    tab.go("scenario")
    chart = tab["#timeline img:visible"].get_attribute("src")
    tab["#remove-history-1"].dblclick(delay=150)
    tab.settle()
    assert tab["#timeline img:visible"].get_attribute("src") != chart
    tab.click("#field-measures > summary")
    tab.click("#remove-measures-4")
    tab.click("#before-measures-1")
    expect(tab["#field-measures-5-name"]).to_be_focused()
    tab.keys("masks\t5%\t1 million\t")
    saved = scenario_of(tab)
    assert saved["measures"][0] == {
        "name": "masks",
        "reduction": 0.05,
        "cost_per_day": 1e6,
        "start_cost": 0,
    }
    assert [x.get("measure") for x in saved["history"]] == [
        "closures",
        "limits on gatherings",
        None,
    ]


def test_steps_stay_as_they_were_given(tab):
    tab.go("scenario")
    tab.type("#field-schedule-decisions", "26")
    tab.go("schedule")
    for measure in ("closures", "guidance"):
        tab.click("#add-steps")
        tab["#steps select[id$=measure] >> nth=-1"].select_option(label=measure)
        tab.settle()
    tab["#field-steps-5-date"].focus()
    for _ in range(2):
        tab.page.keyboard.press("ArrowUp")
    tab.page.keyboard.press("Enter")
    tab.go("scenario")
    tab.type("#field-measures-3-name", "shut")
    tab.type("#field-schedule-days_per_decision", "14")
    tab.go("schedule")
    shown = [x.input_value() for x in tab["#steps :is(input, select[id$=measure])"].all()]
    assert shown == ["", "2024-06-15", "3", "2024-05-13", "1"]
    expect(tab["#field-steps-5-date-hint"]).to_have_text(
        "It takes effect at the decision of 24 June."
    )
    expect(tab["#verdict"]).to_be_visible()


def test_a_signal_that_is_added_in_the_form_counts_the_beds(tab):
    frame = signals(outbreak(), 70).rename(columns={"in_hospital": "beds"})
    cases = frame[["date", "cases", "beds"]].to_csv(index=False).encode()
    tab.drop({"ward.toml": Draft.of(with_ward()).toml.encode(), "wards.csv": cases})
    tab.click("#more-columns a")
    tab.click("#add-signals")
    tab.keys("people in h\tbeds\n")
    tab.go("advice")
    expect(tab["#standing"]).to_contain_text(f"{frame['beds'].iloc[-1]:,.0f} of 4,000")
    expect(tab["#standing"]).to_contain_text("People in hospital, and the forecast")


def test_work_outlives_a_cut_a_reload_and_a_closed_tab_and_is_nobody_elses(tab, open_tab, server):
    tab.go("scenario")
    tab.type("#field-name", "Before the cut")
    tab.context.set_offline(True)
    expect(tab["#gone"]).to_be_visible()
    tab.type("#field-currency", "EUR\t", then=None)
    tab.context.set_offline(False)
    expect(tab["#gone"]).to_be_hidden()
    tab.type("#field-costs-per_infection", "2,5", then=None)
    tab.page.reload()
    expect(tab.settle()["#field-costs-per_infection-fault"]).to_contain_text("write 2.5")

    for other in (open_tab(server), open_tab(server, beside=tab)):
        assert "Before the cut" not in other.page.content()
        other.page.close()
    tab.page.close()
    again = open_tab(server, beside=tab)
    again.click("#undo")
    saved = scenario_of(again)
    assert (saved["name"], saved["currency"]) == ("Before the cut", "EUR")


def test_without_a_folder_the_browser_restores_the_figures_after_a_restart(open_tab, start):
    with Server(start) as server:
        tab = open_tab(server)
        tab.drop({"mine.csv": until(10)})
        tab.go("scenario")
        tab.type("#field-currency", "EUR")
        server.stop()
        expect(tab["#gone"]).to_be_visible()
        with tab.page.expect_download() as download:
            tab["#save-copy"].click()
        assert b"EUR" in download.value.path().read_bytes()
        server.start()
        expect(tab["#notice"]).to_contain_text("Drop in mine.csv again")
        assert scenario_of(tab)["currency"] == "EUR"
        tab.context.close()


@pytest.mark.parametrize("is_chosen_in_page", [False, True])
def test_a_folder_keeps_the_work_through_a_restart_and_to_next_week(
    open_tab, start, tmp_path, is_chosen_in_page
):
    def enter(server):
        tab = open_tab(server)
        if is_chosen_in_page:
            tab.type("#folder-cases", str(tmp_path))
        return tab

    with Server(start, *["-o", tmp_path] * (not is_chosen_in_page)) as server:
        tab = enter(server)
        tab.drop({"confirmed.csv": until(10)})
        tab.go("advice")
        tab.type("#try-hospital-beds", "1,00")
        server.stop()
        expect(tab["#gone"]).to_be_visible()
        tab.type("#try-costs-per_infection", "3,000\t", then=None)
        server.start()
        expect(tab["#changed li"]).to_have_count(2)
        expect(tab["#try-hospital-beds"]).to_have_value("1,00")
        for _ in range(2):
            tab.click("#undo")
        expect(tab["#now"]).to_contain_text("R on 10 March 2024")
        tab.context.close()
        server.stop()

        tab = enter(server.start())
        tab.drop({"confirmed (1).csv": CASES["cases.csv"]})
        expect(tab["#ask-followed"]).to_contain_text("advice of 11 March 2024")
        tab.click("#followed")
        tab.go("advice")
        expect(tab["#since"]).to_contain_text("recorded as taken")
        tab.go("download")
        kept = (tmp_path / "briefing.html").read_bytes()
        again = page_text(brief(tmp_path / "scenario.toml", folder=tmp_path)).encode()
        assert kept == again == tab.download("#briefing-file")
        tab.context.close()


FIELDS = {
    "costs-per_infection": (
        "costs.per_infection",
        {"500": 500, "9,000": 9000, "2.5 thousand": 2500},
    ),
    "hospital-beds": ("hospital.beds", {"2,000": 2000, "1 million": 1_000_000}),
    "method-caution": ("method.caution", {"20%": 0.2, "0.9": 0.9}),
    "measures-3-reduction": (
        "measures.3.reduction",
        {"60%": 0.6, "50 to 70%": {"low": 0.5, "high": 0.7}},
    ),
    "measures-4-name": ("measures.4.name", {"lockdown": "lockdown", "curfew": "curfew"}),
}


@pytest.mark.parametrize("seed", [0, 1])
def test_after_a_random_walk_the_form_the_download_and_the_advice_agree(tab, start, seed):
    """The walk is mirrored in a plain list of overrides, which shares nothing with the page."""
    rng, keyboard, states, place = random.Random(seed), tab.page.keyboard, [{}], 0
    tab.go("advice")
    unfold(tab, "measures")
    tab.click("#field-hospital > summary")
    for _ in range(60):
        if (draw := rng.random()) < 0.3:
            tab["#undo"].click(force=True) if draw < 0.1 else keyboard.press("ControlOrMeta+Z")
            place = max(place - 1, 0)
            tab.settle()
        elif draw < 0.45:
            keyboard.press("ControlOrMeta+Shift+Z")
            place = min(place + 1, len(states) - 1)
            tab.settle()
        elif draw < 0.5:
            tab.page.reload()
            tab.settle()
        else:
            key, values = FIELDS[name := rng.choice(list(FIELDS))]
            text = rng.choice([x for x in values if values[x] != states[place].get(key)])
            tab.type(f"#field-{name}", text + rng.choice("\t\n"), then=None)
            states[place + 1 :], place = [states[place] | {key: values[text]}], place + 1
            if rng.random() < 0.5:
                tab.settle()
    expected = load_scenario(start, states[place])
    assert states[place] and load_scenario(scenario_of(tab)).as_data() == expected.as_data()
    briefing, draft = brief(expected), Draft.of(expected)
    assert tab.download("#briefing-file") == page_text(briefing).encode()
    assert tab["#now strong"].text_content() == headline(briefing)
    assert tab["#changed li"].count() == len(states[place])
    shown = tab["[data-key]"].evaluate_all("all => all.map(x => [x.dataset.key, x.value])")
    assert len(shown) > 100 and [[key, draft.text(key)] for key, _ in shown] == shown


def test_levers_are_edited_and_chosen_one_by_one(tab):
    tab.drop({"levers.toml": preset_text("covid-levers").encode()})
    unfold(tab, "levers")
    tab.click("#add-levers")
    tab.keys("curfew\t10%\t1 million\t")
    tab.type("#field-levers-1-name", MARKUP)
    tab.click("#remove-levers-2-steps-1")
    tab.click("#add-history")
    tab["#field-history"].get_by_label(MARKUP, exact=True).select_option(label="on")
    tab.settle()
    assert tab.overflowing() == [] and tab['img[src="x"]'].count() == 0
    titles = tab["#field-levers legend"].all_inner_texts()
    assert titles[:3] == [MARKUP, "gatherings", "gatherings: at most 10"] and titles[-1] == "curfew"
    assert tab["#history [aria-current]"].text_content().endswith(f"{MARKUP}: on")
    assert tab['[aria-invalid="true"]'].count() == 0
