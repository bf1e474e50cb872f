"""The report as a reader meets it, in Chromium."""

import csv
import json
import re
from datetime import UTC
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from railemu.codecs.errors import InputError
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from railemu.emulator.scenario.modem import ModemSettings
from railemu.hil.bench.folder import BenchFolder
from railemu.hil.bench.limits import built_in_limits
from railemu.hil.bench.plan import CircuitPlan
from railemu.hil.bench.samples import Measure, Sample
from railemu.tools.report import write_comparison, write_report
from railemu.tools.report.captured.page import Choices
from railemu.tools.report.judged import write_capture_report
from tests.planning.conftest import MARKUP, STOP_S, events_of
from tests.planning.test_report import long_run, write_events
from tests.planning.test_report_from_captures import at_the_core
from tests.support import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def tab():
    with sync_playwright() as playwright:
        # Should the browser look for anything of its own accord, it finds nothing.
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        yield browser.new_context(offline=True, viewport={"width": 1280, "height": 900})
        browser.close()


@pytest.fixture
def visit(tab):
    """Opens a report. Any script error, refused resource or request beyond the file fails the test."""
    page, complaints = tab.new_page(), []
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: complaints.append(message.text))

    def go(path):
        page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
        page.goto(path.as_uri())
        return page

    yield go
    page.close()
    assert complaints == []


@pytest.fixture(scope="module")
def report(recorded):
    return write_report(recorded["gsm-r"])


def point_at(page, section, t, end_s):
    """Where a time lies on the section's first chart."""
    plot = page.locator(f"#{section} .plot").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    return box["x"] + 78 + (box["width"] - 92) * t / end_s, box["y"] + 100


def test_the_verdict_and_the_stops_come_first(visit, report):
    page = visit(report)
    expect(page.locator("h1 .badge")).to_have_text("Failed")
    expect(page.locator(".callout")).to_contain_text("Not met: it arrives")
    sections = [
        "Why trains stopped",
        "Track plan",
        "Time and distance",
        "Speed",
        "Cells",
        "Delays",
        "Messages",
    ]
    assert page.locator("h2").all_inner_texts() == sections
    stop = [event for event in events_of(report.parent) if event["event"] == "train.stopped"][-1]
    expect(page.locator("#why-trains-stopped").get_by_text(stop["text"])).to_be_in_viewport()


def test_names_and_texts_from_the_wire_stay_text(visit, report):
    page = visit(report)
    page.fill("#log input[type=search]", "X_TEXT onerror")
    page.locator("#log details.message summary").first.click()
    for place in (
        "h1",
        ".lead",
        ".callout",
        "#time-and-distance figcaption",
        "#cells table",
        "#log [open] pre",
    ):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.title() == f"{MARKUP}: railemu report"
    assert page.locator("img, b").count() == 0


def test_a_message_is_found_by_a_field_and_opens_into_its_fields(visit, report):
    page = visit(report)
    events = events_of(report.parent)
    sent, received = (
        event for event in events if event["event"].startswith("etcs.") and event["message"] == 16
    )
    page.fill("#log input[type=search]", "nid_message = 16")
    row = page.locator("#log details")
    expect(row).to_have_count(1)
    expect(row).to_contain_text(f"{1000 * (received['t'] - sent['t']):,.0f} ms")
    row.locator("summary").click()
    expect(row.locator("pre")).to_contain_text(re.compile(rf"NID_EM +\d+.*{sent['hex']}", re.DOTALL))
    page.fill("#log input[type=search]", "NID_MESSAGE=1")
    expect(row).to_have_count(0)


def test_the_charts_show_the_recorded_values_and_zoom_together(visit, report):
    page = visit(report)
    progress = [event for event in events_of(report.parent) if event["event"] == "train.progress"]
    moving = next(event for event in progress if event["t"] > STOP_S - 6)
    page.mouse.move(*point_at(page, "time-and-distance", moving["t"], 100))
    tip = page.locator("#time-and-distance .tip").inner_text().replace(",", "")
    assert float(re.search(r"4711: (\d+) m", tip)[1]) == pytest.approx(moving["front_m"], abs=5)
    assert f"end of authority: {moving['eoa_m']:.0f} m" in tip

    page.mouse.move(*point_at(page, "speed", 80, 100))
    expect(page.locator("#speed .tip")).to_contain_text("RBC 16385: no radio")
    page.mouse.down()
    page.mouse.move(*point_at(page, "speed", 90, 100))
    page.mouse.up()
    for section in ("time-and-distance", "cells"):
        expect(page.locator(f"#{section} .plot")).to_contain_text("1:24")
    page.locator("#speed").get_by_text("Show all").click()
    expect(page.locator("#cells .plot")).not_to_contain_text("1:24")


def test_a_stop_leads_to_the_messages_before_it(visit, report):
    page = visit(report)
    link = page.locator("#why-trains-stopped td > a.moment").first
    link.click()
    expect(page.locator("#log .found")).to_be_in_viewport()
    expect(page.locator("#log .found")).to_contain_text(link.inner_text())
    expect(page.locator("#log select")).to_have_value("4711")


