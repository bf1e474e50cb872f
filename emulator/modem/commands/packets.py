"""Attaching, and the packet contexts with their quality of service."""

from functools import partial
from ipaddress import IPv6Address

from ....codecs.at.values import Cme, Final
from ..arguments import Arguments
from ..interpreter import OK, Interpreter, refusal
from ..mobile import Mobile, PdpContext
from . import Handlers, say, saying

MAX_CID = 24

_CIDS = range(1, MAX_CID + 1)
_TYPES = ("IP", "IPV6", "IPV4V6")
_NO_ADDRESS = "0.0.0.0"
_DOCUMENTATION_PREFIX = IPv6Address("2001:db8::")
_RATE = range(256_001)
Field = range | str
"""The numbers that it takes, or the text that it has until it is set."""
_GPRS_QUALITY: tuple[Field, ...] = (range(4), range(5), range(6), range(10), range(32))
_UMTS_QUALITY: tuple[Field, ...] = (
    *(range(5), _RATE, _RATE, _RATE, _RATE, range(3), range(1521)),
    *("0E0", "0E0", range(4), range(4001), range(4), range(2), range(2)),
)
_AS_SUBSCRIBED = ("4", "0", "0", "0", "0", "2", "0", '"0E0"', '"0E0"', "3", "0", "0")
_PROFILES: dict[str, tuple[tuple[Field, ...], tuple[str, ...]]] = {
    "+CGQREQ": (_GPRS_QUALITY, ("0",) * 5),
    "+CGQMIN": (_GPRS_QUALITY, ("0",) * 5),
    "+CGEQREQ": (_UMTS_QUALITY, _AS_SUBSCRIBED),
    "+CGEQMIN": (_UMTS_QUALITY, _AS_SUBSCRIBED),
    "+CGEQOS": ((range(255), _RATE, _RATE, _RATE, _RATE), ("0",)),
    "+CGAUTH": ((range(3), "", ""), ("0",)),
}
"""The fields after the cid, and what those that are left out read as."""


def _ranges(fields: tuple[Field, ...]) -> str:
    return ",".join(f"(0-{field[-1]})" if isinstance(field, range) else "" for field in fields)


