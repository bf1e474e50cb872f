"""The SIM of an emulated modem."""

from ...codecs.at.values import Cme, Sim

PIN_TRIES = 3
_REFUSALS = {Sim.ABSENT: Cme.SIM_NOT_INSERTED, Sim.PIN: Cme.SIM_PIN_REQUIRED, Sim.PUK: Cme.SIM_PUK_REQUIRED}


class SimCard:
    def __init__(self, pin: str | None, *, inserted: bool) -> None:
        self.state = Sim.ABSENT if not inserted else Sim.PIN if pin else Sim.READY
        self.asks_for_pin = bool(pin)
        self._pin = pin
        self._tries_left = PIN_TRIES

    @property
    def refusal(self) -> Cme | None:
        """Why it cannot be used."""
        return _REFUSALS.get(self.state)

    def verify(self, pin: str) -> Cme | None:
        if self.state in (Sim.ABSENT, Sim.PUK):
            return self.refusal
        if self._pin is not None and pin != self._pin:
            self._tries_left -= 1
            self.state = self.state if self._tries_left else Sim.PUK
            return Cme.INCORRECT_PASSWORD
        self.state, self._tries_left = Sim.READY, PIN_TRIES
        return None
