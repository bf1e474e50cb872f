"""Every rule of the judge. Clauses of SUBSET-026 and -037 are numbered as in their issues 4.0.0."""

from .rule import Rule, Side, Topic

RULES: list[Rule] = []
_TRAIN, _RBC, _BOTH = Side.TRAIN, Side.RBC, None

# fmt: off
_topic = Topic("EuroRadio", RULES)
HANDSHAKE = _topic.rule("handshake", "SUBSET-037-2 6.2.4.2", _BOTH,
    "AU1, AU2, AU3 and AR come once each, in this order, from the right end and before any data.")
FRESH_RANDOM = _topic.rule("fresh-random", "SUBSET-037-2 6.2.3.2.2.4", _BOTH,
    "Each handshake has new random numbers.")
PDU_FORM = _topic.rule("pdu-form", "SUBSET-037-2 6.2.5", _BOTH,
    "A safety PDU has a defined type, the length of that type, and zeros in its reserved bits.")
DIRECTION_FLAG = _topic.rule("direction-flag", "SUBSET-037-2 6.2.3.2.1.12", _BOTH,
    "The direction flag is 0 from the caller and 1 from the called end.")
MAC = _topic.rule("mac", "SUBSET-037-2 6.2.3.2.1", _BOTH,
    "Every MAC is right. One of all zeros is found without keys.")
MAC_HEEDED = _topic.rule("mac-heeded", "SUBSET-037-2 6.2.3.2.1.15", _BOTH,
    "A handshake step or message with a wrong MAC is not answered.")
ALE_FORM = _topic.rule("ale-form", "SUBSET-098 6.4", _BOTH,
    "An ALE packet has the right check sum and length.")
ALE_SEQUENCE = _topic.rule("ale-sequence", "SUBSET-098 6.4", _BOTH,
    "ALE sequence numbers rise by one.")
HIGH_PRIORITY = _topic.rule("high-priority", "3.16.3.1.4 in issue 3.4.0", _BOTH,
    "Only emergency stops travel as high-priority data.")
REFUSAL = _topic.remark("refusal", "SUBSET-037-2 6.2.3.3.4", _BOTH,
    "A safe connection is not refused, or released over an error.")

_topic = Topic("Language", RULES)
MESSAGE_FORM = _topic.rule("message-form", "8.4.4.2.1", _BOTH,
    "A message and its packets are defined in the session's version, and have the lengths that they state.")
MESSAGE_SENDER = _topic.rule("message-sender", "8.5", _BOTH,
    "Each end sends only the messages of its own direction.")
SPARE_VALUE = _topic.rule("spare-value", "3.16.1.1", _BOTH,
    "No variable has a spare value.")
PACKETS = _topic.rule("packets", "8.4.4.4", _BOTH,
    "A message has its mandatory packets in order, no packet that it does not allow, and none twice.")
IDENTITIES = _topic.rule("identities", "8.4.1.4", _RBC,
    "No two restrictions, revocations or level crossings in a message share an identity.")
SECTION_TIMER = _topic.rule("section-timer", "3.8.3.4", _RBC,
    "A section timer stops inside its section.")
NETWORK_TYPE = _topic.rule("network-type", "6.5.2.4", _RBC,
    "Packet 245 comes with packet 45, unless it says FRMCS alone, and then without.")
STEPPED_DOWN = _topic.rule("stepped-down", "6.5.2.3", _BOTH,
    "Between an RBC of version 2.2 or 2.3 and an older train, both ends use the train's layouts.")
ENGINE_IDENTITY = _topic.rule("engine-identity", "8.4.4.7", _TRAIN,
    "NID_ENGINE stays the same, and is the identity that the train authenticated.")

_topic = Topic("Sessions", RULES)
SESSION_ORDER = _topic.rule("session-order", "3.5.3.7", _BOTH,
    "A session opens with 155, 32 and 159, and nothing else is sent before them.")