def test_two_runs_are_compared(visit, recorded, tmp_path):
    page = visit(write_comparison(list(recorded.values()), tmp_path / "both.html"))
    expect(page.locator("#settings-that-differ tbody td")).to_have_text(["network.bearer", "gsm-r", "lte"])
    cells = page.locator("#figures tr", has_text="transfer delay").locator("td").all_inner_texts()
    for cell, folder in zip(cells[1:], recorded.values(), strict=True):
        mean_ms = json.loads((folder / "summary.json").read_text())["links"][0]["delay_ms"]["mean"]
        assert float(cell.split()[-2]) == pytest.approx(mean_ms, rel=0.01)
    expect(page.locator("#time-and-distance .plot .solid")).to_have_count(2)
    assert page.locator("img, b").count() == 0


def test_an_rbc_handover_and_a_change_of_level(visit, tmp_path):
    levels = {"track[0].levels": [{"from_m": 10_000, "level": 1}], "expect": []}
    run_virtual(load_scenario("rbc-handover-one-radio", levels), tmp_path, keep_events=False)
    page = visit(write_report(tmp_path))
    expect(page.locator("#time-and-distance .plot .tinted")).to_contain_text(["level 1", "RBC 16386"])
    expect(page.locator("#time-and-distance .plot .diamond")).to_have_count(1)
    expect(page.locator("#speed .plot")).to_contain_text(
        re.compile("Level21RBC 16385sessionRBC 16386session")
    )
    for search, who in (
        ("NID_NRBCMESSAGE=201", "rbc-16385 → rbc-16386"),
        ("NID_PACKET=131 balise", "balise →"),
    ):
        page.fill("#log input[type=search]", search)
        expect(page.locator("#log details").first).to_contain_text(who)
    page.fill("#log input[type=search]", "decoded")
    expect(page.locator("#log details")).to_have_count(0)


def test_distributed_power(visit, tmp_path):
    scenario = load_scenario("long-train-lte", {"duration_s": 22, "consist[0].capture_bus": False})
    (consist,) = run_virtual(scenario, tmp_path, keep_events=False).summary["consists"]
    section = visit(write_report(tmp_path)).locator("#distributed-power")
    expect(section).to_contain_text(f"mean {consist['latency_ms']['mean']:.0f} ms")
    monitor = consist["monitor"][0]
    expect(
        section.locator("details", has_text="Round trips").locator("tr", has_text="Locomotive 1")
    ).to_contain_text(f"{monitor['rtt_ms']['sd']:g} ms")
    expect(section.locator(".plot .dots")).to_have_count(4)
    expect(section.locator("tr", has_text="traction")).to_contain_text("by radio")


def test_an_outage_has_a_band_and_no_latency_and_a_locomotive_has_one_name(visit, tmp_path):
    run_virtual(
        load_scenario("long-train-radio-loss", {"consist[0].capture_bus": False}), tmp_path, keep_events=False
    )
    page = visit(write_report(tmp_path))
    section, tip = page.locator("#distributed-power"), page.locator("#distributed-power .tip")
    for t in 26, 50, 81:
        page.mouse.move(*point_at(page, "distributed-power", t, 105))
        expect(tip).to_contain_text("Locomotive 2: no radio")
        expect(tip).not_to_contain_text(" ms")
    page.mouse.move(*point_at(page, "distributed-power", 95, 105))
    expect(tip).to_contain_text(re.compile(r"Locomotive 2: \d+ ms"))
    expect(section.locator(".plot rect.shade")).to_have_count(1)
    section.get_by_text("Round trips").click()
    expect(section.locator(".legend > span")).to_have_text(["Locomotive 1", "Locomotive 2"])
    assert "9180" not in section.inner_text()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    run_virtual(load_scenario("demo", {}), folder := tmp_path_factory.mktemp("demo"), keep_events=False)
    return write_report(folder)


def listed(page):
    """What each row of the list says."""
    return page.locator("#log summary span:nth-child(3)").all_inner_texts()


def test_a_search_for_a_message_finds_that_message_and_the_manual_s_examples_find_something(visit, demo):
    page = visit(demo)
    page.fill("#log input[type=search]", "message 3")
    sent = [
        each for each in events_of(demo.parent) if (each["event"], each.get("message")) == ("etcs.sent", 3)
    ]
    assert listed(page) == ["Message 3: Movement authority"] * len(sent)
    manual = (Path(__file__).parents[2] / "docs/captures.md").read_text()
    hint = (
        page.get_attribute("#log input[type=search]", "placeholder").removeprefix("Search: ").split(", ")[:-1]
    )
    examples = re.findall(r"Search for `([^`]+)`", manual)
    for example in [*examples, *hint, sent[0]["hex"][5:19]]:
        page.fill("#log input[type=search]", example)
        assert len(listed(page)) > 0, example
    assert len(examples) >= 3


