"""How long does a train take to brake, and to move again, when its radio fails? On real sockets."""

from railemu.codecs.etcs import MessageId
from railemu.tools.testing import Lab

with Lab(speed=30) as lab:
    rbc = lab.rbc(national={"t_nvcontact_s": 20, "m_nvcontact": "service-brake"})
    link = lab.link(rbc.url, "lte")
    train = lab.train(link.url, max_speed_kmh=60)
    print(train.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=300).show())
    lab.wait_until(lambda: train.state["speed_kmh"] > 30, timeout_s=300)

    link.command("outage")
    began = lab.now
    stop = lab.expect("train.stopped", t={"min": began}, timeout_s=300)
    print(f"{stop['t'] - began:.0f} s into the outage: {stop['text']}")

    link.command("restore")
    ended = lab.now
    moving = lab.expect("train.moving", timeout_s=300)
    print(f"{moving['t'] - ended:.0f} s after it, the train moves again.")
