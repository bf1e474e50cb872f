"""What `check` finds in the traffic."""

from collections.abc import Iterable
from pathlib import Path

from ..conformance import Finding
from .bounded import Ends
from .markup import MAX_ROWS, Content, Rows, badge, folded, table, tag
from .timeline import Timeline
from .values import counted, words


class Findings:
    def __init__(self) -> None:
        self.violations: Ends[Finding] = Ends(MAX_ROWS)
        self.remarks: Ends[Finding] = Ends(MAX_ROWS)

    def add(self, finding: Finding) -> None:
        (self.violations if finding.is_violation else self.remarks).add(finding)

    def section(self, timeline: Timeline, limits: Iterable[str] = ()) -> Content:
        unchecked = [tag("li", sentence) for sentence in limits]
        return [
            _table(self.violations, timeline)
            or tag("p", "railemu check finds no violation of the standards."),
            folded(counted(self.remarks.seen, "remark"), _table(self.remarks, timeline), opened=True),
            folded("What could not be checked", tag("ul", unchecked) if unchecked else None),
        ]


def _table(findings: Ends[Finding], timeline: Timeline) -> Content:
    rows: Rows = [
        [
            timeline.moment(
                timeline.t_of(finding.t, finding.seen.time_s),
                None if finding.engine is None else str(finding.engine),
            ),
            badge(finding.severity, "bad" if finding.is_violation else "warn"),
            finding.party,
            (words(finding.text), tag("small", finding.clause)),
            f"{finding.seen.file_frame} of {words(Path(finding.seen.file).name)}"
            if finding.seen.file
            else str(finding.frame),
        ]
        for finding in findings
    ]
    return table(["Time", "", "Whose", "Finding", "Packet"], rows, figures=4, left_out=findings.left_out)
