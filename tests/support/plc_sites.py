"""The same small station, and the demo's, on each kind of PLC source."""

import itertools
import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager, nullcontext

from rig.emulator.demo import demo_site
from rig.site.load import parse_site
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import free_port

KINDS = ("opc-ua", "s7", "ethernet-ip", "sparkplug-b")
_TOPIC = 'topic = "spBv1.0/Water/DDATA/Hill/PLC"\nmetric'
_PLACES = {  # five numbers, then two contacts
    "opc-ua": ("node", [f"ns=2;s={name}" for name in ("Discharge", "Valve", "A", "B", "C", "On", "Run")]),
    "s7": (
        "address",
        ["DB1.DBD4:REAL", "MW20", *(f"DB2.DBD{4 * n}:REAL" for n in range(3)), "DB1.DBX0.3", "Q0.1"],
    ),
    "ethernet-ip": ("tag", ["Discharge", "Program:Main.Valves[2]", "A", "B", "C", "Status.3", "Control.0"]),
    "sparkplug-b": (_TOPIC, ["Discharge", "Valve", "A", "B", "C", "Pump/On", "Pump/Run"]),
}


def wired(kind, index):
    key, places = _PLACES[kind]
    return f'source = "plc"\n{key} = "{places[index]}"\n'


@contextmanager
def _source_table(kind, folder, rate):
    with Mosquitto(folder) if kind == "sparkplug-b" else nullcontext() as broker:
        keys = f'type = "{kind}"\nhost = "127.0.0.1"\nport = {free_port()}'
        if kind == "opc-ua":
            keys = f'type = "opc-ua"\nurl = "opc.tcp://127.0.0.1:{free_port()}/plant"'
        elif broker:
            keys = (
                f'type = "mqtt"\npayload = "{kind}"\nhost = "127.0.0.1"\nport = {broker.start().broker.port}'
            )
        yield f'[sources.plc]\n{keys}\nrate = "{rate} Hz"\n'


@contextmanager
def plc_site(kind, folder, more="", rate=50, edit=("", "")):
    """Gives its source, which has the sensors p and on, and the outputs valve and run."""
    with _source_table(kind, folder, rate) as table:
        text = f"""{table}{more}
[sensors.p]\nmeasures = "pressure"\nunit = "bar"\n{wired(kind, 0)}
[sensors.on]\nmeasures = "running"\nunit = "1"\n{wired(kind, 5)}
[actuators.valve]\nsets = "position"\nunit = "%"\nmin = "0 %"\nmax = "100 %"\n{wired(kind, 1)}
scaling = [[0, "0 %"], [1000, "100 %"]]
[actuators.run]\nsets = "running"\n{wired(kind, 6)}"""
        yield parse_site(text.replace(*edit), "site.toml").sources["plc"]


@contextmanager
def demo_on(kinds, folder):
    """Gives the path of the demo's site while it is emulated. Its sensors take these sources in turn."""
    places = zip(itertools.cycle(kinds), (0, 2, 3, 4, 1))

    def wiring(_):
        kind, index = next(places)
        return wired(kind, index).replace('"plc"', f'"{kind}"')

    text = re.sub(r"\[sources.*?(?=\[sensors)", "", demo_site().text, count=1, flags=re.DOTALL)
    text = re.sub(r"source = .*\n(channel|register) = .*\n", wiring, text).replace('"4 s"', '"9 s"')
    with ExitStack() as stack:
        for kind in kinds:
            text += stack.enter_context(_source_table(kind, folder, 100)).replace(
                "sources.plc", f"sources.{kind}"
            )
        (site := folder / "site.toml").write_text(text, encoding="utf-8")
        command = [sys.executable, "-u", "-m", "rig", "emulate", site]
        emulator = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
        stack.enter_context(emulator)
        stack.callback(emulator.kill)
        assert any("Ctrl-C" in line for line in emulator.stdout)
        yield site
