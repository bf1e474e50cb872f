"""The radio of a train that reaches the trackside with no network between them."""

from ..host import Host, Receiver, Tap, Timer
from ..host.carrier import Destination, Stack, trackside_service


class DirectRadio:
    ready = True

    def __init__(self, host: Host, stack: Stack) -> None:
        self.stack = stack
        self._host = host

    def start(self) -> None:
        """There is no network to register with."""

    def can_call(self, destination: Destination) -> bool:
        return True

    def stop(self) -> None:
        """Each session hangs up its own call."""

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        # In a run the capture is taken at the RBC.
        tap = Tap.BOTH if self._host.alone else Tap.NONE
        return self._host.connect(trackside_service(destination.node, self.stack), receiver, tap=tap)
