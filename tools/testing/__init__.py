"""Test your own RBC or on-board unit from Python. The pytest fixture `lab` gives a `Lab`."""

from .console import Console
from .equipment import Equipment, Link, Rbc, Train
from .inbox import NotAsExpected
from .lab import Lab
from .peer import Peer, ScriptedRbc, ScriptedTrain

__all__ = [
    "Console",
    "Equipment",
    "Lab",
    "Link",
    "NotAsExpected",
    "Peer",
    "Rbc",
    "ScriptedRbc",
    "ScriptedTrain",
    "Train",
]
