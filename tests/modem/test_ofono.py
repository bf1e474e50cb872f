"""Another project's host against our multiplexer."""

import os
import subprocess

from tests.runtime.conftest import eventually, read_until
from tests.support import program

BUS = """<busconfig><listen>unix:tmpdir={}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def test_ofono_reads_the_modem_through_the_multiplexer(start, spawn, tmp_path):
    ofonod, daemon, send = map(program, ("ofonod", "dbus-daemon", "dbus-send"))
    (url,) = start("modem", "--listen", "socket://127.0.0.1:0", "--record", "line.jsonl").addresses()
    (bus := tmp_path / "bus.conf").write_text(BUS.format(tmp_path.parent))
    (modems := tmp_path / "modems.conf").write_text(
        f"[lab]\nAddress=127.0.0.1\nPort={url.rpartition(':')[2]}\nMultiplexer=internal\n"
    )
    address = read_until(spawn(daemon, f"--config-file={bus}", "--print-address").stdout, "unix:").strip()
    env = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": address, "OFONO_PHONESIM_CONFIG": str(modems)}
    spawn(ofonod, "-n", "-p", "phonesim,atmodem", env=env, stderr=subprocess.DEVNULL)

    def call(method, *arguments):
        command = [send, "--system", "--print-reply", "--dest=org.ofono", "/lab", f"org.ofono.Modem.{method}"]
        return subprocess.run([*command, *arguments], env=env, capture_output=True, text=True).stdout

    eventually(lambda: call("SetProperty", "string:Powered", "variant:boolean:true"))
    eventually(lambda: "Emulated GSM-R modem" in call("GetProperties"))
    assert "AT+CMUX=1," in (tmp_path / "line.jsonl").read_text()
