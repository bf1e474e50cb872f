"""The variables of SUBSET-026 7.5.1 (issue 3.6.0), and what differs in older and newer system versions."""

from .layout import NEW_NAMES
from .variable import Variable, choice, distance, mask, named, seconds, speed

_MODES = ("FS", "OS", "SR", "SH", "UN", "SL", "SB", "TR", "PT", "SF", "IS", "NL", "LS", "SN", "RV", "PS")
_LEVELS = ("level 0", "level NTC", "level 1", "level 2", "level 3")
_TRAIN_TYPES = ("freight train in P", "freight train in G", "passenger train")
_CONFIRMATIONS = ("no acknowledgement", "acknowledge", "acknowledge, or service brake")
_ERRORS = (
    "linking error",
    "inconsistent message from a linked group",
    "inconsistent message from an unlinked group",
    "inconsistent radio message",
    "radio sequence error",
    "safe connection lost (T_NVCONTACT)",
)
_LATER_ERRORS = ("safety-critical fault", "double linking error", "double repositioning error")
_REQUEST_REASONS = (
    "Start selected",
    "nearing the perturbation location",
    "timer about to expire",
    "track description deleted",
)
_AXLE_LOADS = "A HS17 B1 B2 C2 C3 C4 D2 D3 D4 D4XL E4 E5"
_LATER_TRACK_CONDITIONS = (
    "powerless section, lower pantograph",
    "radio hole",
    "air tightness",
    "no regenerative brake",
    "no eddy current service brake",
    "no magnetic shoe brake",
    "powerless section, main switch off",
)
_TRACK_CONDITIONS = choice(
    4,
    "non-stopping area",
    "tunnel stopping area",
    "sound horn",
    *_LATER_TRACK_CONDITIONS,
    "no eddy current emergency brake",
)


def _each(template: str, values: str) -> list[str]:
    return [template.format(value) for value in values.split()]


def _text_modes(names: str) -> Variable:
    by_code = (*_MODES[:3], "AD", "UN", "SM", *_MODES[6:15])
    modes = (mode if mode in names.split() else "" for mode in by_code)
    return choice(4, *modes, "any mode", default=15)


def system_version(default: int) -> Variable:
    """Issue 4.0.0 closes X = 2 after 2.3; to an older system, 2.4 is still a version to come."""
    closed = range(36, 48) if default > 33 else ()
    return Variable(7, kind="version", spare=(*range(18, 32), *closed), default=default)


_DISTANCES = {
    "D_ADHESION D_AXLELOAD D_CURRENT D_DP D_EMERGENCYSTOP D_ENDTIMERSTARTLOC D_GRADIENT D_INFILL D_LINK "
    "D_LOC D_LX D_MAMODE D_NVOVTRP D_NVPOTRP D_OL D_PBD D_PBDSR D_POSOFF D_RBCTR D_SECTIONTIMERSTOPLOC "
    "D_STARTOL D_STARTREVERSE D_STATIC D_SUITABILITY D_TAFDISPLAY D_TRACKCOND D_TRACKINIT D_TRACTION D_TSR "
    "L_ACKLEVELTR L_ACKMAMODE L_ADHESION L_AXLELOAD L_ENDSECTION L_LX L_PBDSR L_REVERSEAREA L_SECTION "
    "L_STOPLX L_TAFDISPLAY L_TRACKCOND L_TSR": distance(),
    "D_LRBG L_DOUBTOVER L_DOUBTUNDER D_LOOP L_LOOP": distance("unknown"),
    "D_NVROLL D_NVSTFF D_REVERSE D_SR L_MAMODE": distance("unlimited"),
    "D_LEVELTR D_VALIDNV": distance("now"),
    "D_CYCLOC": distance("no reports by distance"),
    "D_TEXTDISPLAY L_TEXTDISPLAY": distance("no distance condition", default=32767),
    "D_REF": Variable(16, kind="distance", signed=True),
    "Q_SCALE": choice(2, "10 cm", "1 m", "10 m", default=1),
}

