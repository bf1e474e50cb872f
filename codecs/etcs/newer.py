"""How the messages and packets of system versions 2.2, 2.3 and 3.0 differ (SUBSET-026 issue 4.0.0).

Chapters 7 and 8 of that issue give 3.0, and 6.5.2.3 takes away from it. Here each adds to the one before.
"""

from .layout import Declaration, any_number, by_number, holding, when, without
from .messages import RADIO, REPORT, message
from .packets import TRACK_TO_TRAIN, TRACTION, TRAIN_TO_TRACK, down, profile, up

_WITH_COMMON_PACKETS = (3, 24, 33)
_FOR_MANOEUVRES = {3, 5, 31, 39, 40, 44, 45, 51, 58, 64, 65, 66, 67, 68, 69, 71, 73, 74, 79, 88, 131, 140}


def _changing(declaration: Declaration, more: set[int], fewer: set[int]) -> Declaration:
    """With other optional packets."""
    return declaration._replace(optional=declaration.optional - fewer | more)


def _common(radio: dict[int, Declaration], more: set[int], fewer: set[int]) -> dict[int, Declaration]:
    """With other common optional packets (8.4.4.4.1.1)."""
    return radio | by_number(*(_changing(radio[number], more, fewer) for number in _WITH_COMMON_PACKETS))


# fmt: off
TRACK_TO_TRAIN_2_2 = without(TRACK_TO_TRAIN, 72, 76) | by_number(
    TRACK_TO_TRAIN[66]._replace(senders="RB"),
    TRACK_TO_TRAIN[72]._replace(number=73),
    TRACK_TO_TRAIN[76]._replace(number=74),
)
RADIO_2_2 = _common(RADIO, {73, 74}, {72, 76}) | by_number(
    _changing(RADIO[37], set(), {66}),
    _changing(RADIO[157], {11}, set()),
)

TRACK_TO_TRAIN_2_3 = TRACK_TO_TRAIN_2_2 | by_number(
    down(31, "RBC transition order, FRMCS only", "7.4.2.7.1", "RB",
         "Q_SCALE D_RBCTR NID_C NID_RBC Q_SLEEPSESSION"),
    down(32, "Session management, FRMCS only", "7.4.2.7.2", "RB", "Q_RBC NID_C NID_RBC Q_SLEEPSESSION"),
    down(245, "Radio network type", "6.5.2.3.16.2", "RIB", "Q_NETWORKTYPE"),
)
TRAIN_TO_TRACK_2_3 = TRAIN_TO_TRACK | by_number(
    up(10, "Safe consist length for supervised manoeuvre", "7.4.3.4.3",
       "Q_SAFECONSISTLENGTH",
       when("Q_SAFECONSISTLENGTH", 1,
            "L_CONSISTFRONTENGINENOM L_CONSISTFRONTENGINEMIN L_CONSISTFRONTENGINEMAX",
            "L_CONSISTREARENGINENOM L_CONSISTREARENGINEMIN L_CONSISTREARENGINEMAX")),
    up(12, "Default train data for supervised manoeuvre", "7.4.3.5.1",
       "NC_CDTRAIN NC_TRAIN V_MAXTRAIN M_LOADINGGAUGE M_AXLELOADCAT M_AIRTIGHT N_AXLE",
       any_number(TRACTION, key="tractions")),
)
RADIO_2_3 = _common(RADIO_2_2, {31, 32, 245}, set()) | by_number(
    message(4, "SM authorisation", "8.7.2.1", "T_TRAIN Q_SCALE D_REF V_SM",
            needs=[15, 21, 27], may=_FOR_MANOEUVRES | {245}),
    message(5, "SM refused", "8.7.2.2", "T_TRAIN"),
    message(7, "Acknowledgement of safe consist length", "8.7.3.1", "T_TRAIN"),
    Declaration(38, "Acknowledgement of session establishment", "8.7.16",
                ("NID_MESSAGE L_MESSAGE T_TRAIN M_ACK",)),
    message(131, "Request for supervised manoeuvre", "8.6.2.1", needs=[REPORT, 10], may=[12]),
    message(133, "Safe consist length information", "8.6.3.1", needs=[REPORT, 10]),
    message(150, "End of mission", "8.6.10", "Q_DESK", needs=[REPORT]),
    _changing(RADIO_2_2[157], {10}, set()),
)

TRACK_TO_TRAIN_3_0 = without(TRACK_TO_TRAIN_2_3, 245) | by_number(
    TRACK_TO_TRAIN[15]._replace(title="Level 2 movement authority"),
    # GSM-R comes first, as it is what NID_MN implies where Q_NETWORKTYPE is left out.
    down(45, "Radio network transition order", "7.4.2.11.1", "RIB",
         "Q_NETWORKTYPE", when("Q_NETWORKTYPE", (2, 1), "NID_MN")),
    TRACK_TO_TRAIN[67]._replace(senders="RB"),
    holding(TRACK_TO_TRAIN[70], "7.4.2.21",
            profile("D_SUITABILITY Q_SUITABILITY",
                    when("Q_SUITABILITY", 0, "M_LINEGAUGE"),
                    when("Q_SUITABILITY", 1, "M_LINEAXLELOADCAT"),
                    when("Q_SUITABILITY", 2, TRACTION))),
    TRACK_TO_TRAIN[90]._replace(title="Track ahead free up to level 2 transition"),
)
TRAIN_TO_TRACK_3_0 = without(TRAIN_TO_TRACK_2_3, 3) | by_number(
    TRAIN_TO_TRACK[9]._replace(title="Level 2 transition information"),
)
RADIO_3_0 = _common(RADIO_2_3, {67}, {245}) | by_number(
    _changing(RADIO_2_3[4], set(), {245}),
    RADIO[159]._replace(mandatory=((2,),)),
)
# fmt: on
