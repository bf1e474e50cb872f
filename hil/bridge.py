"""The land side of a bench: it takes calls, on a modem or a socket, and carries or echoes them."""

from collections.abc import Callable, Sequence

from ..emulator.dialler.radio import ModemRadio
from ..emulator.host import Host, Receiver, Tap
from ..emulator.host.events.modem import BridgeOutOfService, BridgeWaiting
from ..emulator.host.node import Node
from ..emulator.scenario.modem import ModemSettings
from .bench.blocks import Echo
from .relay import Callers, Relays


class Bridge(Node):
    def __init__(
        self,
        host: Host,
        modem: str | None,
        rbc: str | None,
        settings: ModemSettings,
        listen: Sequence[str] = (),
        pin: str | None = None,
        fixed_line: bool = False,
    ) -> None:
        """Without `rbc` it is the bench's far end."""
        self._host = host
        accept: Callable[[], Receiver] = Relays(host, rbc, Tap.BOTH).accept if rbc else lambda: Echo(host)
        callers = Callers(host, accept)
        for index, url in enumerate(listen, 1):
            host.listen(url, callers.accept, service="echo" if index == 1 else f"echo-{index}")
        self._radio = None
        if modem is not None:
            self._radio = ModemRadio(
                host,
                modem,
                settings,
                "gsm-r",
                answer=accept,
                changed=self._tell,
                pin=pin,
                fixed_line=fixed_line,
            )

    def start(self) -> None:
        if self._radio is not None:
            self._radio.start()

    def stop(self) -> None:
        if self._radio is not None:
            self._radio.stop()

    def _tell(self) -> None:
        if self._radio is not None and self._radio.ready:
            self._host.emit(BridgeWaiting(text="The modem is in service and waits for calls."))
        else:
            self._host.emit(BridgeOutOfService(text="The modem can take no calls.", warning=True))
