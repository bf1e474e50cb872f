"""The packets of SUBSET-026 7.4 (issue 3.6.0, system version 2.1)."""

from .layout import REST, TEXT, Declaration, Declared, any_number, by_number, one_or_more, when

END_OF_INFORMATION = 255


def down(number: int, title: str, clause: str, senders: str, *declared: Declared) -> Declaration:
    return Declaration(number, title, clause, ("NID_PACKET Q_DIR L_PACKET", *declared), senders=senders)


def up(number: int, title: str, clause: str, *declared: Declared) -> Declaration:
    return Declaration(number, title, clause, ("NID_PACKET L_PACKET", *declared), upward=True)


def profile(*declared: Declared) -> Declared:
    """A profile, or the order to resume the initial state."""
    return (
        "Q_SCALE Q_TRACKINIT",
        when("Q_TRACKINIT", 1, "D_TRACKINIT"),
        when("Q_TRACKINIT", 0, one_or_more(*declared)),
    )


GROUP = ("Q_NEWCOUNTRY", when("Q_NEWCOUNTRY", 1, "NID_C"), "NID_BG")
LEVEL = ("M_LEVELTR", when("M_LEVELTR", 1, "NID_NTC"))
TRACTION = ("M_VOLTAGE", when("M_VOLTAGE", range(1, 16), "NID_CTRACTION"))
SECTION_TIMER = ("Q_SECTIONTIMER", when("Q_SECTIONTIMER", 1, "T_SECTIONTIMER D_SECTIONTIMERSTOPLOC"))
AUTHORITY = (
    "V_EMA T_EMA",
    any_number("L_SECTION", SECTION_TIMER),
    ("L_ENDSECTION", SECTION_TIMER),
    ("Q_ENDTIMER", when("Q_ENDTIMER", 1, "T_ENDTIMER D_ENDTIMERSTARTLOC")),
    ("Q_DANGERPOINT", when("Q_DANGERPOINT", 1, "D_DP V_RELEASEDP")),
    ("Q_OVERLAP", when("Q_OVERLAP", 1, "D_STARTOL T_OL D_OL V_RELEASEOL")),
)
KV_SET = (
    ("Q_NVKVINTSET", when("Q_NVKVINTSET", 1, "A_NVP12 A_NVP23")),
    one_or_more("V_NVKVINT M_NVKVINT", when("Q_NVKVINTSET", 1, "M_NVKVINT"), key="steps"),
)
CORRECTION_FACTORS = (
    "Q_NVKINT",
    when(
        "Q_NVKINT",
        1,
        one_or_more(KV_SET, key="kv_sets"),
        one_or_more("L_NVKRINT M_NVKRINT", key="kr_steps"),
        "M_NVKTINT",
    ),
)
TEXT_EVENT = ("M_MODETEXTDISPLAY M_LEVELTEXTDISPLAY", when("M_LEVELTEXTDISPLAY", 1, "NID_NTC"))
TEXT_DISPLAY = (
    "Q_SCALE Q_TEXTCLASS Q_TEXTDISPLAY",
    ("D_TEXTDISPLAY", TEXT_EVENT),
    ("L_TEXTDISPLAY T_TEXTDISPLAY", TEXT_EVENT),
    "Q_TEXTCONFIRM",
)
TEXT_REPORT = when(
    "Q_TEXTCONFIRM",
    (1, 2, 3),
    "Q_CONFTEXTDISPLAY Q_TEXTREPORT",
    when("Q_TEXTREPORT", 1, "NID_TEXTMESSAGE NID_C NID_RBC"),
)
SUITABILITY = profile(
    "D_SUITABILITY Q_SUITABILITY",
    when("Q_SUITABILITY", 0, "M_LINEGAUGE"),
    when("Q_SUITABILITY", 1, "M_AXLELOADCAT"),
    when("Q_SUITABILITY", 2, TRACTION),
)
POSITION = (
    "D_LRBG Q_DIRLRBG Q_DLRBG L_DOUBTOVER L_DOUBTUNDER",
    ("Q_LENGTH", when("Q_LENGTH", (1, 2), "L_TRAININT")),
    "V_TRAIN Q_DIRTRAIN M_MODE",
    ("M_LEVEL", when("M_LEVEL", 1, "NID_NTC")),
)