VERSION_ANSWER = _topic.rule("version-answer", "3.5.3.7 c", _RBC,
    "Message 155 is answered with the system version.")
SESSION_CONFIRMED = _topic.rule("session-confirmed", "3.5.3.7 d", _TRAIN,
    "The system version is answered with 159 if the train supports it, and otherwise with 154.")
HIGHEST_VERSION = _topic.rule("highest-version", "6.4.2.1", _TRAIN,
    "A train's highest system version is never 2.3.")
SESSION_ACKNOWLEDGED = _topic.rule("session-acknowledged", "3.5.3.7 e", _RBC,
    "From version 2.3, each message 159 is acknowledged with message 38.")
SESSION_RETRIED = _topic.rule("session-retried", "3.5.3.7.4", _TRAIN,
    "Without that acknowledgement the train repeats message 159, and then terminates the session.")
ONE_VERSION = _topic.rule("one-version", "3.17.3.2", _RBC,
    "The system version stays the same within a session.")
FIRST_REPORT = _topic.rule("first-report", "3.6.5.1.4 h", _TRAIN,
    "A new session brings a position report.")
TRAIN_TERMINATES = _topic.rule("train-terminates", "3.5.5.1", _TRAIN,
    "The train terminates the session when it is ordered to, is rejected, or has no compatible version.")
TERMINATION_ANSWER = _topic.rule("termination-answer", "3.5.5.2", _RBC,
    "Message 39 answers message 156, comes only then, and asks for no acknowledgement.")
AFTER_TERMINATION = _topic.rule("after-termination", "3.5.5.3", _TRAIN,
    "After message 156 the train sends nothing but its repetition.")
AFTER_TERMINATION_ACK = _topic.rule("after-termination-ack", "3.5.5.4", _RBC,
    "After message 39 the RBC sends nothing.")

_topic = Topic("Time stamps and acknowledgements", RULES)
STAMP_RISES = _topic.rule("stamp-rises", "3.16.3.3.2", _BOTH,
    "Each time stamp is above that of the message before.")
STAMP_NOT_AHEAD = _topic.rule("stamp-not-ahead", "3.16.3.2.2", _RBC,
    "The RBC's time stamps are never ahead of the train's clock.")
STAMP_KNOWN = _topic.rule("stamp-known", "3.16.3.2.1", _RBC,
    "Once the session is open, no time stamp of the RBC is \"unknown\".")
STAMP_HEEDED = _topic.rule("stamp-heeded", "3.16.3.3.3", _TRAIN,
    "A message whose time stamp has fallen is not answered.")
ACKNOWLEDGED = _topic.rule("acknowledged", "3.16.3.5.1", _TRAIN,
    "A consistent message with M_ACK is acknowledged.")
ANSWER_STAMP = _topic.rule("answer-stamp", "3.16.3.5.3", _BOTH,
    "Messages 4, 5, 7, 8, 27, 28, 137, 138 and 146 carry the time stamp of the message that they answer.")
ERROR_REPORTED = _topic.rule("error-reported", "3.16.3.1.1.2", _TRAIN,
    "In level 2 or 3, a message with a fallen time stamp or a wrong length draws an error report.")
KEPT_ALIVE = _topic.rule("kept-alive", "3.16.3.4.7", _RBC,
    "The supervising RBC is never silent for longer than the T_NVCONTACT that it gave.")
CONTACT_REACTION = _topic.remark("contact-reaction", "3.16.3.4.1", _TRAIN,
    "The train trips when T_NVCONTACT expires, if that is the reaction that the RBC gave.")
PROMPT_ANSWER = _topic.remark("prompt-answer", "A.3.1", _BOTH,
    "An answer comes within the 15 s after which a request is repeated.")
NO_ERRORS = _topic.remark("no-errors", "3.16.4", _TRAIN,
    "The train has no error to report.")

