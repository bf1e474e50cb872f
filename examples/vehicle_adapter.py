"""Puts an on-board unit on railemu's vehicle port, with nothing but Python's own library.

    railemu vehicle --speed 20 &
    python examples/vehicle_adapter.py tcp://127.0.0.1:7920

`Unit` is a toy that permits 80 km/h and names the balises. Put the calls of your EVC in its place.
"""

import json
import socket
import sys
from urllib.parse import urlsplit


class Unit:
    def __init__(self):
        self.permitted_kmh = 0
        self.service_brake = self.emergency_brake = False

    def odometry(self, t, travelled_m, speed_mps, cab):
        self.service_brake = speed_mps * 3.6 > self.permitted_kmh + 5

    def balise(self, telegram, travelled_m):
        """The user data up to packet 255, whose header has 50 bits (SUBSET-026 8.4.2). Empty if damaged."""
        if telegram:
            header = int.from_bytes(telegram[:7], "big") >> 6
            country, group, place = header >> 15 & 1023, header >> 1 & 16383, header >> 38 & 7
            print(f"{travelled_m:8.1f} m: balise {place + 1} of group {country}/{group}")

    def driver(self, act):
        if act in ("start", "close-desk"):
            self.permitted_kmh = 80 if act == "start" else 0


def drive(url, unit):
    place, told = urlsplit(url), None
    with socket.create_connection((place.hostname, place.port)) as port:
        for line in map(json.loads, port.makefile("rb")):
            if line["type"] == "odometry":
                unit.odometry(line["t"], line["travelled_m"], line["speed_mps"], line["cab"])
            elif line["type"] == "balise":
                unit.balise(bytes.fromhex(line["hex"]), line["travelled_m"])
            elif line["type"] == "driver":
                unit.driver(line["do"])
                if line["do"] == "close-desk" and not line.get("more"):
                    return
            elif line["type"] == "error":
                sys.exit(f"The vehicle says: {line['text']}")
            control = {
                "type": "control",
                "permitted_kmh": unit.permitted_kmh,
                "service_brake": unit.service_brake,
                "emergency_brake": unit.emergency_brake,
            }
            if control != told:
                port.sendall(json.dumps(control).encode() + b"\n")
                told = control


if __name__ == "__main__":
    drive(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:7920", Unit())
