"""How the messages and packets of system versions 2.0, 1.1 and 1.0 differ (SUBSET-026 chapter 6)."""

from collections.abc import Iterable

from .layout import (
    REST,
    TEXT,
    Declaration,
    Declared,
    any_number,
    by_number,
    holding,
    one_or_more,
    when,
    without,
)
from .messages import RADIO, message
from .packets import (
    CORRECTION_FACTORS,
    SUITABILITY,
    TEXT_DISPLAY,
    TRACK_TO_TRAIN,
    TRACTION,
    TRAIN_TO_TRACK,
    down,
    profile,
)

_CLAUSE = "6.5"


def _holding(newer: Declaration, *declared: Declared) -> Declaration:
    return holding(newer, _CLAUSE, *declared)


def _allowing(newer: Declaration, optional: Iterable[int]) -> Declaration:
    return newer._replace(optional=frozenset(optional))


RADIO_2_0 = RADIO | by_number(
    message(38, "Initiation of a communication session by the RBC", _CLAUSE),
    RADIO[159]._replace(mandatory=(), optional=frozenset({3})),
)
TRAIN_TO_TRACK_2_0 = without(TRAIN_TO_TRACK, 2)

_INFILL_1 = {5, 39, 41, 44, 51, 65, 66, 68, 70, 71, 138, 139, 206, 207, 239}
_COMMON_1 = _INFILL_1 | {3, 42, 45, 57, 58, 72, 79, 131, 140, 203}

RADIO_1 = without(RADIO_2_0, 158) | by_number(
    _allowing(RADIO[3], _COMMON_1 | {21, 27, 49, 80}),
    _allowing(RADIO[9], {80}),
    _holding(RADIO[15], "NID_EM Q_SCALE Q_DIR D_EMERGENCYSTOP"),
    _allowing(RADIO[24], _COMMON_1 | {21, 27, 254}),
    _allowing(RADIO[28], _COMMON_1 | {49}),
    _allowing(RADIO[33], _COMMON_1 | {21, 27, 80}),
    _holding(RADIO[34], "Q_SCALE Q_DIR D_TAFDISPLAY L_TAFDISPLAY"),
    _allowing(RADIO[37], _INFILL_1 | {21, 27, 80}),
    _holding(RADIO[132], "Q_TRACKDEL"),
    _allowing(RADIO[136], {4, 44}),
    _allowing(RADIO[157], {4, 44}),
)

# fmt: off
TRACK_TO_TRAIN_1_1 = without(TRACK_TO_TRAIN, 0, 13, 40, 52, 64, 69, 76, 88, 143, 180, 181) | by_number(
    _holding(TRACK_TO_TRAIN[3],
             "Q_SCALE D_VALIDNV", any_number("NID_C", key="countries"),
             "V_NVSHUNT V_NVSTFF V_NVONSIGHT V_NVUNFIT V_NVREL D_NVROLL Q_NVSRBKTRG Q_NVEMRRLS",
             "V_NVALLOWOVTRP V_NVSUPOVTRP D_NVOVTRP T_NVOVTRP D_NVPOTRP M_NVCONTACT T_NVCONTACT",
             "M_NVDERUN D_NVSTFF Q_NVDRIVER_ADHES"),
    _holding(TRACK_TO_TRAIN[27], "Q_SCALE",
             one_or_more("D_STATIC V_STATIC Q_FRONT", any_number("NC_DIFF V_DIFF", key="categories"))),
    _holding(TRACK_TO_TRAIN[39], "Q_SCALE D_TRACTION M_TRACTION"),
    _holding(TRACK_TO_TRAIN[44], "NID_XUSER", REST),
    _holding(TRACK_TO_TRAIN[51], "Q_SCALE Q_TRACKINIT",
             when("Q_TRACKINIT", 0, one_or_more("D_AXLELOAD L_AXLELOAD Q_FRONT",
                                                any_number("M_AXLELOAD V_AXLELOAD", key="categories")))),
    _holding(TRACK_TO_TRAIN[70],
             profile("D_SUITABILITY Q_SUITABILITY",
                     when("Q_SUITABILITY", 1, "M_AXLELOAD"), when("Q_SUITABILITY", 2, "M_TRACTION"))),
    _holding(TRACK_TO_TRAIN[72], TEXT_DISPLAY, TEXT),
    _holding(TRACK_TO_TRAIN[80], "Q_SCALE", one_or_more("D_MAMODE M_MAMODE V_MAMODE L_MAMODE L_ACKMAMODE")),
    down(200, "Virtual balise cover marker", _CLAUSE, "B", "NID_VBCMK"),
    down(203, "National values for braking curves", _CLAUSE, "RB",
         "Q_NVGUIPERM Q_NVSBFBPERM Q_NVINHSMICPERM A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3",
         "M_NVAVADH M_NVEBCL", CORRECTION_FACTORS),
    down(206, "Track condition", _CLAUSE, "RIBL", profile("D_TRACKCOND L_TRACKCOND M_TRACKCONDBC")),
    down(207, "Route suitability data", _CLAUSE, "RIBL", SUITABILITY),
    down(239, "Change of traction system", _CLAUSE, "RIBL", "Q_SCALE D_TRACTION", TRACTION),
)
TRACK_TO_TRAIN_1_0 = without(TRACK_TO_TRAIN_1_1, 2, 6, 135, 145, 200, 203, 206, 207, 239)

TRAIN_TO_TRACK_1 = without(TRAIN_TO_TRACK_2_0, 5) | by_number(
    _holding(TRAIN_TO_TRACK[11],
             "NID_OPERATIONAL NC_TRAIN L_TRAIN V_MAXTRAIN M_LOADINGGAUGE M_AXLELOAD M_AIRTIGHT",
             any_number("M_TRACTION", key="tractions"), any_number("NID_NTC", key="national_systems")),
)
# fmt: on
