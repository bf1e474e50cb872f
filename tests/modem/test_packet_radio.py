"""Circuit or packet for each RBC, by DNS (SUBSET-037-1 6.4, 6.5.2 and chapter 7), in virtual time."""

import socket

import dns.message
import pytest

from railemu.codecs.etcs_dns import RbcText, TcpValues, host_name
from railemu.codecs.euroradio.identity import NOBODY, Party
from railemu.emulator.dialler.lookup import Lookup
from railemu.emulator.dialler.plan import TrainModems
from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT, Tap
from railemu.emulator.host.carrier import Destination, Stack, trackside_service
from railemu.emulator.modem.device import EmulatedModem
from railemu.emulator.network.name_server import NameServer
from railemu.emulator.network.plan import plans
from railemu.emulator.runtime.real.sockets import new_socket
from railemu.emulator.runtime.urls import parse_url
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.dns_zone import ZoneEntry
from railemu.emulator.scenario.loader import build_scenario
from railemu.emulator.scenario.network import Outage
from railemu.hil import tcp_settings

from .rig import Ear

FIRST, SECOND = 16385, 16386


class Caller(Ear):
    stack = None

    def use_stack(self, stack):
        self.stack = stack


class Train:
    def __init__(self, radios=1, dns=(), network=None, listening=tuple(Stack), **modem):
        self.scenario = build_scenario(
            {
                "track": [{"length_m": 12000}],
                "rbc": [{"id": FIRST}, {"id": SECOND, "from_m": 7000}],
                "train": [{"engine": 1, "radios": radios}],
                "network": {"dns": list(dns), **(network or {})},
                "modem": {"transmission_mode": "auto", **modem},
            },
            (),
        )
        self.runtime = runtime = VirtualRuntime()
        for rbc in self.scenario.rbcs:
            for stack in listening:
                url = ANY_TCP_PORT if stack is Stack.PACKET else ANY_UDP_PORT
                runtime.host("land").listen(url, Ear, service=trackside_service(rbc.node, stack))
        self.network = plans(self.scenario)[0].build(runtime.host("network"))
        self.network.start()
        self.modems, self.radios = TrainModems(self.scenario, self.scenario.trains[0]), []
        self.restart()

    def restart(self):
        for radio in self.radios:
            radio.stop()
        self.radios = self.modems(self.runtime.host("train"))
        for radio in self.radios:
            radio.start()
        self.runtime.run_for(15)

    def destination(self, identity):
        rbc = self.scenario.trackside[identity]
        return Destination(rbc.node, rbc.phone, Party("rbc", identity))

    def call(self, identity, radio=0):
        caller = Caller()
        self.radios[radio].call(
            self.destination(identity) if identity else Destination("", "1500", NOBODY), caller
        )
        assert self.runtime.run_until(self.runtime.t + 40, lambda: caller.channel or caller.reason)
        return caller

    def events(self, name):
        return self.runtime.named(name)


@pytest.fixture
def commands(monkeypatch):
    """Each command that a modem carries out."""
    seen, execute = [], EmulatedModem.execute

    def note(self, port, command):
        seen.append(command.name + command.form.value + ",".join(command.arguments))
        return execute(self, port, command)

    monkeypatch.setattr(EmulatedModem, "execute", note)
    return seen


def test_the_name_and_the_record_of_the_standards_examples():
    assert host_name(Party("rbc", 0b1001_0011_1100_0000_1111_0101)) == "id93c0f5.ty01.etcs"
    text = RbcText.among(["v=spf1 -all", "txm=cs;foo=bla;tp=blub,,b;", "txm=ps", "a=1;"])
    assert (text.modes, text.tcp_list, text.tcp) == (("cs",), "blub,,b", None)
    assert RbcText.among(["txm=cs;", "txm=;"]) is RbcText.among(["txm=cs;txm=cs;"]) is None


