"""The keys of `summary.json`. test_reference.py holds them to what runs write."""

TABLES = {
    "": {
        "format": "1. It is also that of `events.jsonl`. Keys may be added within a format.",
        "scenario seed service": "What was run; `service` only for one part run alone.",
        "clock speed": "`real` or `virtual`, and how much faster than life the real one ran.",
        "started": "On the real clock, the time of day of scenario time 0, in UTC.",
        "ended duration_s": "`finished`, `duration`, `interrupted`, `failed`, or for a service `stopped`; "
        "and at what scenario time.",
        "real_s max_lag_s": "On the real clock: the time taken, and the latest timer in scenario seconds.",
        "passed": "The verdict.",
        "folder": "Only in what `--json` prints: where the record is.",
        "expectations": "Each with `that`, `passed` and `found`.",
        "not_judged": "A service's expectations that the events of other nodes could change.",
        "failures": "Other causes of failure, as sentences.",
        "warnings": "The number of warnings.",
        "authorities_checked violations": "How many authorities were compared with the trains' true "
        "positions, and the invariants that were broken.",
        "unchecked": "What could not be judged, such as an authority from an unknown group.",
        "standing": "The trains that the run leaves held, each with `engine`, `since_s` and `why`. "
        "One that waits behind a parked train does not fail the run.",
        "deadlocks": "The trains of each deadlock.",
        "calls": "The number `connected`; `setup_s` until the call or TCP connects; `safe_setup_s` until the "
        "safe connection is open, TLS included. Such a spread has `mean`, `p50`, `p95`, `p99` and `max`.",
        "etcs_messages": "The number of `messages`, and their `delay_ms`, `up_ms` and `down_ms` from one "
        "application to the other, with every repetition.",
        "trains cells links consists": "Lists, whose entries have the keys below.",
        "replay": "Of `railemu replay`: counts of the journey's rows, authorities, trips and error reports, "
        "what was `refused`, and what was `not_checked`.",
    },
    "trains": {
        "engine track": "The train, and where it started.",
        "distance_m departed_s finished finished_s": "Its journey.",
        "stops": "The first 100, each with `t`, `at_m`, `cause`, `text` and `duration_s`.",
        "connected rbcs": "Whether it ever had a session, and with whom.",
        "stopped_by_radio_s": "Time standing for want of an RBC: after a failed or dropped call or "
        "T_NVCONTACT, or when a first call takes over 40 s.",
        "longest_gap_s": "The longest time between two connections.",
        "headway_s": "How long after the train ahead it passed the middle of its track.",
        "entered_s departures late_s": "Of a train with times: when it entered, each departure with its "
        "`due_s`, and the most by which it entered or left late.",
    },
    "cells": {
        "name channels": "The cell, and its traffic channels.",
        "peak_etcs_calls peak_packet_users": "The most at one time.",
        "blocked_calls dropped_calls handovers": "Of data calls. Each redial that is blocked counts anew.",
        "preempted_calls preempted_voice_calls preempted_etcs_calls": "Calls ended to make room for another.",
        "voice_offered voice_blocked voice_blocking": "Voice calls, those blocked, and the ratio.",
        "lte frmcs": "For `up` and `down`: the number of `messages` and their mean time in the cell, "
        "`sojourn_ms`; likewise `background_messages` and `background_sojourn_ms`.",
    },
    "links": {
        "name engine bearer": "The mobile, its train and what carried it.",
        "messages lost corrupted": "Datagrams, segments or pieces of a call.",
        "outage_s": "The time in outages.",
        "delay_ms up_ms down_ms": "Their delay, with queueing and TCP's retransmissions, but not HDLC's.",
    },
    "consists": {
        "train_number vehicles bearer": "The long train.",
        "inaugurated inaugurated_s radio_losses": "Whether and when it passed the leader's check, and how "
        "often the radio was lost.",
        "latency_ms stages_ms": "From CCUO to CCUO, and the mean of each stage.",
        "volume": "What one locomotive receives while all its slots are connected, beside the formula of "
        "D2.1 6.6.5, which leaves out life signs.",
        "actions": "A row for each order and locomotive: the order's time `t`, `position`, `behind_m`, `via` "
        "(`cab`, `radio` or `pipe`), `delay_ms` from the driver's lever, and `after_leader_ms`.",
        "monitor": "For each vehicle, the repeater's round trip, jitter (RFC 3550), loss and volume.",
    },
}


def tables():
    for name, table in TABLES.items():
        title = f"An entry of `{name}`" if name else "The top of the summary"
        yield from ("", f"### {title}", "", "| Keys | Meaning |", "|---|---|")
        for keys, meaning in table.items():
            yield f"| {', '.join(f'`{key}`' for key in keys.split())} | {meaning} |"
