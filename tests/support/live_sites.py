"""Small wired sites for the emulator and the live monitor."""

from pathlib import Path

from rig.site.load import parse_site
from tests.support.gravity_main import gravity_main
from tests.support.waiting import free_port

SOURCES = """
[sources.logger]
type = "serial"
port = "socket://127.0.0.1:{serial_port}"
baud = 921600
rate = "500 Hz"

[sources.plc]
type = "modbus-tcp"
host = "127.0.0.1"
port = {modbus_port}
rate = "50 Hz"
"""

# Frictionless, so theory is exact: 0.5 m/s under 100 m of head, stopped in 50 ms.
_MAIN = gravity_main(
    head="100 m", length="500 m", diameter="300 mm", area="798.05 mm2", friction=0, names=("line", "gate")
)
LINE = f"""
[model]
time_step = "5 ms"

{_MAIN}
opening = [["1.5 s", 1.0], ["1.55 s", 0.0]]

[sensors.gauge]
measures = "head"
at = "end"
unit = "m"
source = "logger"
high = "130 m"

[sensors.stem]
measures = "position"
at = "gate"
unit = "%"
role = "drive"
source = "plc"
register = {{ address = 0, type = "float32" }}
"""

VALVE = """
[actuators.valve]
sets = "position"
at = "gate"
unit = "%"
min = "0 %"
max = "100 %"
source = "plc"
register = { address = 10, type = "float32" }
"""

RECORDER = """
[sensors.gauge]
measures = "pressure"
unit = "bar"
source = "logger"
high = "16 bar"

[sensors.suction]
measures = "pressure"
unit = "bar"
source = "plc"
register = { address = 0, type = "float32" }
low = "-0.5 bar"
"""


def wired_text(body):
    sources = SOURCES.format(serial_port=free_port(), modbus_port=free_port())
    return f'format = 1\nname = "test"\n{sources}{body}'


def wired_site(body):
    return parse_site(wired_text(body), Path("site.toml"))