_SIZES = {
    "L_MESSAGE": Variable(10, unit="bytes"),
    "L_PACKET": Variable(13, unit="bits"),
    "L_TEXT": Variable(8, unit="characters"),
    "L_TRAIN": Variable(12, unit="m"),
    "L_TRAININT": Variable(15, unit="m"),
    "L_NVKRINT": choice(5, *(f"{metres} m" for metres in (0, 25, 50, 75, 100, 150, *range(200, 2800, 100)))),
    "Q_LOCACC Q_NVLOCACC": Variable(6, unit="m"),
    "M_POSITION": Variable(24, {16777215: "stop computing the position"}, unit="m", top=9999999),
    "N_ITER": Variable(5),
    "N_AXLE": Variable(10, {1023: "unknown"}),
    "N_PIG": choice(3, *(f"balise {place}" for place in range(1, 9))),
    "N_TOTAL": choice(3, *(f"group of {size}" for size in range(1, 9))),
    "M_MCOUNT": Variable(8, {254: "matches no telegram", 255: "matches all telegrams"}),
}

_SPEEDS_AND_TIMES = {
    "V_AXLELOAD V_DIFF V_EMA V_LX V_MAXTRAIN V_NVALLOWOVTRP V_NVKVINT V_NVLIMSUPERV V_NVONSIGHT V_NVREL "
    "V_NVSHUNT V_NVSTFF V_NVSUPOVTRP V_NVUNFIT V_REVERSE V_TRAIN V_TSR": speed(),
    "V_MAIN": speed({0: "trip order"}),
    "V_MAMODE": speed({127: "national value"}),
    "V_RELEASEDP V_RELEASEOL": speed({126: "computed on board", 127: "national value"}),
    "V_STATIC": speed({127: "end of profile"}),
    "T_TRAIN": Variable(32, {4294967295: "unknown"}, unit="s", step=0.01),
    "T_EMA T_ENDTIMER T_OL T_SECTIONTIMER": seconds(10, "unlimited", default=1023),
    "T_TEXTDISPLAY": seconds(10, "no time condition", default=1023),
    "T_TIMEOUTRQST": seconds(10, "no request"),
    "T_CYCLOC T_NVCONTACT": seconds(8, "unlimited"),
    "T_CYCRQST": seconds(8, "no repetition"),
    "T_MAR": seconds(8, "no request"),
    "T_NVOVTRP T_LSSMA": Variable(8, unit="s"),
    "T_VBC": Variable(8, unit="days"),
}

_BRAKING = {
    "G_A": Variable(8, {255: "end of profile"}, unit="per mille"),
    "G_PBDSR G_TSR": Variable(8, unit="per mille"),
    "A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3": Variable(
        6,
        {61: "no limit, show target information", 62: "no limit, show time to indication", 63: "no limit"},
        unit="m/s2",
        step=0.05,
    ),
    "A_NVP12 A_NVP23": Variable(6, unit="m/s2", step=0.05),
    "M_NVAVADH": Variable(5, step=0.05, top=20),
    "M_NVKRINT M_NVKTINT": Variable(5, step=0.05),
    "M_NVKVINT": Variable(7, step=0.02),
    "M_NVEBCL": choice(4, "50 %", "90 %", "99 %", *(f"99.{'9' * nines} %" for nines in range(1, 8))),
}