# fmt: off
TRACK_TO_TRAIN = by_number(
    Declaration(0, "Virtual balise cover marker", "7.4.2.0", ("NID_PACKET NID_VBCMK",), senders="B"),
    down(2, "System version order", "7.4.2.1", "B", "M_VERSION"),
    down(3, "National values", "7.4.2.1.1", "RB",
         "Q_SCALE D_VALIDNV", one_or_more("NID_C", key="countries"),
         "V_NVSHUNT V_NVSTFF V_NVONSIGHT V_NVLIMSUPERV V_NVUNFIT V_NVREL D_NVROLL",
         "Q_NVSBTSMPERM Q_NVEMRRLS Q_NVGUIPERM Q_NVSBFBPERM Q_NVINHSMICPERM",
         "V_NVALLOWOVTRP V_NVSUPOVTRP D_NVOVTRP T_NVOVTRP D_NVPOTRP M_NVCONTACT T_NVCONTACT",
         "M_NVDERUN D_NVSTFF Q_NVDRIVER_ADHES A_NVMAXREDADH1 A_NVMAXREDADH2 A_NVMAXREDADH3",
         "Q_NVLOCACC M_NVAVADH M_NVEBCL", CORRECTION_FACTORS),
    down(5, "Linking", "7.4.2.2", "RIBL",
         "Q_SCALE", one_or_more("D_LINK", GROUP, "Q_LINKORIENTATION Q_LINKREACTION Q_LOCACC")),
    down(6, "Virtual balise cover order", "7.4.2.2.1", "B",
         "Q_VBCO NID_VBCMK NID_C", when("Q_VBCO", 1, "T_VBC")),
    down(12, "Level 1 movement authority", "7.4.2.3", "IBL", "Q_SCALE V_MAIN", AUTHORITY),
    down(13, "Staff responsible distance from loop", "7.4.2.3.1", "L",
         "Q_SCALE", GROUP, one_or_more(GROUP, "D_SR")),
    down(15, "Level 2/3 movement authority", "7.4.2.4", "R", "Q_SCALE", AUTHORITY),
    down(16, "Repositioning information", "7.4.2.5", "B", "Q_SCALE L_SECTION"),
    down(21, "Gradient profile", "7.4.2.6", "RIBL", "Q_SCALE", one_or_more("D_GRADIENT Q_GDIR G_A")),
    down(27, "International static speed profile", "7.4.2.7", "RIBL",
         "Q_SCALE",
         one_or_more("D_STATIC V_STATIC Q_FRONT",
                     any_number("Q_DIFF", when("Q_DIFF", 0, "NC_CDDIFF"), when("Q_DIFF", (1, 2), "NC_DIFF"),
                                "V_DIFF", key="categories"))),
    down(39, "Change of traction system", "7.4.2.8", "RIBL", "Q_SCALE D_TRACTION", TRACTION),
    down(40, "Change of allowed current consumption", "7.4.2.8.1", "RIBL", "Q_SCALE D_CURRENT M_CURRENT"),
    down(41, "Level transition order", "7.4.2.9", "RIBL",
         "Q_SCALE D_LEVELTR", one_or_more(LEVEL, "L_ACKLEVELTR")),
    down(42, "Session management", "7.4.2.10", "RB", "Q_RBC NID_C NID_RBC NID_RADIO Q_SLEEPSESSION"),
    down(44, "Data for applications outside ETCS", "7.4.2.11", "RIBL",
         "NID_XUSER", when("NID_XUSER", 102, "NID_NTC"), REST),
    down(45, "Radio network registration", "7.4.2.11.1", "RIB", "NID_MN"),
    down(46, "Conditional level transition order", "7.4.2.11.2", "B", one_or_more(LEVEL)),
    down(49, "List of balises for SH area", "7.4.2.12", "RIBL", any_number(GROUP)),
    down(51, "Axle load speed profile", "7.4.2.13", "RIBL",
         profile("D_AXLELOAD L_AXLELOAD Q_FRONT", any_number("M_AXLELOADCAT V_AXLELOAD", key="categories"))),
    down(52, "Permitted braking distance information", "7.4.2.13.1", "RIBL",
         profile("D_PBD Q_GDIR G_PBDSR Q_PBDSR D_PBDSR L_PBDSR")),
    down(57, "Movement authority request parameters", "7.4.2.14", "R", "T_MAR T_TIMEOUTRQST T_CYCRQST"),
    down(58, "Position report parameters", "7.4.2.15", "R",
         "Q_SCALE T_CYCLOC D_CYCLOC M_LOC", any_number("D_LOC Q_LGTLOC")),
    down(63, "List of balises in SR authority", "7.4.2.16", "R", any_number(GROUP)),
    down(64, "Inhibition of revocable TSRs from balises", "7.4.2.16.1", "R"),
    down(65, "Temporary speed restriction", "7.4.2.17", "RIBL", "Q_SCALE NID_TSR D_TSR L_TSR Q_FRONT V_TSR"),
    down(66, "Temporary speed restriction revocation", "7.4.2.18", "RIBL", "NID_TSR"),
    down(67, "Big metal masses", "7.4.2.19", "B", "Q_SCALE", one_or_more("D_TRACKCOND L_TRACKCOND")),
    down(68, "Track condition", "7.4.2.20", "RIBL", profile("D_TRACKCOND L_TRACKCOND M_TRACKCOND")),
    down(69, "Station platforms", "7.4.2.20.1", "RIBL",
         profile("D_TRACKCOND L_TRACKCOND M_PLATFORM Q_PLATFORM")),
    down(70, "Route suitability data", "7.4.2.21", "RIBL", SUITABILITY),
    down(71, "Adhesion factor", "7.4.2.22", "RIBL", "Q_SCALE D_ADHESION L_ADHESION M_ADHESION"),
    down(72, "Plain text message", "7.4.2.23", "RB", TEXT_DISPLAY, TEXT_REPORT, TEXT),
    down(76, "Fixed text message", "7.4.2.24", "RB", TEXT_DISPLAY, TEXT_REPORT, "Q_TEXT"),
    down(79, "Geographical position information", "7.4.2.25", "RB",
         "Q_SCALE", one_or_more(GROUP, "D_POSOFF Q_MPOSITION M_POSITION")),
    down(80, "Mode profile", "7.4.2.26", "RIBL",
         "Q_SCALE", one_or_more("D_MAMODE M_MAMODE V_MAMODE L_MAMODE L_ACKMAMODE Q_MAMODE")),
    down(88, "Level crossing information", "7.4.2.26.1", "RIBL",
         "Q_SCALE NID_LX D_LX L_LX Q_LXSTATUS",
         when("Q_LXSTATUS", 1, "V_LX Q_STOPLX", when("Q_STOPLX", 1, "L_STOPLX"))),
    down(90, "Track ahead free up to level 2/3 transition", "7.4.2.26.2", "B", GROUP),
    down(131, "RBC transition order", "7.4.2.27", "RB",
         "Q_SCALE D_RBCTR NID_C NID_RBC NID_RADIO Q_SLEEPSESSION"),
    down(132, "Danger for shunting information", "7.4.2.28", "B", "Q_ASPECT"),
    down(133, "Radio infill area information", "7.4.2.29", "B",
         "Q_SCALE Q_RIU NID_C NID_RIU NID_RADIO D_INFILL NID_C NID_BG"),
    down(134, "End of loop marker", "7.4.2.30", "B", "Q_SCALE NID_LOOP D_LOOP L_LOOP Q_LOOPDIR Q_SSCODE"),
    down(135, "Stop shunting on desk opening", "7.4.2.31", "B"),
    down(136, "Infill location reference", "7.4.2.32", "IBL", GROUP),
    down(137, "Stop if in staff responsible", "7.4.2.33", "B", "Q_SRSTOP"),
    down(138, "Reversing area information", "7.4.2.34", "RIBL", "Q_SCALE D_STARTREVERSE L_REVERSEAREA"),
    down(139, "Reversing supervision information", "7.4.2.35", "RIBL", "Q_SCALE D_REVERSE V_REVERSE"),
    down(140, "Train running number from RBC", "7.4.2.36", "R", "NID_OPERATIONAL"),
    down(141, "Default gradient for TSR", "7.4.2.37", "B", "Q_GDIR G_TSR"),
    down(143, "Session management with neighbouring RIU", "7.4.2.37.1", "I", "Q_RIU NID_C NID_RIU NID_RADIO"),
    down(145, "Inhibition of group message consistency reaction", "7.4.2.37.2", "B"),
    down(180, "LSSMA display toggle order", "7.4.2.37.3", "RIBL", "Q_LSSMA", when("Q_LSSMA", 1, "T_LSSMA")),
    down(181, "Generic LS function marker", "7.4.2.37.4", "B"),
    down(254, "Default balise, loop or RIU information", "7.4.2.38", "IBL"),
    Declaration(END_OF_INFORMATION, "End of information", "7.4.2.39", ("NID_PACKET",), senders="BL"),
)