class PacketCommands:
    def __init__(self, mobile: Mobile) -> None:
        self._mobile = mobile
        self._contexts = mobile.contexts

    def handlers(self) -> Handlers:
        mobile = self._mobile
        handlers: Handlers = {
            "+CGATT?": lambda port, _: say(port, f"+CGATT: {int(mobile.attached)}"),
            "+CGATT=": self._set_attach,
            "+CGATT=?": saying("+CGATT: (0,1)"),
            "+CGCLASS?": saying('+CGCLASS: "B"'),
            "+CGCLASS=": self._set_class,
            "+CGCLASS=?": saying('+CGCLASS: ("B")'),
            "+CGDCONT?": self._read_definitions,
            "+CGDCONT=": self._define,
            "+CGDCONT=?": saying(*(f'+CGDCONT: (1-{MAX_CID}),"{kind}",,,(0-3),(0-4)' for kind in _TYPES)),
            "+CGACT?": self._read_states,
            "+CGACT=": self._set_states,
            "+CGACT=?": saying("+CGACT: (0,1)"),
            "+CGDATA": self._enter_data_state,
            "+CGDATA=": self._enter_data_state,
            "+CGDATA=?": saying('+CGDATA: ("PPP")'),
        }
        for form in ("", "="):
            handlers[f"+CGPADDR{form}"] = self._read_addresses
            handlers[f"+CGCONTRDP{form}"] = self._read_dynamic_parameters
            handlers[f"+CGEQNEG{form}"] = self._read_negotiated_quality
        for name, (fields, _) in _PROFILES.items():
            first = f"(1-{MAX_CID})" if name in ("+CGAUTH", "+CGEQOS") else '"IP"'
            handlers[f"{name}="] = partial(self._set_profile, name)
            handlers[f"{name}?"] = partial(self._read_profiles, name)
            handlers[f"{name}=?"] = saying(f"{name}: {first},{_ranges(fields)}")
        return handlers

    def _named(self, arguments: Arguments, first: int = 0) -> list[int]:
        """The contexts that a command lists, or else all."""
        given = [at for at in range(first, len(arguments)) if arguments[at]]
        return [arguments.number(at, self._contexts) for at in given] or sorted(self._contexts)

    def _set_attach(self, port: Interpreter, arguments: Arguments) -> Final | None:
        if arguments.number(0, (0, 1), 1):
            return self._mobile.attach(port)
        self._mobile.detach(port)
        return OK

    def _set_class(self, _: Interpreter, arguments: Arguments) -> Final:
        arguments.word(0, ("B",), "B")
        return OK

    def _define(self, _: Interpreter, arguments: Arguments) -> Final:
        cid = arguments.number(0, _CIDS, 1)
        before = self._contexts.get(cid, PdpContext())
        wanted = arguments.word(1, _TYPES, before.type), arguments.text(2)
        in_use = before.address is not None or before.activating
        if in_use and (len(arguments) == 1 or wanted != (before.type, before.apn)):
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        if len(arguments) > 1:
            compression = str(arguments.number(4, range(4), 0)), str(arguments.number(5, range(5), 0))
            before.type, before.apn = wanted
            before.further = (f'"{arguments.text(3, _NO_ADDRESS)}"', *compression, *arguments[6:])
            self._contexts[cid] = before
        else:
            self._contexts.pop(cid, None)
        return OK

    def _read_definitions(self, port: Interpreter, _: Arguments) -> Final:
        unset = f'"{_NO_ADDRESS}",0,0'
        return say(
            port,
            *(
                f'+CGDCONT: {cid},"{context.type}","{context.apn}",{",".join(context.further) or unset}'
                for cid, context in sorted(self._contexts.items())
            ),
        )

    def _set_profile(self, name: str, _: Interpreter, arguments: Arguments) -> Final:
        fields, defaults = _PROFILES[name]
        cid = arguments.number(0, _CIDS, 1)
        arguments.at_most(len(fields) + 1)
        before = self._contexts.get(cid, PdpContext()).profiles.get(name, defaults)
        values = [*before, *[""] * len(fields)][: len(fields)]
        for at, field in enumerate(fields):
            if given := arguments.text(at + 1):
                values[at] = (
                    str(arguments.number(at + 1, field)) if isinstance(field, range) else f'"{given}"'
                )
        profiles = self._contexts.setdefault(cid, PdpContext()).profiles
        profiles[name] = tuple(values) if len(arguments) > 1 else defaults
        return OK

    def _profile(self, name: str, cid: int) -> str:
        values = self._contexts[cid].profiles.get(name, _PROFILES[name][1])
        # A password is never read back, since the line may be recorded.
        return ",".join([str(cid), *(values[:2] if name == "+CGAUTH" else values)]).rstrip(",")

    def _read_profiles(self, name: str, port: Interpreter, _: Arguments) -> Final:
        return say(port, *(f"{name}: {self._profile(name, cid)}" for cid in sorted(self._contexts)))

    def _read_negotiated_quality(self, port: Interpreter, arguments: Arguments) -> Final:
        active = [cid for cid in self._named(arguments) if self._contexts[cid].address]
        return say(port, *(f"+CGEQNEG: {self._profile('+CGEQREQ', cid)}" for cid in active))

    def _read_states(self, port: Interpreter, _: Arguments) -> Final:
        states = {cid: context.address is not None for cid, context in sorted(self._contexts.items())}
        return say(port, *(f"+CGACT: {cid},{int(active)}" for cid, active in states.items()))

    def _set_states(self, port: Interpreter, arguments: Arguments) -> Final | None:
        def activate(cids: list[int]) -> Final | None:
            return self._mobile.activate(port, cids[0], partial(activate, cids[1:])) if cids else OK

        if arguments.number(0, (0, 1), 1):
            return activate(self._named(arguments, 1))
        for cid in self._named(arguments, 1):
            self._mobile.deactivate(port, cid)
        return OK

    def _enter_data_state(self, port: Interpreter, arguments: Arguments) -> Final | None:
        arguments.word(0, ("PPP",), "PPP")
        if self._mobile.call_of(port):
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        cid = arguments.number(1, self._contexts, min(self._contexts, default=None))
        return self._mobile.enter_data_state(port, cid)

    def _addresses(self, cid: int) -> list[str]:
        context = self._contexts[cid]
        if context.address is None:
            return [_NO_ADDRESS]
        ipv6 = ".".join(map(str, (_DOCUMENTATION_PREFIX + cid).packed))
        return {"IP": [context.address], "IPV6": [ipv6]}.get(context.type, [context.address, ipv6])

    def _read_addresses(self, port: Interpreter, arguments: Arguments) -> Final:
        lists = {cid: '","'.join(self._addresses(cid)) for cid in self._named(arguments)}
        return say(port, *(f'+CGPADDR: {cid},"{addresses}"' for cid, addresses in lists.items()))

    def _read_dynamic_parameters(self, port: Interpreter, arguments: Arguments) -> Final:
        name_server = self._mobile.backend.service().name_server
        return say(
            port,
            *(
                f'+CGCONTRDP: {cid},5,"{context.apn}","{context.address}.255.255.255.255",,"{name_server}"'
                for cid in self._named(arguments)
                if (context := self._contexts[cid]).address
            ),
        )
