"""The report as a reader meets it, in Chromium."""

import json
import re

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
from tests.planning.conftest import MARKUP, STOP_S, events_of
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
    sections = ["Why trains stopped", "Time and distance", "Speed", "Cells", "Delays", "Messages"]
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
    expect(section.locator("tr", has_text=str(monitor["vehicle"]))).to_contain_text(
        f"{monitor['rtt_ms']['sd']:g} ms"
    )
    expect(section.locator(".plot .dots")).to_have_count(4)
    expect(section.locator("tr", has_text="traction")).to_contain_text("by radio")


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