_topic = Topic("Missions", RULES)
SOM_ANSWER = _topic.rule("som-answer", "5.4.3.2", _RBC,
    "An invalid or unknown position at start of mission is answered, and an unknown one is never confirmed.")
TRAIN_DATA_SENT = _topic.rule("train-data-sent", "3.18.3.4", _TRAIN,
    "A train that opens a session during its mission sends its train data.")
TRAIN_DATA_ANSWER = _topic.rule("train-data-answer", "3.18.3.4.1", _RBC,
    "Train data are acknowledged.")
SHUNTING_ANSWER = _topic.rule("shunting-answer", "5.6.2.2", _RBC,
    "A request for shunting is granted or refused.")
MANOEUVRE_REQUEST = _topic.rule("manoeuvre-request", "5.21.2.2 S0", _TRAIN,
    "Supervised Manoeuvre is first asked for at standstill, with a position, a consist and default data.")
MANOEUVRE_ANSWER = _topic.rule("manoeuvre-answer", "5.21.2.2 S050", _RBC,
    "A request for Supervised Manoeuvre is granted or refused.")
MANOEUVRE_AUTHORISED = _topic.rule("manoeuvre-authorised", "4.4.21.1.2", _TRAIN,
    "The train reports SM only once it has had message 4.")
CONSIST_ANSWER = _topic.rule("consist-answer", "3.18.3.10.1", _RBC,
    "A safe consist length is acknowledged.")
TRIP_EXIT = _topic.rule("trip-exit", "5.11.2.2", _RBC,
    "The change to Post Trip is recognised with message 6.")
POST_TRIP = _topic.rule("post-trip", "4.6.2", _TRAIN,
    "A tripped train runs again only by way of Post Trip.")
MISSION_END = _topic.rule("mission-end", "5.5.3.1.4", _RBC,
    "An end of mission draws the order to terminate, unless Q_DESK says that the desks are closed. "
    "In Stand By without Q_DESK the editions differ, so that is a remark.")

_topic = Topic("Positions", RULES)
LRBG_REPORTED = _topic.rule("lrbg-reported", "3.6.2.2.2 b", _RBC,
    "NID_LRBG names a group that the train has reported.")
LRBG_VALID = _topic.rule("lrbg-valid", "3.6.2.2.2.2", _RBC,
    "No authority or conditional stop is measured from an unknown group, or from an unconfirmed invalid one.")
DIRECTION = _topic.rule("direction", "3.6.3.1.3", _RBC,
    "Q_DIR of an authority or conditional stop is the way that the train faces. For other data, a remark.")
REPORT_CYCLE = _topic.rule("report-cycle", "3.6.5.1.5 a", _TRAIN,
    "Reports come as often as T_CYCLOC of packet 58 asks.")
REPORT_PLACE = _topic.rule("report-place", "3.6.5.1.5 b to d", _TRAIN,
    "Reports come at the distances, locations and balise groups that packet 58 asks for.")
REPORT_NOW = _topic.rule("report-now", "3.6.5.1.5 e", _TRAIN,
    "A report that packet 58 asks for at once is sent.")

_topic = Topic("Authorities and stops", RULES)
TRAIN_DATA_FIRST = _topic.rule("train-data-first", "4.8.3 [3]", _RBC,
    "No authority is given before the train data are acknowledged.")
NOT_WHILE_TRIPPED = _topic.rule("not-while-tripped", "5.11.2.2", _RBC,
    "No authority goes to a train in Trip, or in Post Trip before message 6.")
PROFILES_COVER = _topic.rule("profiles-cover", "3.7.2.2", _RBC,
    "Speed and gradient profiles reach without a hole from the train's front to the supervised location.")
RELEASE_SPEED = _topic.remark("release-speed", "3.13.9.4.5", _RBC,
    "A release speed that an authority states lets a train stop by its danger point or the overlap's end.")
REQUEST_SERVED = _topic.remark("request-served", "3.8.2", _RBC,
    "An MA request draws an authority. An RBC with no route to give may stay silent.")
