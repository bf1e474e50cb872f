"""A mobile's packet service as SUBSET-037-1 has it (6.4.2.6, 6.4.6, annex G), shared by its connections."""

from collections.abc import Callable

from ...codecs.at import replies
from ..host import Channel
from ..host.events import modem as events
from ..host.serial_line import Alarm, Clock
from ..links.ppp import PppNegotiation
from ..scenario.modem import ModemSettings
from . import procedures
from .client import AtClient, Script, wait_while
from .log import ModemLog
from .procedures import PppEnd, PppStarter


class PacketUser:
    """Hears None once packets can flow, and later or instead why they cannot."""

    def __init__(self, report: Callable[[str | None], None], left: Callable[["PacketUser"], None]) -> None:
        self.report = report
        self.served = False
        self._left = left

    def cancel(self) -> None:
        self._left(self)


class PacketService:
    def __init__(
        self, log: ModemLog, settings: ModemSettings, ppp: PppStarter | None, may_poll: Callable[[], bool]
    ) -> None:
        """Without `ppp` the modem has a network interface of its own."""
        self.name_server: str | None = None
        """The address that the network has named."""
        self._log = log
        self._settings = settings
        self._ppp = ppp
        self._may_poll = may_poll
        self._client: AtClient | None = None
        self._users: list[PacketUser] = []
        self._poll = Alarm(log.host)
        self._poll_due = True
        self._problem: str | None = None

    @property
    def in_use(self) -> bool:
        return bool(self._users)

    def request(self, report: Callable[[str | None], None]) -> PacketUser:
        self._users.append(user := PacketUser(report, self._leave))
        self.wake()
        return user

    def wake(self) -> None:
        if self._client is not None:
            self._client.wake_soon()

    def begin(self, client: AtClient) -> Script[None]:
        self._client, self._poll_due = client, True
        yield from procedures.query(client, "AT+CGEREP=1")

    def end(self, problem: str | None) -> None:
        """The port has gone. With no `problem` its users are not told."""
        self._client = None
        self._poll.cancel()
        if problem is None:
            self._users.clear()
        else:
            self._fail(problem)

    def has_work(self, client: AtClient) -> bool:
        return self.in_use or (self._poll_due and not self._is_active(client) and self._may_poll())

    def work(self, client: AtClient) -> Script[None]:
        yield from procedures.read_contexts(client)
        problem = None if self._is_active(client) else (yield from self._set_up(client))
        if problem is None and self.in_use:
            problem = yield from self._carry(client)
        if problem is not None and problem != self._problem and (self.in_use or self._may_poll()):
            lack = events.PacketsUnavailable(**self._log.labels, problem=problem)
            self._log.host.emit(self._log.with_story(lack, f"has no packet service: {problem}", warning=True))
        self._problem = problem
        if problem is not None:
            self._fail(problem)

    def _is_active(self, client: AtClient) -> bool:
        return self._settings.context_id in client.active_contexts

    def _leave(self, user: PacketUser) -> None:
        if user in self._users:
            self._users.remove(user)
            self.wake()

    def _fail(self, problem: str) -> None:
        users, self._users = self._users, []
        for user in users:
            user.report(problem)

    def _fall_due(self) -> None:
        self._poll_due = True
        self.wake()

    def _set_up(self, client: AtClient) -> Script[str | None]:
        """One attempt at each step, which a circuit call interrupts (6.4.6.3, 6.4.6.4)."""
        settings, cid = self._settings, self._settings.context_id

        def interrupted() -> bool:
            return not (self.in_use or self._may_poll())

        self._poll_due = False
        self._poll.set(settings.poll_s, self._fall_due)
        reply = yield from procedures.attempt(client, "AT+CGATT=1", settings.attach_timeout_s, interrupted)
        if not reply.ok:
            return f"the packet attach failed ({reply})"
        try:
            yield from procedures.define_context(client, settings)
        except procedures.CommandRefused as refusal:
            return str(refusal)
        reply = yield from procedures.attempt(
            client, f"AT+CGACT=1,{cid}", settings.activation_timeout_s, interrupted
        )
        if not reply.ok:
            return f"the packet context was refused ({reply}); check the APN"
        client.active_contexts.add(cid)
        yield from procedures.start_interface(client, settings)
        address = yield from procedures.read_address(client, settings)
        self._log.host.emit(events.ContextActive(**self._log.labels, address=address))
        return None

    def _carry(self, client: AtClient) -> Script[str | None]:
        """The data state lasts as long as any connection. The context outlasts it (6.4.1.5)."""
        settings, start = self._settings, self._ppp
        if start is None:
            reply = yield from procedures.query(client, f"AT+CGCONTRDP={settings.context_id}")
            self.name_server = next(iter(reply.all(replies.name_server)), None)
            yield from self._serve_users(lambda: self._is_active(client))
            return None
        links: list[PppEnd] = []

        def start_link(report: Callable[[str | None], None]) -> PppEnd:
            links.append(start(report))
            return links[0]

        def while_up(is_up: Callable[[], bool]) -> Script[None]:
            self.name_server = links[0].name_server
            yield from self._serve_users(is_up)

        return (yield from procedures.run_ppp(client, settings, start_link, while_up))

    def _serve_users(self, is_up: Callable[[], bool]) -> Script[None]:
        while self.in_use and is_up():
            for user in [user for user in self._users if not user.served]:
                user.served = True
                user.report(None)
            yield from wait_while(lambda: self.in_use and is_up() and all(u.served for u in self._users))
        self._fail("the packet service was lost")


class OwnPppEnd:
    """PPP towards an emulated modem, whose packets then go by the network's gateway."""

    def __init__(self, clock: Clock, report: Callable[[str | None], None]) -> None:
        self._channel: Channel
        self._link = PppNegotiation(clock, lambda data: self._channel.send(data), report)

    @property
    def name_server(self) -> str | None:
        return self._link.name_server

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._link.start()

    def received(self, data: bytes) -> None:
        self._link.feed(data)

    def closed(self, reason: str) -> None:
        self._link.stop()