TRAIN_TO_TRACK = by_number(
    up(0, "Position report", "7.4.3.1", "Q_SCALE NID_LRBG", POSITION),
    up(1, "Position report based on two balise groups", "7.4.3.2", "Q_SCALE NID_LRBG NID_PRVLRBG", POSITION),
    up(2, "On-board supported system versions", "7.4.3.3", one_or_more("M_VERSION")),
    # Not in issue 3.6.0, but a version 2.1 RBC receives it from older trains.
    up(3, "On-board telephone numbers", "6.5", any_number("NID_RADIO")),
    up(4, "Error reporting", "7.4.3.4", "M_ERROR"),
    up(5, "Train running number", "7.4.3.4.1", "NID_OPERATIONAL"),
    up(9, "Level 2/3 transition information", "7.4.3.4.2", "NID_LTRBG"),
    up(11, "Validated train data", "7.4.3.5",
       "NC_CDTRAIN NC_TRAIN L_TRAIN V_MAXTRAIN M_LOADINGGAUGE M_AXLELOADCAT M_AIRTIGHT N_AXLE",
       any_number(TRACTION, key="tractions"), any_number("NID_NTC", key="national_systems")),
    up(44, "Data for applications outside ETCS", "7.4.3.6", "NID_XUSER", REST),
)
# fmt: on
