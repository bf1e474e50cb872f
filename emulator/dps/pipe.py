"""The brake pipe at one locomotive: every valve's setting reaches it at a set speed, and the lowest wins."""

import struct

RELEASED_MBAR = 5000
FULL_SERVICE_MBAR = 3500

# Plausible rates, not measured ones.
_SERVICE_MBAR_PER_S = 300
_EMERGENCY_MBAR_PER_S = 3000
_REFILL_MBAR_PER_S = 150
_MAX_VALVES = 8
_MAX_TRAVELLING = 256

# No protocol of the train: it stands for the air, between processes. Metres behind the front, and mbar.
_SETTING = struct.Struct(">4sHH")
_MARK = b"PIPE"


class BrakePipe:
    def __init__(self, behind_m: float, speed_mps: float, now: float) -> None:
        self.valve_mbar = RELEASED_MBAR
        self._behind_m = round(behind_m)
        self._speed_mps = speed_mps
        self._others: dict[int, int] = {}
        self._travelling: list[tuple[float, int, int]] = []
        self._pressure_mbar = float(RELEASED_MBAR)
        self._t = now

    def setting(self) -> bytes:
        """What the other locomotives' pipes are to `feel`."""
        return _SETTING.pack(_MARK, self._behind_m, self.valve_mbar)

    def feel(self, data: bytes, now: float) -> bool:
        if (
            len(data) != _SETTING.size
            or not data.startswith(_MARK)
            or len(self._travelling) >= _MAX_TRAVELLING
        ):
            return False
        _, behind_m, valve_mbar = _SETTING.unpack(data)
        self._travelling.append(
            (now + abs(behind_m - self._behind_m) / self._speed_mps, behind_m, valve_mbar)
        )
        self._travelling.sort(key=lambda wave: wave[0])
        return True

    def pressure_mbar(self, now: float) -> int:
        while self._travelling and self._travelling[0][0] <= now:
            arrival_t, behind_m, valve_mbar = self._travelling.pop(0)
            self._flow_until(arrival_t)
            if behind_m in self._others or len(self._others) < _MAX_VALVES:
                self._others[behind_m] = valve_mbar
        self._flow_until(now)
        return round(self._pressure_mbar)

    def _flow_until(self, t: float) -> None:
        elapsed_s, self._t = max(0.0, t - self._t), max(t, self._t)
        target_mbar = min([self.valve_mbar, *self._others.values()])
        if target_mbar < self._pressure_mbar:
            rate = _EMERGENCY_MBAR_PER_S if target_mbar < FULL_SERVICE_MBAR else _SERVICE_MBAR_PER_S
            self._pressure_mbar = max(target_mbar, self._pressure_mbar - rate * elapsed_s)
        else:
            self._pressure_mbar = min(target_mbar, self._pressure_mbar + _REFILL_MBAR_PER_S * elapsed_s)