_IDENTITIES = {
    "NID_MESSAGE NID_PACKET NID_NTC NID_TEXTMESSAGE NID_LX": Variable(8),
    "NID_C NID_CTRACTION": Variable(10),
    "NID_BG": Variable(14, {16383: "unknown"}),
    "NID_RBC": Variable(14, {16383: "last known RBC"}),
    "NID_LOOP NID_RIU": Variable(14),
    "NID_LRBG NID_PRVLRBG": Variable(24, {16777215: "unknown"}, kind="group"),
    "NID_LTRBG": Variable(24, kind="group"),
    "NID_ENGINE": Variable(24),
    "NID_EM": Variable(4),
    "NID_VBCMK": Variable(6),
    "NID_XUSER": Variable(9, {102: "national system"}),
    "NID_TSR": Variable(8, {255: "not revocable"}),
    "NID_MN": Variable(24, kind="digits"),
    "NID_OPERATIONAL": Variable(32, kind="digits", top=0xFFFFFFFE),
    "NID_RADIO": Variable(64, {(1 << 64) - 1: "use the short number"}, kind="digits"),
    "X_TEXT": Variable(8, kind="character"),
}

_TRAIN = {
    "M_MODE": choice(4, *_MODES),
    "M_LEVEL M_LEVELTR": choice(3, *_LEVELS),
    "Q_DIRLRBG Q_DLRBG Q_DIRTRAIN": choice(2, "reverse", "nominal", "unknown"),
    "Q_LENGTH": choice(
        2,
        "no integrity information",
        "integrity confirmed by device",
        "integrity confirmed by driver",
        "integrity lost",
    ),
    "Q_STATUS": choice(2, "invalid", "valid", "unknown"),
    "Q_MARQSTREASON": mask(5, *_REQUEST_REASONS, "track free up to the level 2/3 border"),
    "Q_EMERGENCYSTOP": choice(
        2,
        "conditional stop accepted, EOA moved",
        "conditional stop accepted, EOA kept",
        "unconditional stop",
        "conditional stop rejected",
    ),
    "M_ERROR": choice(8, *_ERRORS, *_LATER_ERRORS),
    "NC_CDTRAIN NC_CDDIFF": choice(4, *_each("{} mm", "80 100 130 150 165 180 210 225 245 275 300")),
    "NC_TRAIN": mask(15, *_TRAIN_TYPES),
    "NC_DIFF": choice(4, *_TRAIN_TYPES),
    "Q_DIFF": choice(2, "cant deficiency", "other category, overriding", "other category, not overriding"),
    "M_AXLELOADCAT": choice(7, *_each("category {}", _AXLE_LOADS)),
    "M_LOADINGGAUGE": choice(8, "no interoperable gauge", "G1", "GA", "GB", "GC"),
    "M_AIRTIGHT": choice(2, "not fitted", "fitted"),
}

_TRACK = {
    "M_LINEGAUGE": mask(8, "G1", "GA", "GB", "GC", spare=range(1)),
    "M_VOLTAGE": choice(
        4, "not electrified", "25 kV 50 Hz", "15 kV 16.7 Hz", "3 kV DC", "1.5 kV DC", "600/750 V DC"
    ),
    "M_CURRENT": Variable(10, {1023: "no limit"}, unit="A", step=10, top=1000),
    "M_TRACKCOND": _TRACK_CONDITIONS,
    "M_PLATFORM": choice(4, *_each("{} mm", "200 300-380 550 580 680 685 730 760 840 900 915 920 960 1100")),
    "Q_PLATFORM": choice(2, "left", "right", "both sides"),
    "Q_SUITABILITY": choice(2, "loading gauge", "axle load", "traction system"),
    "Q_DIR": choice(2, "reverse", "nominal", "both directions", default=1),
    "M_NVCONTACT Q_LINKREACTION": choice(2, "train trip", "service brake", "no reaction"),
    "M_LOC": choice(3, "report now", "report at every group", "no reports at groups"),
    "M_MAMODE": choice(2, "OS", "SH", "LS"),
    "M_DUP": choice(2, "no duplicate", "copy of the next balise", "copy of the previous balise"),
    "Q_NVKVINTSET": choice(2, "freight trains", "conventional passenger trains"),
    "M_MODETEXTDISPLAY": _text_modes("FS OS SR UN SB TR PT LS RV"),
    "M_LEVELTEXTDISPLAY": choice(3, *_LEVELS, "any level", default=5),
    "Q_TEXTCLASS": choice(2, "auxiliary", "important"),
    "Q_TEXTCONFIRM": choice(2, *_CONFIRMATIONS, "acknowledge, or emergency brake"),
    "Q_TEXT": choice(8, "level crossing not protected", "acknowledgement"),
    "Q_SSCODE": Variable(4, {15: "test code"}),
}

