"""Stored captures of the product's own traffic, saved in the ways in which people have them."""

import json

import pytest

from tests.support import railemu

from .rig import CASES, read, said, story, warnings


def test_the_plain_captures():
    lte, account = read(CASES / "plain-lte.pcap")
    assert (len(said(lte)), warnings(lte), round(lte[-1]["t"], 3)) == (71, [], 403.435)
    assert (lte[0]["time"], lte[-1]["label"]) == ("2026-09-21T14:13:46.597233+00:00", "FIN")
    assert account.lines() == [
        "Packets: 82, of which 76 decoded, 6 without payload, 0 not ours, 0 unreadable."
    ]
    gsmr, account = read(CASES / "plain-gsmr.pcap")
    assert (len(said(gsmr)), warnings(gsmr), account.decoded) == (38, [], 110)


@pytest.mark.parametrize(
    "names",
    [
        *(
            "erspan-2.pcap",
            "gre.pcap",
            "gtp-u.pcap",
            "vxlan.pcap",
            "mpls.pcap",
            "pppoe.pcap",
            "lte.pcapng.zst",
        ),
        *("rotated-1.pcap rotated-2.pcap", "rotated-2.pcap rotated-1.pcap", "time-offset.pcapng"),
        *("custom-block.pcapng", "simple-block-first.pcapng", "gtp-u-gsmr.pcap", "twice-gsmr.pcap"),
    ],
)
def test_each_reads_as_the_plain_one(names):
    items, account = read(*(CASES / name for name in names.split()))
    plain, _ = read(CASES / ("plain-gsmr.pcap" if "gsmr" in names else "plain-lte.pcap"))
    assert story(items) == story(plain) and not account.notices() and not account.not_ours
    assert [item["source"] for item in items] == [item["source"] for item in plain]


def test_a_custom_block_has_a_number_as_in_wireshark():
    items, account = read(CASES / "custom-block.pcapng")
    assert ([item["frame"] for item in items if item["label"] == "155"], account.packets) == ([9], 83)


def test_trdp_message_data_is_listed_and_paired():
    items, _ = read(CASES / "trdp-message-data.pcap")
    assert [item["layer"] for item in items] == ["trdp"] * 8
    request, reply = (item for item in items if "session_id" in item["values"])
    assert request["title"] == "Request, ComId 4001, from ccuo to rcdps"
    assert bytes.fromhex(request["values"]["data"]) == b"version?"
    assert reply["reply_to"]["frame"] == request["frame"]
    decoded = railemu("decode", "--layer", "trdp", "--json", reply["hex"]).stdout
    assert railemu("encode", stdin=decoded).stdout.strip() == reply["hex"]


def test_a_short_telegram_as_balise_tools_write_it():
    done = railemu("decode", "--layer", "balise", "--json", stdin=(CASES / "balise-210-bits.txt").read_text())
    fields = json.loads(done.stdout)["fields"]
    assert all(each in fields for each in (["NID_C", 1], ["NID_BG", 7], ["NID_PACKET", 65], ["V_TSR", 8]))
    assert fields[-1] == ["NID_PACKET", 255]
