"""The messages between RBCs of SUBSET-039 chapter 5 (issue 3.2.0, system version 2.1)."""

from collections.abc import Iterable

from .layout import Declaration, Declared, by_number, when
from .variable import Variable, choice, named

NON_LEADING = 11  # M_MODE
PRE_ANNOUNCEMENT = 201
_FIRST_FROM_ACCEPTING = 221

_COUNTS = (
    "N_REMAINLINKEDBG N_REMAINGRADIENTCHANGE N_REMAINMASECTION N_REMAINSPEEDCHANGE N_REMAINTRACKCONDITION "
    "N_REMAINASP N_REMAINMODEPROFILE N_REMAINLX N_REMAINPLATFORM N_REMAINPBD"
)
_PERMISSIONS = (
    "Q_REMAINAXLELOAD Q_REMAINLOADINGGAUGE Q_REMAINTRACTION Q_REMAINLEVELTRANSITION "
    "Q_REMAINTRACTIONSYSTEMCHANGE Q_REMAINCURRENT"
)

VARIABLES = named(
    {
        "NID_NRBCMESSAGE": Variable(8),
        "T_RBC T_RBCACK T_RBCCONF": Variable(32, unit="s", step=0.01),
        "D_REMAINDISTANCE": Variable(15, {32767: "no limit"}, unit="m"),
        f"N_REMAINTSR {_COUNTS}": Variable(5),
        "N_REMAINASP": Variable(6),  # the one wider count
        "N_REMAINEOAINTERVALS": Variable(5, {31: "no limit"}),
        "Q_RRIMACHANGE": choice(2, "unchanged", "created", "extended", "shortened"),
        "Q_RRICONFSTATUS": choice(2, "no answer from the train", "refused", "confirmed"),
        f"Q_MASTERENGINE Q_ADDRESTRICTIONS Q_TDCHANGE Q_MATIMER {_PERMISSIONS}": choice(1, "no", "yes"),
    }
)


def _message(
    number: int, title: str, *declared: Declared, needs: Iterable[int] = (), may: Iterable[int] = ()
) -> Declaration:
    # The first NID_C is the sender's, the second that of the border balise group.
    header = "NID_NRBCMESSAGE L_MESSAGE NID_C NID_RBC NID_ENGINE NID_C NID_BG T_RBC M_ACK"
    return Declaration(
        number,
        title,
        "SUBSET-039 5",
        (header, *declared),
        upward=number < _FIRST_FROM_ACCEPTING,
        mandatory=tuple((packet,) for packet in needs),
        optional=frozenset(may),
    )


# fmt: off
MESSAGES = by_number(
    _message(PRE_ANNOUNCEMENT, "Pre-announcement",
             "M_MODE", when("M_MODE", NON_LEADING, "Q_MASTERENGINE", when("Q_MASTERENGINE", 1, "NID_ENGINE")),
             needs=[11], may=[2, 5]),
    _message(202, "Route related information request",
             "D_REMAINDISTANCE N_REMAINEOAINTERVALS N_REMAINTSR Q_ADDRESTRICTIONS",
             when("Q_ADDRESTRICTIONS", 1, _COUNTS, _PERMISSIONS)),
    _message(203, "Announcement"),
    _message(204, "Cancellation"),
    _message(205, "Acknowledgement", "T_RBCACK"),
    _message(206, "Route related information confirmation", "T_RBCCONF Q_RRICONFSTATUS"),
    _message(207, "Train data", needs=[11]),
    _message(208, "Train running number", needs=[5]),
    _message(221, "Route related information",
             "Q_RRIMACHANGE", when("Q_RRIMACHANGE", 0, "Q_TDCHANGE"), "Q_MATIMER",
             needs=[15, 21, 27], may=[3, 5, 39, 40, 41, 51, 52, 65, 66, 68, 69, 70, 71, 80, 88]),
    _message(222, "Taking over responsibility"),
    Declaration(223, "Life sign", "SUBSET-039 5", ("NID_NRBCMESSAGE L_MESSAGE NID_C NID_RBC T_RBC",)),
    _message(224, "Request for route related information confirmation", needs=[15], may=[80]),
)
# fmt: on
