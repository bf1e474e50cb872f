"""The radio of a train that reaches the trackside with no network between them."""

from collections.abc import Container

from ..host import Host, Receiver, Tap, Timer
from ..host.carrier import Destination, Stack, frmcs_service, trackside_service


class DirectRadio:
    ready = True

    def __init__(self, host: Host, stack: Stack, by_frmcs: Container[str] = ()) -> None:
        """`by_frmcs` are the nodes that it calls inside TLS."""
        self.stack = stack
        self._host, self._by_frmcs = host, by_frmcs

    def start(self) -> None:
        """There is no network to register with."""

    def can_call(self, destination: Destination) -> bool:
        return True

    def stop(self) -> None:
        """Each session hangs up its own call."""

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        # In a run the capture is taken at the RBC.
        tap = Tap.BOTH if self._host.alone else Tap.NONE
        node = destination.node
        service = frmcs_service(node) if node in self._by_frmcs else trackside_service(node, self.stack)
        return self._host.connect(service, receiver, tap=tap)
