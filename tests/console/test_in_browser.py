"""The console as a tester meets it, in Chromium."""

import re
import tomllib
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from railemu.codecs.etcs import Mode, position_report
from railemu.tools.testing import Lab
from tests.console.conftest import LONE_RBC, MARKUP
from tests.runtime.conftest import read_until
from tests.support import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A script error, a breach of the page's policy or a request to elsewhere fails the test."""
    page, complaints = browser.new_page(viewport={"width": 1400, "height": 900}, reduced_motion="reduce"), []
    page.on("pageerror", complaints.append)
    page.on("console", lambda said: said.text.startswith("Failed to load") or complaints.append(said.text))
    page.on("request", lambda asked: "//127.0.0.1:" in asked.url or complaints.append(asked.url))
    yield page
    page.close()
    assert complaints == []


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def overflows(page):
    return page.evaluate("[document.body, byId('view')].some((box) => box.scrollWidth > box.clientWidth)")


def test_a_tester_watches_acts_reloads_and_saves(page, with_console, scenario_file):
    run = with_console("run", scenario_file)
    page.goto(run.url)
    first, second, panel = map(page.locator, ("#trains-4711", "#trains-4712", "#inspector"))
    expect(first).to_contain_text(re.compile("FS L2.*m, up.*connected.*Running"))
    expect(second).to_contain_text(MARKUP)

    button(first, "Stop").click()
    expect(page.locator("#answers")).to_contain_text("Takenemergency-stop engine=4711")
    expect(first).to_contain_text("Tripped: emergency stop")
    expect(second).to_contain_text("Running")

    # From here to the reload, by keyboard alone.
    page.locator("#trains").focus()
    page.keyboard.press("End")
    page.keyboard.press("Enter")
    expect(panel.get_by_role("img", name=re.compile(r"Speed \d+ .*permitted 60"))).to_be_visible()
    expect(panel.get_by_role("row", name=re.compile("16385 2.1 open"))).to_be_visible()
    button(panel, "Revoke stop").press("Enter")
    expect(page.locator("#answers")).to_contain_text(re.compile("Refused: .*4712"))
    button(panel, "Restrict speed…").press("Enter")
    page.keyboard.type("43\n")
    expect(page.locator("#form output")).to_contain_text("multiple of 5")
    page.keyboard.press("Backspace")
    page.keyboard.type("0\n")
    expect(page.get_by_role("list", name="In force")).to_contain_text("40 km/h")
    button(panel, "Send text…").press("Enter")
    page.keyboard.type(MARKUP)
    page.keyboard.press("Enter")
    expect(panel.locator(".cab-texts li")).to_have_text(MARKUP)

    page.reload()
    expect(panel.get_by_role("row", name=re.compile("16385 2.1 open"))).to_be_visible()
    expect(first).to_contain_text("Tripped: emergency stop")
    expect(page.get_by_role("list", name="In force")).to_contain_text("40 km/h")
    expect(page.get_by_role("region", name="Story")).to_contain_text(MARKUP)
    button(first, "Revoke").click()
    expect(first).to_contain_text("Running")

    page.keyboard.press("Escape")
    page.keyboard.press("2")
    page.get_by_label("Search").fill("packet 72")
    rows = page.locator("#messages .rows .row")
    expect(rows).to_have_text([re.compile(r"rbc-16385 → train-4712.*General message.*\d+ ms")])
    rows.click()
    expect(page.get_by_role("region", name="Fields")).to_contain_text(MARKUP)
    expect(page.get_by_role("button", name=re.compile(r"Resume \(\d+ new\)"))).to_be_visible()
    assert page.locator("img, b").count() == 0 and page.title() == "bench · railemu"

    button(page, "Findings").click()
    expect(page.locator("#view .state")).to_have_text(
        re.compile(r"No violation so far[1-9]\d* messages judged")
    )
    button(page, "Commands").click()
    with page.expect_download() as saving:
        button(page, "Save as [[event]] tables").click()
    saved = tomllib.loads(saving.value.path().read_text())["event"]
    assert [e["do"] for e in saved] == [
        "emergency-stop",
        "speed-restriction",
        "text",
        "revoke-emergency-stop",
    ]
    assert saved[2]["text"] == MARKUP

    page.set_viewport_size({"width": 380, "height": 760})
    for view in "Line", "Messages", "Findings", "Equipment", "Commands":
        button(page.locator("nav"), view).click()
        expect(button(page.locator("nav"), view)).to_have_attribute("aria-current", "page")
        assert not overflows(page), view
    run.terminate()
    expect(page.locator("#banner")).to_contain_text("The run has ended. The run was interrupted")
    expect(button(page, "Emergency stop…")).to_be_disabled()


def test_a_lone_rbc_shows_a_strange_train_and_its_faults_and_is_found_again(page, with_console):
    token = {"RAILEMU_WEB_TOKEN": "a-token-for-this-bench"}
    rbc = with_console(*LONE_RBC, **token)
    url = re.search(r"tcp://[\d.:]+", read_until(rbc.stdout, "ready"))[0]
    page.goto(rbc.url)
    with Lab() as lab:
        train = lab.scripted_train(engine=77)
        train.connect(url)
        train.open_session()
        train.send(position_report(engine=77, lrbg=16388, distance_m=40, speed_kmh=45, mode=Mode.SR))
        expect(page.locator("#trains-77")).to_contain_text(re.compile("SR L2.*45.*940 m.*connected"))
        train.send_encoded(bytes.fromhex("88020000000000"))
        page.get_by_role("button", name=re.compile(r"Findings ?\d")).click()
        expect(page.locator(".findings li", has_text="violation").first).to_contain_text("Train 77")

        rbc.kill()
        expect(page.locator("#banner")).to_contain_text("The connection is lost")
        expect(page.locator("#link")).to_have_text("Offline")
    rbc.wait()
    with_console(*LONE_RBC, web=urlsplit(rbc.url).port, **token)
    expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#banner")).to_be_empty()
    expect(page.locator("#view")).to_contain_text("Nothing has been judged")


def test_a_long_train_shows_its_locomotives_and_takes_an_order(page, with_console):
    settings = "event=[]", "expect=[]", "duration_s=600", "consist.bearer=direct"
    run = with_console("run", "long-train-radio-loss", "--speed", 4, *(f"--set={each}" for each in settings))
    page.goto(run.url)
    guided = page.locator("article", has_text="Locomotive 2")
    expect(guided).to_contain_text(re.compile(r"guided.*connected.*Latency to here\d+ ms"))
    expect(page.locator(".story")).to_contain_text("may take traction")
    button(page, "Traction").click()
    expect(guided.locator(".gauge", has_text="Traction")).to_contain_text("100 %")
