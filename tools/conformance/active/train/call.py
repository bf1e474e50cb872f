"""The called end of a safe connection, which a case can make misbehave."""

from collections.abc import Callable
from typing import Protocol

from .....codecs.euroradio import reasons
from .....codecs.euroradio.identity import NOBODY, Party
from .....codecs.euroradio.safety import RANDOM_SIZE
from .....emulator.euroradio.keys import KeyStore
from .....emulator.euroradio.link import LinkSettings
from .....emulator.euroradio.safety import SafetyError, SafetyLayer, State
from .....emulator.euroradio.transport import Primitive
from .....emulator.host.carrier import Stack
from ..context import CaseContext
from ..wire import Wire

UNIT = "unit"


class Answerer(Protocol):
    @property
    def context(self) -> CaseContext: ...

    def identity_for(self, called: Party) -> int: ...

    def opened(self, call: "Call") -> Callable[[bytes], None]:
        """Gives what takes its messages."""

    def refused(self, problem: str) -> None:
        """The unit has sent what the safety layer cannot take."""


def with_wrong_mac(pdu: bytes) -> bytes:
    return pdu[:-1] + bytes([pdu[-1] ^ 1])


class Call:
    def __init__(
        self, answerer: Answerer, stack: Stack, keys: KeyStore, settings: LinkSettings, is_forged: bool
    ) -> None:
        """A forged one answers with an AU2 whose MAC is wrong."""
        self.is_forged = is_forged
        self.has_au1 = self.has_au3 = False
        self.safety = SafetyLayer(NOBODY, None, settings.accept_zero_mac)
        self.wire = Wire(answerer.context, stack, settings, self._take, is_caller=False)
        self._answerer, self._keys = answerer, keys
        self._deliver: Callable[[bytes], None] | None = None
        self._is_released = False

    @property
    def name(self) -> str:
        return f"RBC {self.safety.own.id}"

    @property
    def has_ended(self) -> bool:
        return self._is_released or self.wire.ending is not None

    @property
    def is_open(self) -> bool:
        return self._deliver is not None and not self.has_ended

    def send(self, data: bytes, has_wrong_mac: bool = False) -> None:
        pdu = self.safety.seal(data)
        self.wire.send(with_wrong_mac(pdu) if has_wrong_mac else pdu)

    def cut(self) -> None:
        if self.is_open:
            self._answerer.context.tell(self.name, "", "The connection is lost, with no word to the unit.")
        self.wire.cut()

    def _take(self, primitive: Primitive, pdu: bytes) -> None:
        context = self._answerer.context
        try:
            if primitive is Primitive.DISCONNECT:
                self._is_released = True
                context.tell(UNIT, self.name, "DI", pdu)
            elif self._is_released:
                return
            elif primitive is Primitive.CONNECT and not self.has_au1:
                self._answer(pdu)
            elif primitive is Primitive.DATA and self._deliver is None:
                self._complete(pdu)
            elif primitive is Primitive.DATA and self._deliver:
                if (data := self.safety.unseal(pdu)) is None:
                    raise SafetyError(reasons.BAD_MAC)
                self._deliver(data)
        except SafetyError as error:
            context.tell(UNIT, self.name, f"A safety PDU that is refused: {error.reason}", pdu)
            self._answerer.refused(str(error.reason))
            self._is_released = True
            self.wire.release(self.safety.release(error.reason))

    def _answer(self, au1: bytes) -> None:
        context, safety, self.has_au1 = self._answerer.context, self.safety, True
        safety.own = Party("rbc", self._answerer.identity_for(self.wire.called))
        context.tell(UNIT, self.name, "AU1", au1)
        au2 = safety.answer(
            au1,
            context.host.nonce(RANDOM_SIZE),
            lambda peer: self._keys.for_channel(safety.own, peer, self.wire.ends),
        )
        au2 = with_wrong_mac(au2) if self.is_forged else au2
        context.tell(self.name, UNIT, "AU2 with a wrong MAC" if self.is_forged else "AU2", au2)
        self.wire.accept(safety.own, au2)

    def _complete(self, au3: bytes) -> None:
        context, self.has_au3 = self._answerer.context, self.safety.state is State.WFAU3
        context.tell(UNIT, self.name, "AU3", au3)
        if self.is_forged:
            self.wire.cut()
        elif ar := self.safety.complete(au3):
            context.tell(self.name, UNIT, "AR", ar)
            self.wire.send(ar)
            self._deliver = self._answerer.opened(self)
