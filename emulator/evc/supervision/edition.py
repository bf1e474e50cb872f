"""The issues of SUBSET-026 whose braking curves differ."""

from enum import StrEnum


class Edition(StrEnum):
    V3_3_0 = "3.3.0"
    V3_4_0 = "3.4.0"
    V3_6_0 = "3.6.0"
    V4_0_0 = "4.0.0"

    @classmethod
    def of(cls, system_version: str) -> "Edition":
        """The edition that a system version such as "2.1" follows."""
        major, minor = map(int, system_version.split("."))
        return cls.V3_6_0 if (major, minor) <= (2, 1) else cls.V4_0_0

    @property
    def indication_includes_driver(self) -> bool:
        """Whether T_indication has T_driver in it (3.13.9.3.6.2)."""
        return self not in (Edition.V3_3_0, Edition.V3_4_0)

    @property
    def reduces_build_up(self) -> bool:
        """Whether A.3.12 applies, and with it the clauses that keep its effect in bounds."""
        return self is Edition.V4_0_0
