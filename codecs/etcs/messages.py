"""The radio messages and telegram headers of SUBSET-026 chapter 8 (issue 3.6.0, system version 2.1)."""

from collections.abc import Iterable

from .layout import Declaration, by_number

FIRST_FROM_TRAIN = 128
BALISE, LOOP = 0, 1  # Q_MEDIA
REPORT = (0, 1)  # either kind of position report

# 8.4.4.4.1.1
COMMON = frozenset(
    {3, 5, 39, 40, 41, 42, 44, 45, 51, 52, 57, 58, 64, 65, 66, 68, 69, 70, 71, 72, 76, 79, 88}
    | {131, 138, 139, 140, 180}
)


def message(
    number: int,
    title: str,
    clause: str,
    variables: str = "",
    needs: Iterable[int | tuple[int, ...]] = (),
    may: Iterable[int] = (),
) -> Declaration:
    upward = number >= FIRST_FROM_TRAIN
    header = "NID_MESSAGE L_MESSAGE T_TRAIN " + ("NID_ENGINE" if upward else "M_ACK NID_LRBG")
    mandatory = tuple((packet,) if isinstance(packet, int) else packet for packet in needs)
    return Declaration(number, title, clause, (header, variables), upward, "", mandatory, frozenset(may))


# fmt: off
RADIO = by_number(
    message(2, "SR authorisation", "8.7.1", "Q_SCALE D_SR", may=[63]),
    message(3, "Movement authority", "8.7.2", needs=[15], may=COMMON | {21, 27, 49, 80}),
    message(6, "Recognition of exit from trip mode", "8.7.3"),
    message(8, "Acknowledgement of train data", "8.7.4", "T_TRAIN"),
    message(9, "Request to shorten MA", "8.7.5", needs=[15], may=[49, 80]),
    message(15, "Conditional emergency stop", "8.7.6", "NID_EM Q_SCALE D_REF Q_DIR D_EMERGENCYSTOP"),
    message(16, "Unconditional emergency stop", "8.7.7", "NID_EM"),
    message(18, "Revocation of emergency stop", "8.7.8", "NID_EM"),
    message(24, "General message", "8.7.9", may=COMMON | {21, 27, 143, 254}),
    message(27, "SH refused", "8.7.10", "T_TRAIN"),
    message(28, "SH authorised", "8.7.11", "T_TRAIN", may=[3, 44, 49]),
    message(32, "RBC/RIU system version", "8.7.12", "M_VERSION"),
    message(33, "MA with shifted location reference", "8.7.13", "Q_SCALE D_REF",
            needs=[15], may=COMMON | {21, 27, 49, 80}),
    message(34, "Track ahead free request", "8.7.14", "Q_SCALE D_REF Q_DIR D_TAFDISPLAY L_TAFDISPLAY"),
    message(37, "Infill MA", "8.7.15", needs=[136, 12],
            may=[5, 21, 27, 39, 40, 41, 44, 49, 51, 52, 65, 66, 68, 69, 70, 71, 80, 88, 138, 139]),
    message(39, "Acknowledgement of session termination", "8.7.17"),
    message(40, "Train rejected", "8.7.18"),
    message(41, "Train accepted", "8.7.19"),
    message(43, "SoM position report confirmed by RBC", "8.7.21"),
    message(45, "Assignment of coordinate system", "8.7.22", "Q_ORIENTATION"),
    message(129, "Validated train data", "8.6.1", needs=[REPORT, 11]),
    message(130, "Request for shunting", "8.6.2", needs=[REPORT]),
    message(132, "MA request", "8.6.3", "Q_MARQSTREASON", needs=[REPORT], may=[9]),
    message(136, "Train position report", "8.6.4", needs=[REPORT], may=[4, 5, 44]),
    message(137, "Request to shorten MA is granted", "8.6.5", "T_TRAIN", needs=[REPORT]),
    message(138, "Request to shorten MA is rejected", "8.6.6", "T_TRAIN", needs=[REPORT]),
    message(146, "Acknowledgement", "8.6.7", "T_TRAIN"),
    message(147, "Acknowledgement of emergency stop", "8.6.8", "NID_EM Q_EMERGENCYSTOP", needs=[REPORT]),
    message(149, "Track ahead free granted", "8.6.9", needs=[REPORT]),
    message(150, "End of mission", "8.6.10", needs=[REPORT]),
    message(153, "Radio infill request", "8.6.11", "NID_C NID_BG Q_INFILL", needs=[REPORT]),
    message(154, "No compatible version supported", "8.6.12"),
    message(155, "Initiation of a communication session", "8.6.13"),
    message(156, "Termination of a communication session", "8.6.14"),
    message(157, "SoM position report", "8.6.15", "Q_STATUS", needs=[REPORT], may=[4, 5, 44]),
    message(158, "Text message acknowledged by driver", "8.6.16", "NID_TEXTMESSAGE", needs=[REPORT]),
    message(159, "Session established", "8.6.17", needs=[(2, 3)]),
)

TELEGRAMS = by_number(
    Declaration(BALISE, "Balise telegram", "8.4.2",
                ("Q_UPDOWN M_VERSION Q_MEDIA N_PIG N_TOTAL M_DUP M_MCOUNT NID_C NID_BG Q_LINK",)),
    Declaration(LOOP, "Loop message", "8.4.3", ("Q_UPDOWN M_VERSION Q_MEDIA NID_C NID_LOOP",)),
)
# fmt: on
