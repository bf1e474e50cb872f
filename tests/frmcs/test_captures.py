"""With the key log, tshark and `inspect` read what was on the wire."""

import subprocess
from functools import partial

import pytest

from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.carrier import Stack, trackside_service
from railemu.emulator.line.geometry import Line
from railemu.emulator.nodes import rbc_plan, train_plan
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.urls import with_options
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.tools.cli._railway import railway
from railemu.tools.dissector.script import script
from tests.etcs.traffic import tshark
from tests.inspection.rig import read
from tests.support import program, railemu

from .rig import RBC, TAPPED, tap

KEYS = KeyStore.laboratory()
CLEAR = "ECDHE-ECDSA-NULL-SHA:@SECLEVEL=0"


def mission(folder, **options):
    """The capture, the key log, and the messages that the train says it has exchanged."""
    scenario = railway(None, None, train=[{"engine": 1, "start_m": 500, "stop_m": 650}])
    runtime, line, log = VirtualRuntime(), Line(scenario), folder / "secrets.log"
    file = tap(runtime)
    rbc = rbc_plan(scenario, line, scenario.rbcs[0], KEYS, urls=[with_options(RBC, **options)])
    runtime.directory[trackside_service(rbc.name, Stack.PACKET)] = with_options(TAPPED, keylog=log, **options)
    NodeGroup(runtime, [rbc, train_plan(scenario, line, scenario.trains[0], KEYS)]).start()
    runtime.run_for(60)
    (folder / "live.pcapng").write_bytes(file.getvalue())
    sent = [event["hex"] for event in runtime.named("etcs.sent")]
    assert len(sent) > 15
    return folder / "live.pcapng", log, sent


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    return mission(tmp_path_factory.mktemp("live"))


def messages(items):
    return [item["hex"] for item in items if item["layer"] == "etcs"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        *(
            {"version": "1.2", "ciphers": f"ECDHE-ECDSA-{suite}"}
            for suite in ("AES128-GCM-SHA256", "AES256-GCM-SHA384", "CHACHA20-POLY1305")
        ),
    ],
    ids=str,
)
def test_inspect_reads_every_message_and_accounts_for_every_packet(tmp_path, options):
    capture, log, sent = mission(tmp_path, **options)
    items, account = read(capture, log, keys=KEYS)
    assert messages(items) == sent and {item["mac"] for item in items if item["layer"] == "etcs"} == {"valid"}
    assert not (account.not_ours or account.notices())


def test_a_suite_that_does_not_encrypt_needs_no_key_log(tmp_path, certs):
    capture, _, sent = mission(tmp_path, version="1.2", ciphers=CLEAR, certs=certs)
    assert messages(read(capture)[0]) == sent


def test_tshark_reads_the_same(live, tmp_path):
    capture, log, sent = live
    (tmp_path / "railemu.lua").write_text(script())
    options = "-X", f"lua_script:{tmp_path / 'railemu.lua'}", "-o", f"tls.keylog_file:{log}"
    shown = tshark(tmp_path, capture, *options, "-Y", "etcs", "-T", "fields", "-e", "etcs.nid_message")
    assert shown.replace(",", " ").split() == [str(int(octets[:2], 16)) for octets in sent]


def test_secrets_may_be_in_the_capture_and_a_hole_costs_one_message(live, tmp_path):
    capture, log, sent = live
    lost = next(item for item in read(capture, log)[0] if item["layer"] == "etcs" and item["label"] == "136")
    edited = tmp_path / "edited.pcapng"
    command = [program("editcap"), "--inject-secrets", f"tls,{log}", capture, edited, str(lost["frame"])]
    subprocess.run(command, check=True)
    assert messages(read(edited)[0]) == [octets for octets in sent if octets != lost["hex"]]


def test_what_stays_sealed_is_explained(live, tmp_path):
    capture, log, _ = live
    other, wrong = tmp_path / "other", tmp_path / "wrong"
    other.write_text("# TLS secrets log file\n")
    wrong.write_text("\n".join(line[:-8] + "0" * 8 for line in log.read_text().splitlines()))
    for logs, words in ([], "--key-log"), ([other], "no secrets for it"), ([wrong], "open none"):
        items, account = read(capture, *logs)
        assert not items and not account.decoded and words in account.notices()[0]


def test_check_and_report_take_the_key_log(live, tmp_path):
    capture, log, sent = live
    run = partial(railemu, cwd=tmp_path)
    assert (
        f"0 violations and 1 remark in {len(sent)} messages" in run("check", capture, "--key-log", log).stdout
    )
    assert run("report", capture, "--key-log", log, "--csv", "all.csv", "--out", "page.html").returncode == 0
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 1 + len(sent)