@pytest.mark.parametrize(
    "text", ["9,2,2,11,1416", "10,6,2,11,1416", "10,2,5,11,1", "10,2,2,9,1", ",,,,1417", "10,2,2,11"]
)
def test_one_tcp_value_out_of_range_voids_them_all(text):
    assert TcpValues.parse(text) is None


def test_the_tcp_values_reach_the_socket():
    names = ("TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT", "TCP_USER_TIMEOUT", "TCP_MAXSEG")
    with new_socket(parse_url("tcp://127.0.0.1?tp=15,,4,20,580"), "127.0.0.1") as made:
        values = [made.getsockopt(socket.IPPROTO_TCP, getattr(socket, name)) for name in names]
    assert values == [15, 2, 4, 20_000, 580]


def test_the_systems_own_tcp_values_are_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(tcp_settings, "SETTINGS_FOLDER", tmp_path)
    for name, value in {
        "tcp_sack": 1,
        "tcp_timestamps": 1,
        "tcp_retries2": 15,
        "tcp_early_retrans": 2,
    }.items():
        (tmp_path / name).write_text(f"{value}\n")
    assert tcp_settings.departures() == ["net.ipv4.tcp_timestamps=0", "net.ipv4.tcp_retries2=2"]


@pytest.mark.parametrize("multiplexer", ["none", "advanced"])
@pytest.mark.parametrize(
    ("stored", "record", "stack", "asks", "stores"),
    [
        (None, "packet", "packet", True, "packet"),
        (None, "circuit", "circuit", True, "circuit"),
        (None, "absent", "circuit", True, "circuit"),
        ("packet", "packet", "packet", True, None),
        ("packet", "circuit", "circuit", True, "circuit"),
        ("packet", "absent", None, True, None),
        ("circuit", "packet", "circuit", False, None),
    ],
)
def test_the_table_of_chapter_7(stored, record, stack, asks, stores, multiplexer):
    known = {str(FIRST): stored} if stored else {}
    train = Train(dns=[{"rbc": FIRST, "mode": record}], known_modes=known, multiplexer=multiplexer)
    caller = train.call(FIRST)
    assert caller.stack == stack and bool(caller.channel) == bool(stack)
    assert [event["type"] for event in train.events("dns.answered")] == ["A", "TXT"] * asks
    assert [event["mode"] for event in train.events("modem.mode_stored")] == [stores] * bool(stores)
    assert not train.events("modem.fault")


def test_a_failed_connection_stores_packet_and_never_dials():
    train = Train(listening=[Stack.CIRCUIT])
    caller = train.call(FIRST)
    train.runtime.run_for(20)
    assert caller.reason and train.events("modem.mode_stored")[0]["mode"] == "packet"
    assert not train.events("modem.dialling")


def test_the_mode_outlives_a_restart():
    train = Train(dns=[{"rbc": FIRST, "mode": "circuit"}])
    train.call(FIRST)
    train.restart()
    assert train.call(FIRST).stack == "circuit" and len(train.events("modem.looked_up")) == 1


def test_an_unknown_rbc_is_dialled_and_not_looked_up():
    train = Train(radios=2)
    assert train.call(None).stack == "circuit"
    train.runtime.run_for(30)
    assert not train.events("dns.answered")


def test_during_a_call_the_free_mobile_finds_the_address_for_next_time():
    train = Train(radios=2, known_modes={str(FIRST): "circuit"})
    caller = train.call(FIRST)
    train.runtime.run_for(30)
    assert (caller.stack, caller.reason) == ("circuit", None)
    caller.channel.close()
    assert train.call(FIRST).stack == "packet"


