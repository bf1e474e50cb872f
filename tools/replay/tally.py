"""The `replay` of a replay's summary."""

from collections import Counter
from typing import Any

from ...codecs.etcs import decode
from ...emulator.etcs.transitions import Condition
from ...emulator.etcs.values import TrainPacket
from ...emulator.host.catalogue import EventReader
from ...emulator.host.event import Event
from ...emulator.host.events.etcs import MessageRejected, MessageSent
from ...emulator.host.events.replay import Skipped
from ...emulator.host.events.train import (
    AuthorityTaken,
    Finished,
    GroupRejected,
    Refused,
    Tripped,
    Unsupervised,
)
from ...emulator.runtime.recording.record import MAX_FAILURES_LISTED
from .journey import Journey

NOT_CHECKED = (
    "The line is known only from the journey: nothing checks its authorities against points or other trains.",
    "Empty messages are added, so a silence of the recorded RBC does not show.",
)


class ReplayTally(EventReader):
    reads = (
        AuthorityTaken,
        Finished,
        GroupRejected,
        MessageRejected,
        MessageSent,
        Refused,
        Skipped,
        Tripped,
        Unsupervised,
    )

    def __init__(self, journey: Journey, train_node: str) -> None:
        self._journey, self._train_node = journey, train_node
        self._counts: Counter[str] = Counter()
        self._refusals: Counter[tuple[str, str, str]] = Counter()
        self._failures: list[str] = []

    def take(self, event: Event) -> None:
        match event:
            case AuthorityTaken():
                self._counts["authorities"] += 1
            case Tripped():
                self._counts["trips"] += 1
                if event.condition != Condition.UNCONDITIONAL_STOP:
                    self._fail(event.text or "")
            case Skipped():
                self._counts["skipped"] += 1
            case MessageSent() if event.node == self._train_node:
                message = decode(bytes.fromhex(event.hex), event.version)
                if error := message.packet(TrainPacket.ERROR):
                    self._counts["error_reports"] += 1
                    self._fail(f"The train has reported an error (M_ERROR {error['M_ERROR']}).")
            case Refused():
                packets = ", ".join(map(str, event.packets or ()))
                what = [f"message {event.message}"] * bool(event.message) + [f"packet {packets}"] * bool(
                    packets
                )
                self._refusals[", ".join(what) or "loop message", event.why, event.clause or ""] += 1
            case GroupRejected():
                self._refusals["balise group", event.why, event.clause] += 1
            case MessageRejected():
                self._refusals[f"message {event.message}", f"inconsistent {event.kind}", "3.16.3.1"] += 1
            case Unsupervised():
                self._refusals[f"packet {event.packet}", "railemu does not supervise it", ""] += 1
            case Finished() if not event.completed:
                self._fail(event.text or "")

    def summary(self, end_s: float) -> dict[str, Any]:
        refused = [
            {"what": what, "why": why, "clause": clause, "count": count}
            for (what, why, clause), count in self._refusals.most_common()
        ]
        replay = {
            "balises": len(self._journey.balises),
            "messages": len(self._journey.messages),
            **{key: self._counts[key] for key in ("skipped", "authorities", "trips", "error_reports")},
            "refused": refused,
            "not_checked": list(NOT_CHECKED),
        }
        return {"replay": replay, "violations": self._failures}

    def _fail(self, why: str) -> None:
        if why not in self._failures and len(self._failures) < MAX_FAILURES_LISTED:
            self._failures.append(why)