_FLAGS = {
    "M_ACK Q_TEXTREPORT Q_STOPLX": choice(1, "not required", "required"),
    "Q_DANGERPOINT Q_ENDTIMER Q_OVERLAP Q_SECTIONTIMER Q_NVKINT": choice(1, "absent", "follows"),
    "Q_NEWCOUNTRY": choice(1, "same country", "new country"),
    "M_NVDERUN Q_NVDRIVER_ADHES Q_NVGUIPERM Q_NVINHSMICPERM Q_NVSBFBPERM Q_NVSBTSMPERM": choice(
        1, "no", "yes"
    ),
    "Q_NVEMRRLS": choice(1, "release at standstill", "release under the permitted speed"),
    "Q_ORIENTATION Q_LINKORIENTATION": choice(1, "reverse", "nominal"),
    "Q_LOOPDIR Q_MPOSITION": choice(1, "opposite", "same"),
    "Q_RBC Q_RIU": choice(1, "terminate the session", "establish a session"),
    "Q_SLEEPSESSION": choice(1, "ignored when sleeping", "obeyed when sleeping"),
    "Q_ASPECT Q_SRSTOP": choice(1, "stop", "go"),
    "Q_FRONT": choice(1, "until the rear has left", "until the front has left"),
    "Q_GDIR": choice(1, "downhill", "uphill"),
    "Q_LGTLOC": choice(1, "min safe rear end", "max safe front end"),
    "Q_MAMODE": choice(1, "SvL from the MA", "SvL at the start of the profile"),
    "Q_TRACKINIT": choice(1, "profile follows", "resume the initial state"),
    "Q_TEXTDISPLAY": choice(1, "any one event", "all events"),
    "Q_CONFTEXTDISPLAY": choice(1, "acknowledgement ends the display", "acknowledgement is one condition"),
    "M_ADHESION": choice(1, "slippery", "not slippery"),
    "Q_LXSTATUS": choice(1, "protected", "not protected"),
    "Q_PBDSR": choice(1, "emergency brake", "service brake"),
    "Q_INFILL": choice(1, "entering", "leaving"),
    "Q_LSSMA": choice(1, "off", "on"),
    "Q_VBCO": choice(1, "remove the cover", "set the cover"),
    "Q_LINK": choice(1, "unlinked", "linked"),
    "Q_MEDIA": choice(1, "balise", "loop"),
    "Q_UPDOWN": choice(1, "train to track", "track to train", default=1),
}

VERSION_2_1 = named(
    _DISTANCES | _SIZES | _SPEEDS_AND_TIMES | _BRAKING | _IDENTITIES | _TRAIN | _TRACK | _FLAGS
)

VERSION_2_2 = {NEW_NAMES.get(name, name): variable for name, variable in VERSION_2_1.items()} | named(
    {
        "D_LOOP L_LOOP": distance(),
        "M_MODE": choice(5, *_MODES, "AD"),
        "M_MODETEXTDISPLAY": _text_modes("FS OS SR AD UN SB TR PT LS RV"),
        "M_ERROR": choice(
            8, *_ERRORS, *_LATER_ERRORS, "odometer impaired", "odometer past its safety threshold"
        ),
    }
)