def test_after_back_the_controls_and_what_they_show_agree(visit, demo):
    page = visit(demo)
    page.select_option("#speed select", "Train 4712")
    page.fill("#log input[type=search]", "message 16")

    def is_as_it_was():
        expect(page.locator("#speed select")).to_have_value("Train 4712")
        expect(page.locator("#speed .plot")).to_have_attribute("aria-label", "Train 4712: Speed")
        expect(page.locator("#log input[type=search]")).to_have_value("message 16")
        expect(page.locator("#log select")).to_have_value("")
        expect(page.locator("#log details")).to_have_count(1)

    page.locator("#why-trains-stopped a.moment").first.click()
    expect(page.locator("#log select")).to_have_value("4711")
    page.select_option("#speed select", "Train 4713")
    page.go_back()
    is_as_it_was()
    page.goto("about:blank")
    page.go_back()
    is_as_it_was()


def test_a_filter_keeps_the_reader_s_place(visit, demo):
    page = visit(demo)
    page.locator("#why-trains-stopped td > a.moment").nth(1).click()
    found = page.locator("#log .found")
    found.locator("summary").click()
    before = found.inner_text(), found.bounding_box()["y"]
    page.get_by_label("Telegrams").uncheck()
    page.select_option("#log select", "")
    page.fill("#log input[type=search]", "nothing has this")
    page.fill("#log input[type=search]", "")
    assert (found.inner_text(), found.bounding_box()["y"]) == (before[0], pytest.approx(before[1], abs=2))


def test_rows_that_are_left_out_are_marked_in_the_list_and_in_its_export(visit, tmp_path):
    page = visit(write_report(write_events(tmp_path, long_run(4000, 2000))))
    page.locator("#why-trains-stopped a.moment").first.click()
    marks = page.locator("#log .left-out")
    expect(marks.first).to_contain_text(re.compile(r"\d+ rows are left out here"))
    with page.expect_download() as download:
        page.get_by_text("Export CSV").click()
    rows = list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    missing = sum(int(row["what"].split()[0]) for row in rows if row["kind"] == "left out")
    assert missing == 6001 - int(page.inner_text("#log output").split()[-1].replace(",", "")) > 1000
    assert {row["train"] for row in rows} == {"2", ""} and rows[0]["hex"].startswith("0x92")


def test_a_comparison_has_no_dead_link_and_shows_the_lte_load(visit, recorded, tmp_path):
    page = visit(write_comparison(list(recorded.values()), tmp_path / "both.html"))
    targets = page.eval_on_selector_all("a", "links => links.map((link) => link.getAttribute('href'))")
    assert page.locator(".moment").count() and all(page.locator(target).count() == 1 for target in targets)
    (cell,) = json.loads((recorded["lte"] / "summary.json").read_text())["cells"]
    messages = cell["lte"]["up"]["messages"] + cell["lte"]["down"]["messages"]
    expect(page.locator("#figures tr", has_text="LTE messages")).to_contain_text(str(messages))
    expect(page.locator("#cells .legend > span")).to_have_text(["gsm-r: data calls", "lte: packet users"])


def test_the_report_of_a_capture_goes_by_the_time_of_day(visit, tmp_path):
    page = visit(write_capture_report(at_the_core(tmp_path)[0], None, Choices(zone=UTC))[0])
    expect(page.locator("#time-and-distance .plot")).to_contain_text(re.compile("14:31:00.*Time of day"))
    expect(page.locator("#speed .plot")).to_contain_text("not heard")
    link = page.locator("#why-trains-stopped td > a.moment").first
    link.click()
    expect(page.locator("#log .found")).to_contain_text(re.compile(f"{link.inner_text()[:8]}.*4711"))
    page.fill("#log input[type=search]", "M_ERROR=5")
    page.locator("#log summary").click()
    expect(page.locator("#log pre")).to_contain_text(
        re.compile(r"core-1\.pcap.*safe connection lost", re.DOTALL)
    )


def bench(folder, delay_s):
    """The folder of a bench that was killed after 400 blocks."""
    written = BenchFolder(folder, MARKUP, CircuitPlan("7001"), ModemSettings(), built_in_limits())
    written.describe({"model": MARKUP})
    written.add(Sample(0, Measure.SETUP, failure=MARKUP))
    for number in range(400):
        written.add(Sample(number / 10, Measure.TRANSFER, delay_s))
    written.journal.close()
    return folder


def test_benches_alone_and_compared(visit, recorded, tmp_path):
    quick, slow = bench(tmp_path / "quick", 0.35), bench(tmp_path / "slow", 0.65)
    page = visit(write_comparison([quick, slow]))
    row = page.locator("#limits tr", has_text="Transfer delay")
    expect(row.locator(".badge")).to_have_text(["unverified", "pass", "fail"])
    expect(page.locator("#distributions .plot").last).to_contain_text("at most 0.5 s")
    expect(page.locator("#failures")).to_contain_text(MARKUP)
    expect(page.locator("header")).to_contain_text("cut short")
    assert page.locator("img, b").count() == 0
    assert '<h1>Bench slow<span class="badge bad">fail' in write_report(slow).read_text()
    with pytest.raises(InputError, match="like with like"):
        write_comparison([quick, recorded["lte"]])
