"""The command itself: its guards, the whole path in Chromium, and what it leaves behind."""

import http.client
import os
import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
from browser import FLAGS, program
from playwright.sync_api import expect, sync_playwright
from regions import CASES, small
from wards import outbreak, signals, with_ward

from epihedge import brief, write_briefing
from epihedge.app.draft import Draft

MARKUP = '<img src=x onerror="alert(1)"> & <b>'
PATIENCE_MS = 240_000  # The kernels may have to be compiled.
COMMAND = [sys.executable, "-m", "epihedge", "app", "--no-browser"]
_OVERFLOWING = """() => [...document.querySelectorAll("html, main *")].filter(box =>
  box.getBoundingClientRect().right > innerWidth + 1 && !box.closest("select")).length"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, scratch = (tmp_path_factory.mktemp(name) for name in ("served", "scratch"))
    scenario = small(reports__file=None, history=[], schedule__decisions=16)
    (folder / "start.toml").write_text(Draft.of(scenario).toml)
    with subprocess.Popen(
        [*COMMAND, str(folder / "start.toml"), "--port", "0"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as process:
        try:
            port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stderr.readline())[1])
            yield SimpleNamespace(process=process, port=port, scratch=scratch)
        finally:
            process.kill()


def answer(port, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): x for k, x in headers.items()})
    return connection.getresponse()


def test_it_answers_only_its_own_host_and_origin(served):
    port, own = served.port, f"localhost:{served.port}"
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "dGhlIHNhbXBsZSBub25jZQ=="
    for path, headers, accepted in (("/", {}, 200), ("/websocket/", upgrade, 101)):
        assert answer(port, path, Host=own, Origin=f"http://{own}", **headers).status == accepted
        for host in (f"other.invalid:{port}", f"localhost:{port + 1}", f"localhost.invalid:{port}"):
            assert answer(port, path, Host=host, **headers).status == 403
        for origin in ("http://other.invalid", "null", f"http://localhost:{port + 1}"):
            assert answer(port, path, Host=own, Origin=origin, **headers).status == 403
    assert "default-src 'none'" in answer(port).headers["Content-Security-Policy"]
    assert answer(port, "/session/a/upload/b", "POST", Content_Length="400000001").status == 413
    sockets = psutil.Process(served.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run(
            [*COMMAND, "--port", port], capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 2 and f"--port is {port}" in done.stderr


@pytest.fixture
def page(served):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program(), args=FLAGS)
        page, complaints = browser.new_page(viewport={"width": 340, "height": 700}), []
        home = f"http://127.0.0.1:{served.port}/"
        page.on("request", lambda x: x.url.startswith((home, "data:")) or complaints.append(x.url))
        page.on("console", lambda x: x.type == "error" and complaints.append(x.text))
        for event in ("pageerror", "dialog"):
            page.on(event, complaints.append)
        expect.set_options(timeout=PATIENCE_MS)
        page.goto(home)
        expect(page.locator("body[data-connected]")).to_be_attached()
        yield page
    assert complaints == []


def reach(page, selector):
    """Press Tab until this has the focus."""
    expect(target := page.locator(selector)).to_be_visible()
    for _ in range(150):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {selector}.")


def keyed(page, selector, text=None):
    reach(page, selector)
    if text is not None:
        page.keyboard.press("ControlOrMeta+A")
        page.keyboard.insert_text(text)
    page.keyboard.press("Enter")


def go_on(page, step):
    assert page.evaluate(_OVERFLOWING) == 0
    assert page.locator('img[src="x"]').count() == 0
    expect(page.locator("#notice:visible, #unused:visible")).to_have_count(0)
    keyed(page, f'.next a[href="#{step}"]')
    expect(page.locator(f"#step-{step} > h2")).to_be_focused()


@pytest.mark.slow
def test_the_whole_path_by_keyboard_on_a_phone(page, served, tmp_path):
    rows = (
        f"{day:%d.%m.%Y};{place};{count * factor}\r\n"
        for day, count in CASES.itertuples(index=False)
        for place, factor in (("North", 3), ('"' + MARKUP.replace('"', '""') + '"', 1))
    )
    cases = tmp_path / "Fälle & <more>.csv"
    cases.write_text("date;region;new_cases\r\n" + "".join(rows), "utf-8-sig", newline="")
    with (huge := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(400_000_001)
    page.set_input_files("#dropped", huge)
    expect(page.locator("#notice")).to_contain_text("limit of 400 MB")
    page.set_input_files("#dropped", cases)
    reach(page, "#choice-0")
    page.keyboard.type("<")
    keyed(page, '.next a[href="#scenario"]')
    expect(page.locator("#unused")).to_contain_text(MARKUP)
    keyed(page, "#unused a")
    expect(page.locator("#choice-0")).to_be_focused()
    keyed(page, "#settle-0")
    expect(page.locator("#read")).to_contain_text(f"{CASES['cases'].sum():,} new cases")
    expect(page.locator(".settled")).to_contain_text(MARKUP)
    assert [path for path in served.scratch.rglob("*") if path.is_file()] == []

    go_on(page, "scenario")
    keyed(page, "#field-name", MARKUP)
    keyed(page, "#add-history")
    expect(page.locator("#field-history-1-date")).to_be_focused()
    reach(page, "#field-history-1-measure")
    page.keyboard.type("g")
    chart = page.locator("#timeline img:visible")
    expect(page.locator('#field-history-1-measure[data-text="1"]')).to_be_attached()
    chart.click(position={"x": 170, "y": 120})
    expect(page.locator("#field-history-2-measure")).to_be_focused()
    assert page.input_value("#field-history-2-date").startswith("2024-02-1")
    page.keyboard.type("l")
    keyed(page, "#field-method-caution", "50")
    expect(page.locator("#field-method-caution-fault")).to_contain_text("write 0.5")
    keyed(page, "#field-method-caution", "50%")
    expect(page.locator("#field-method-caution")).to_have_attribute("aria-invalid", "false")
    keyed(page, "#section-measures summary")
    keyed(page, "#field-measures-2-name", f"{MARKUP} 2")

    go_on(page, "advice")
    expect(page.locator("#now:not(.coarse)")).to_contain_text("R on 17 March 2024")
    assert f"{MARKUP} 2" in page.inner_text("#now")
    for beds in range(1, 16):  # Edits that cross the polling of work must leave no traceback.
        keyed(page, "#try-hospital-beds", f"{beds}00,000")
    keyed(page, "#try-hospital-beds", "5 million")
    expect(page.locator("#changed")).to_contain_text("Beds: 5,000,000, was")
    expect(page.locator("#now:not(.coarse)")).to_be_visible()
    old = page.inner_text("#now strong")
    assert "Lift" not in old
    keyed(page, "#try-costs-per_infection", "10")
    expect(page.locator("#changed")).to_have_text("Cost of an infection: 10, was 3,045")
    expect(page.locator("#now:not(.coarse) strong")).to_contain_text("Lift all measures")
    assert page.inner_text("#before strong") == old
    expect(page.locator("#try-costs-per_infection")).to_be_focused()
    keyed(page, "#back")
    expect(page.locator("#now strong")).to_have_text(old)
    expect(page.locator("#try-costs-per_infection")).to_have_value("3,045")
    keyed(page, "#back")
    expect(page.locator("#now strong")).to_contain_text("Lift all measures")

    go_on(page, "schedule")
    expect(page.locator("#verdict")).to_contain_text("more than the plan")
    reach(page, "#spell-0-measure")
    page.keyboard.press("Home")
    expect(page.locator('#spell-0-measure [value="0"][selected]')).to_be_attached()
    expect(page.locator("#spell-0-measure")).to_be_focused()
    reach(page, "#spell-0-vaccination")
    page.keyboard.press("Home")
    expect(page.locator("#verdict")).to_contain_text("about the same")

    go_on(page, "download")
    for link in ("#briefing_file", "#scenario_file"):
        expect(page.locator(f'{link}[href*="download"]')).to_be_visible()
        with page.expect_download() as download:
            keyed(page, link)
        download.value.save_as(tmp_path / download.value.suggested_filename)
    written = write_briefing(brief(tmp_path / "scenario.toml"), tmp_path / "briefings")
    assert written.read_bytes() == (tmp_path / "briefing.html").read_bytes()

    keyed(page, 'nav a[href="#scenario"]')
    keyed(page, "#section-schedule summary")
    keyed(page, "#field-schedule-decisions", "4000")
    keyed(page, '.next a[href="#advice"]')
    expect(page.locator("#task")).to_contain_text("solving")
    keyed(page, "#cancel")
    expect(page.locator("#resume")).to_be_focused()


@pytest.mark.slow
def test_a_signal_that_is_added_in_the_form_counts_the_beds(page, tmp_path):
    frame = signals(outbreak(), 70).rename(columns={"in_hospital": "beds"})
    frame[["date", "cases", "beds"]].to_csv(tmp_path / "wards.csv", index=False)
    (tmp_path / "ward.toml").write_text(Draft.of(with_ward()).toml)
    page.set_input_files("#dropped", [tmp_path / "ward.toml", tmp_path / "wards.csv"])
    expect(page.locator("#read")).to_contain_text(f"{frame['cases'].sum():,.0f} new cases")
    keyed(page, 'nav a[href="#scenario"]')
    keyed(page, "#section-signals summary")
    keyed(page, "#add-signals")
    page.select_option("#field-signals-1-kind", "in_hospital")
    expect(page.locator('#field-signals-1-kind[data-text="in_hospital"]')).to_be_attached()
    keyed(page, "#field-signals-1-column", "beds")
    expect(page.locator('#field-signals-1-column[data-text="beds"]')).to_be_attached()
    keyed(page, 'nav a[href="#advice"]')
    expect(page.locator("#now:not(.coarse)")).to_contain_text("range for people in hospital held")
    keyed(page, 'nav a[href="#download"]')
    expect(page.locator('#briefing_file[href*="download"]')).to_be_visible()
    with page.expect_download() as download:
        keyed(page, "#briefing_file")
    assert f"{frame['beds'].iloc[-1]:,.0f} of 4,000" in download.value.path().read_text("utf-8")


def test_it_stops_on_a_signal_and_leaves_nothing(served):
    assert answer(served.port).status == 200 and list(served.scratch.iterdir())
    served.process.send_signal(signal.SIGTERM)
    assert served.process.wait(60) == 130
    assert list(served.scratch.iterdir()) == []
    assert "Traceback" not in served.process.stderr.read()