VERSION_2_3 = VERSION_2_2 | named(
    {
        "L_CONSISTFRONTENGINENOM L_CONSISTFRONTENGINEMIN L_CONSISTFRONTENGINEMAX L_CONSISTREARENGINENOM "
        "L_CONSISTREARENGINEMIN L_CONSISTREARENGINEMAX": Variable(12, unit="m"),
        "M_MODE": choice(5, *_MODES, "AD", "SM"),
        "M_MODETEXTDISPLAY": _text_modes("FS OS SR AD UN SM SB TR PT LS RV"),
        "Q_DESK": choice(1, "desks closed", "a desk is open", default=1),
        "Q_NETWORKTYPE": choice(2, "FRMCS", "FRMCS and GSM-R", "GSM-R"),
        "Q_SAFECONSISTLENGTH": choice(1, "not available", "available"),
        "V_SM": speed(),
        "V_TRAIN": speed({127: "standstill"}),
    }
)

VERSION_3_0 = VERSION_2_3 | named(
    {
        "M_LEVEL M_LEVELTR": choice(3, *_LEVELS[:4]),
        "M_LEVELTEXTDISPLAY": choice(3, *_LEVELS[:4], "any level", default=4),
        "M_LINEAXLELOADCAT": mask(16, *_AXLE_LOADS.split(), spare=range(1)),
        "Q_MARQSTREASON": mask(5, *_REQUEST_REASONS, "track free up to the level 2 border"),
    }
)

VERSION_2_0 = VERSION_2_1 | named(
    {
        "A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3": Variable(6, unit="m/s2", step=0.05),
        "M_MODETEXTDISPLAY": _text_modes("FS OS SR UN SB TR PT NL LS RV"),
        "Q_EMERGENCYSTOP": choice(
            2,
            "conditional stop accepted, EOA moved",
            "conditional stop accepted, EOA kept",
            "unconditional stop accepted",
            "emergency stop rejected",
        ),
    }
)

_CATEGORIES_1 = (
    *_each("cant deficiency {} mm", "275 80 100 130 150 165 180 225 300"),
    *_TRAIN_TYPES,
    *_each("cant deficiency {} mm", "245 210"),
)

VERSION_1 = VERSION_2_0 | {
    "D_VALIDNV": distance(),
    "M_POSITION": Variable(20, {1048575: "stop computing the position"}, unit="m"),
    "M_AXLELOAD": Variable(7, {126: "over 40 t"}, unit="t", step=0.5, top=80),
    "M_TRACTION": Variable(8, {0: "not electrified"}),
    "M_TRACKCONDBC": _TRACK_CONDITIONS,
    "M_TRACKCOND": choice(
        4, *_each("non-stopping area, {}", "tunnel bridge other"), *_LATER_TRACK_CONDITIONS
    ),
    "M_LOADINGGAUGE": Variable(8, {0: "none defined"}),
    "M_MAMODE": choice(2, "OS", "SH"),
    "M_MODE": choice(4, *_MODES[:12], "SE", "SN", "RV"),
    "M_ERROR": choice(8, *_ERRORS, "non-fatal fault", "fatal fault"),
    "NC_DIFF": choice(4, *_CATEGORIES_1),
    "NC_TRAIN": mask(15, *_CATEGORIES_1),
    "NID_MN": Variable(24, {0x901999: "FRMCS"}, kind="digits"),
    "NID_OPERATIONAL": Variable(32, {0xFFFFFFFF: "unknown"}, kind="digits"),
    "Q_EMERGENCYSTOP": choice(2, "conditional stop taken", "conditional stop ignored", "unconditional stop"),
    "Q_NVSRBKTRG": choice(1, "no", "yes"),
    "Q_TEXTCONFIRM": choice(2, *_CONFIRMATIONS),
    "Q_TRACKDEL": choice(1, "track description kept", "track description deleted"),
}

# Earlier issues of the standard call the same variables by these names.
OLD_NAMES = {"V_LOA": "V_EMA", "T_LOA": "T_EMA", "NID_STM": "NID_NTC", "NID_PRVBG": "NID_PRVLRBG"}
