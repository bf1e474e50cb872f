"""Equipment that frames its data correctly and fills it with anything, or runs until its counters wrap."""

from random import Random

from railemu.codecs import sdt
from railemu.emulator.dps.controller import MAX_QUEUED, Controller
from railemu.emulator.dps.cycle import Cycle
from railemu.emulator.dps.reporting import Reporter
from railemu.emulator.dps.safe_link import vehicle_sid
from railemu.emulator.scenario.consist import Equipment
from tests.dps.rig import CONTROL, EXPORT, IMPORTS, STATUS, Peer, Train, control, pd, telegram

UICS = (918000000011, 918000000012)


def test_a_train_outlives_well_framed_nonsense_on_every_port():
    train, random = Train().inaugurated(), Random(5)
    babbler = Peer(train.runtime)

    def noise(size):
        return bytes(random.choice((0, 1, 2, 3, 255, random.randrange(256))) for _ in range(size))

    for counter in range(400):
        uic, position = random.choice(UICS), random.choice((1, 2))
        safe = sdt.secure(noise(200), vehicle_sid(1, uic), counter)
        kind = random.randrange(1, 5)
        payload = safe if kind == 2 else noise(16)
        babbler.send(telegram(kind, 1, random.choice((uic, 7)), payload, counter), "repeater")
        babbler.send(random.choice((pd(CONTROL, noise(16)), pd(EXPORT, safe))), f"rcdps-1-{position}")
        babbler.send(pd(random.choice(IMPORTS), safe), f"ccuo-1-{position}")
        if counter % 20 == 0:
            babbler.send(pd(STATUS, noise(40)), f"ccuo-1-{position}")
        babbler.send(noise(random.randrange(12)), f"ccuo-1-{position}/pipe")
        train.run_for(0.03)
        train.node_group.states()

    train.run_for(30)
    train.order("service-brake", then_s=3)
    assert train.each("valve_bar") == [3.5, 3.5]


def test_the_radio_sequence_number_wraps():
    controller = Controller(Equipment(), Cycle(0.001), Reporter(lambda *_, **__: None))
    connect, export, source = control(2, 2, 1, 1), pd(EXPORT, bytes(216)), ("127.0.0.1", 1)
    sequences, now = [], 0.0
    while len(sequences) <= 2**16:
        for packet in (connect, *[export] * MAX_QUEUED):
            controller.hear_bus(packet, source, now)
        now += 0.05
        controller.work(now, radio=2, link_up=True)
        controller.publish(now)
        sent = iter(lambda now=now: controller.next_telegram(now), None)
        sequences += [each.sequence for each in sent if each.type == 2]
    assert sequences[2**16 - 2 : 2**16 + 1] == [65534, 65535, 0]
