"""An RBC that many callers leave waiting."""

from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack, trackside_service
from railemu.emulator.rbc.session import SessionRules
from railemu.emulator.rbc.switchboard import MOST_HANDSHAKES, Switchboard
from railemu.emulator.runtime.virtual import VirtualRuntime

from .rig import KEYS, RBC, TRAIN, End


class Silent:
    def opened(self, channel): ...

    def received(self, data): ...

    def closed(self, reason): ...


def test_past_the_limit_a_call_is_refused_at_once_until_testab_has_cleared_the_rest():
    runtime, settings = VirtualRuntime(), LinkSettings()
    Switchboard(runtime.host("rbc"), RBC, KEYS, settings, SessionRules("2.1"), user=None)
    service, crowd = trackside_service("rbc", Stack.PACKET), runtime.host("crowd")

    def call():
        train = End(runtime, "train")
        train.host.connect(
            service, SafeLink.initiator(train.host, Stack.PACKET, TRAIN, RBC, KEYS, train, settings)
        )
        runtime.run_for(0)
        return train

    for _ in range(MOST_HANDSHAKES - 1):
        crowd.connect(service, Silent())
    assert call().was_connected
    crowd.connect(service, Silent())
    assert call().ends and len(runtime.named("rbc.refusing")) == 1
    runtime.run_for(40)
    assert call().was_connected
