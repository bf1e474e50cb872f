"""A train's safe connection, with each step of its handshake open to the case."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .....codecs.errors import DecodeError
from .....codecs.euroradio import reasons
from .....codecs.euroradio.identity import NOBODY, Party
from .....codecs.euroradio.reasons import Reason
from .....codecs.euroradio.safety import HEADER, RANDOM_SIZE, SafetyPdu, SafetyType
from .....emulator.euroradio.keys import KeyStore
from .....emulator.euroradio.link import LinkSettings
from .....emulator.euroradio.safety import SafetyError, SafetyLayer, State
from .....emulator.euroradio.transport import Primitive
from .....emulator.host.carrier import Stack
from .....emulator.runtime.urls import parse_url
from ..case import Failed
from ..context import CaseContext
from ..wire import Wire

RBC = "RBC"


@dataclass(frozen=True)
class Target:
    url: str
    rbc: int
    keys: KeyStore
    settings: LinkSettings

    @property
    def stack(self) -> Stack:
        return Stack.on(parse_url(self.url).scheme)


class Call:
    def __init__(
        self,
        context: CaseContext,
        target: Target,
        engine: int,
        deliver: Callable[[bytes], None],
        *,
        application: int | None = None,
    ) -> None:
        self.name = f"train {engine}"
        self.safety = SafetyLayer(Party("engine", engine), Party("rbc", target.rbc))
        self.au2: bytes | None = None
        self.ar: bytes | None = None
        self.reason: Reason | None = None
        """What the RBC gave in its DI."""
        self.fault: str | None = None
        """The first thing of the RBC's that the safety layer had to refuse."""
        self._context, self._target, self._deliver = context, target, deliver
        self._was_open = False
        settings = (
            target.settings if application is None else replace(target.settings, application=application)
        )
        self.wire = Wire(context, target.stack, settings, self._take, is_caller=True)
        self._attempt = context.host.connect(target.url, self.wire)

    @property
    def is_open(self) -> bool:
        return self._was_open and not self.has_ended

    @property
    def has_ended(self) -> bool:
        return self.reason is not None or self.wire.ending is not None

    @property
    def ending(self) -> str:
        return (
            f"released with the reason: {self.reason}"
            if self.reason
            else self.wire.ending or "it has not ended"
        )

    @property
    def responder(self) -> Party:
        """Whom AU2 names."""
        try:
            return SafetyPdu.decode(self.au2 or b"").sender
        except DecodeError:
            return NOBODY

    def first_pdu(self, random: bytes | None = None) -> bytes:
        return self.safety.request(random or self._context.host.nonce(RANDOM_SIZE))

    async def request(self, au1: bytes, title: str = "AU1", within_s: float | None = None) -> bool:
        """Whether the RBC answered it with an AU2."""
        self._context.tell(self.name, RBC, title, au1)
        self.wire.connect(self.safety.own, self.safety.peer, au1)
        await self._context.until(
            lambda: self.au2 is not None or self.has_ended, within_s or self._context.patience.answer_s
        )
        return self.au2 is not None

    async def begin(self, random: bytes | None = None) -> bytes:
        """Up to a valid AU2. Gives back the AU3 that is due."""
        if not await self.request(self.first_pdu(random)):
            raise self._refused("AU1")
        assert self.au2 is not None
        try:
            return self.safety.confirm(self.au2, self._key)
        except SafetyError as error:
            self.cut()
            remedy = "; check --keys" if error.reason.code == reasons.BAD_MAC.code else ""
            raise Failed(f"No safe connection with {self._target.url}: {error.reason}{remedy}.") from None

    async def confirm(self, au3: bytes, title: str = "AU3") -> bool:
        """Whether the RBC answered it with an AR."""
        self.send_pdu(au3, title)
        await self._context.until(
            lambda: self.ar is not None or self.has_ended, self._context.patience.answer_s
        )
        return self.ar is not None

    async def finish(self, au3: bytes) -> None:
        if not await self.confirm(au3):
            raise self._refused("AU3")
        if self.fault:
            raise Failed(self.fault)

    async def open(self) -> None:
        await self.finish(await self.begin())

    def send_pdu(self, pdu: bytes, title: str) -> None:
        self._context.tell(self.name, RBC, title, pdu)
        self.wire.send(pdu)

    async def send_in_pieces(self, pdu: bytes, title: str, *cuts: int) -> None:
        self._context.tell(self.name, RBC, title, pdu)
        await self.wire.send_in_pieces(pdu, *cuts)

    async def release(self) -> None:
        if not self.has_ended:
            self._context.tell(self.name, RBC, "DI: normal release")
            self._was_open = False
            self.wire.release(self.safety.release(reasons.NORMAL))
        await self._context.until(
            lambda: self.wire.ending, self._context.patience.quiet_s if self.wire.ends else 0
        )
        self.cut()

    def cut(self) -> None:
        if self.is_open:
            self._context.tell(self.name, "", "The connection is lost, with no word to the RBC.")
        self._attempt.cancel()
        self.wire.cut()

    def _refused(self, step: str) -> Failed:
        url, wait_s = self._target.url, self._context.patience.answer_s
        why = self.ending if self.has_ended else f"nothing answered {step} in {wait_s:g} s (see --patience)"
        if not self.has_ended and not self.wire.ends:
            why = f"the address did not answer in {wait_s:g} s"
        elif self.reason and self.reason.code in (reasons.NO_KEY.code, reasons.BAD_MAC.code):
            why += "; check --keys, --engine and --id"
        self.cut()
        return Failed(f"No safe connection with {url}: {why}.")

    def _key(self, peer: Party) -> bytes:
        return self._target.keys.for_channel(self.safety.own, peer, self.wire.ends)

    def _take(self, primitive: Primitive, pdu: bytes) -> None:
        if primitive is Primitive.DISCONNECT:
            self.reason = _reason_in(pdu)
            self._context.tell(RBC, self.name, f"DI: {self.reason}", pdu)
        elif primitive is Primitive.CONNECT and self.au2 is None:
            self.au2 = pdu
            self._context.tell(RBC, self.name, "AU2", pdu)
        elif primitive is Primitive.HIGH_PRIORITY_DATA and self.is_open:
            self._deliver(pdu)
        elif primitive is Primitive.DATA:
            try:
                self._take_data(pdu)
            except SafetyError as error:
                self._refuse(pdu, error.reason)

    def _take_data(self, pdu: bytes) -> None:
        if self.safety.state is State.DATA:
            if (data := self.safety.unseal(pdu)) is None:
                raise SafetyError(reasons.BAD_MAC)
            self._deliver(data)
        elif self.safety.state is State.WFAR:
            self.ar = pdu if pdu and HEADER.unpack(pdu)[1] == SafetyType.AR else None
            self.safety.complete(pdu)
            self._was_open = True
            self._context.tell(RBC, self.name, "AR", pdu)

    def _refuse(self, pdu: bytes, reason: Reason) -> None:
        self.fault = self.fault or f"The train had to refuse a safety PDU of the RBC: {reason}."
        self._context.tell(RBC, self.name, f"A safety PDU that the train refuses: {reason}", pdu)


def _reason_in(di: bytes) -> Reason:
    try:
        pdu = SafetyPdu.decode(di)
    except DecodeError:
        return reasons.NETWORK_ERROR.because("no DI")
    return pdu.reason if pdu.kind is SafetyType.DI else reasons.NETWORK_ERROR.because("no DI")