MODE_HAS_AUTHORITY = _topic.rule("mode-has-authority", "4.6.3", _TRAIN,
    "After a start of mission in level 2 or 3, the train reports FS, OS or LS only once it has an authority.")
WITHIN_AUTHORITY = _topic.rule("within-authority", "4.6.3 [16]", _TRAIN,
    "A train whose min safe front end has passed every end of authority that it was given is tripped.")
SHORTENING_ANSWER = _topic.rule("shortening-answer", "3.8.6.1 c", _TRAIN,
    "A request to shorten the authority is granted or rejected.")
STOP_ANSWER = _topic.rule("stop-answer", "3.10.1.4", _TRAIN,
    "An emergency stop is acknowledged with its NID_EM.")
STOP_OUTCOME = _topic.rule("stop-outcome", "3.10.2.2", _TRAIN,
    "The acknowledgement fits the kind of stop, and a stop ahead of the train is not rejected.")
STOP_TRIPS = _topic.rule("stop-trips", "3.10.2.3", _TRAIN,
    "An unconditional stop trips the train.")
REVOCATION_ASKS = _topic.remark("revocation-asks", "3.10.3.2", _RBC,
    "The revocation of a stop asks for an acknowledgement.")

_topic = Topic("Between RBCs", RULES)
SAI_SEQUENCE = _topic.rule("sai-sequence", "SUBSET-098 5.4", _RBC,
    "SAI frames are well formed, and their sequence numbers rise by one.")
PEER_FORM = _topic.rule("peer-form", "SUBSET-039 5", _RBC,
    "A message has its layout, its packets, no spare value, its sender's identity and the M_ACK of its kind.")
PEER_STAMP = _topic.rule("peer-stamp", "SUBSET-039 5", _RBC,
    "T_RBC rises from message to message.")
PEER_ACKNOWLEDGED = _topic.rule("peer-acknowledged", "3.15.1.5", _RBC,
    "A message with M_ACK is acknowledged, with its time stamp.")
HANDOVER_ORDER = _topic.rule("handover-order", "SUBSET-039 4", _RBC,
    "A handover opens with 201, each RBC keeps to its role, and route information waits for a request.")
ROUTE_LIMIT = _topic.rule("route-limit", "3.15.1.4.5", _RBC,
    "Route information stays within the distance that was asked for.")
ROUTE_COVERED = _topic.rule("route-covered", "3.7.1.1 c", _RBC,
    "The profiles in route information reach the end of its authority.")

_topic = Topic("What could not be checked", RULES)
UNSEEN_START = _topic.limit("unseen-start", "3.5.3.7",
    "Some sessions opened before the capture shows them, so rules that need their past gave remarks at most.")
GAP = _topic.limit("gap", "SUBSET-037-1 6",
    "Packets are missing from the capture, so nothing was concluded from what came before each gap.")
ONE_WAY = _topic.limit("one-way", "SUBSET-037-1 6",
    "Only one direction of some connections is in the capture, so their exchanges were not judged.")
LOST_CONNECTION = _topic.limit("lost-connection", "3.5.4.1",
    "Connections ended in mid-session, so messages under way may not have arrived.")
LEFT_OPEN = _topic.limit("left-open", "A.3.1",
    "Some answers were still due when their connection or the capture ended.")
MACS_UNCHECKED = _topic.limit("macs-unchecked", "SUBSET-037-2 6.2.3.2.1",
    "MACs were not checked where the key or the handshake was missing, or the key fitted no MAC. "
    "Give keys with --keys FILE.")
UNKNOWN_LANGUAGE = _topic.limit("unknown-language", "3.17.3.11",
    "Some traffic has a system version or application that railemu does not know, and was judged in part.")
NO_CONTACT_TIME = _topic.limit("no-contact-time", "3.16.3.4.1",
    "Silence was not judged where the RBC did not give T_NVCONTACT in the capture.")
# fmt: on