@pytest.mark.parametrize("multiplexer", ["none", "basic", "advanced"])
def test_two_packet_connections_share_a_mobile_and_its_data_state(commands, multiplexer):
    train = Train(radios=2, multiplexer=multiplexer, apn="etcs")
    callers = [train.call(FIRST), train.call(SECOND, 1)]
    train.runtime.run_for(2)
    assert [event["subscriber"] for event in train.events("radio.connection_opened")] == ["train-1"] * 2
    callers[0].channel.close()
    train.runtime.run_for(10)
    assert callers[1].reason is None and commands.count("+CGDATA=PPP,1") == 1
    callers[1].channel.close()
    train.runtime.run_for(10)
    assert train.call(FIRST).channel and commands.count("+CGDATA=PPP,1") == 2
    steps = [
        c
        for c in dict.fromkeys(commands)
        if c.startswith(("+CGATT=", "+CGDCONT=", "+CGEQ", "+CGACT=1", "+CGDA"))
    ]
    assert steps == ["+CGATT=1", "+CGDCONT=1,IP,etcs", "+CGEQREQ=1,1", "+CGACT=1,1", "+CGDATA=PPP,1"]
    assert commands.count("+CGACT=1,1") == 2, "once for each mobile"


def test_one_mobile_has_no_packets_beside_a_call():
    train = Train(dns=[{"rbc": FIRST, "mode": "circuit"}], multiplexer="advanced")
    caller = train.call(FIRST)
    assert not train.radios[1].can_call(train.destination(SECOND))
    caller.channel.close()
    assert train.radios[1].can_call(train.destination(SECOND)) and train.call(SECOND, 1).stack == "packet"


@pytest.mark.parametrize("multiplexer", ["none", "advanced"])
def test_a_slow_attach_is_polled_for_and_gives_way_to_a_call(commands, multiplexer):
    train = Train(
        network={"gprs": {"attach_s": 3600}}, known_modes={str(FIRST): "circuit"}, multiplexer=multiplexer
    )
    train.runtime.run_for(31)
    assert train.radios[0].ready and commands.count("+CGATT=1") == 5
    began_t = train.runtime.t
    assert train.call(FIRST).channel and train.events("modem.dialling")[0]["t"] - began_t < 0.5
    train.runtime.run_for(60)
    assert commands.count("+CGATT=1") == 5


def test_on_lte_a_silent_dns_does_not_condemn_the_train_to_circuits():
    train = Train(network={"bearer": "lte"})
    train.network.command(Outage(duration_s=6))
    assert "no answer within 5 s" in train.call(FIRST).reason
    train.runtime.run_for(5)
    assert train.call(FIRST).stack == "packet"


def test_a_lost_registration_ends_the_connection_and_the_service_returns():
    train = Train(multiplexer="advanced")
    caller = train.call(FIRST)
    train.network.command(Outage(duration_s=20))
    train.runtime.run_for(45)
    assert caller.reason and train.call(FIRST).stack == "packet"


def test_both_queries_are_repeated_each_second_for_five():
    runtime, heard, found = VirtualRuntime(), [], []

    def note(data, _):
        (question,) = dns.message.from_wire(data).question
        heard.append((runtime.t, question.rdtype.name))

    server = runtime.host("server").bind(ANY_UDP_PORT, note)
    Lookup(runtime.host("train"), server.url, "id004001.ty01.etcs", 5, found.append, Tap.NONE)
    runtime.run_for(4.9)
    assert not found
    runtime.run_for(10)
    assert heard == [(t, kind) for t in range(5) for kind in ("A", "TXT")] and found[0].address is None


def test_the_server_and_the_lookup_bear_rubbish_and_other_records():
    runtime, found = VirtualRuntime(), []
    texts = ("site=Utrecht;", "txm=cs;tp=12,3,3,20,580;", "hello")
    NameServer(
        runtime.host("dns"), [ZoneEntry("id004001.ty01.etcs", "", "192.0.2.1", texts)], "udp://127.0.0.1:7953"
    )
    host = runtime.host("train")
    host.bind(ANY_UDP_PORT, print).send_to(b"\0" * 5, ("127.0.0.1", 7953))
    for name in ("id004001.ty01.etcs", "example.org"):
        Lookup(host, "dns", name, 5, found.append, Tap.NONE).received(b"rubbish")
    runtime.run_for(10)
    assert (found[0].address, found[0].text.tcp) == ("192.0.2.1", TcpValues(12, 3, 3, 20, 580))
    assert found[1].problem == "it answers REFUSED"
