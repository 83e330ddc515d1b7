"""The little of Grafana that the tests need: reading what was written, and expanding a query's macros."""

import json
import math
import re

import yaml

from rig.outputs.grafana import write_grafana
from rig.outputs.influx import Forwarder

MILLISECOND = 1_000_000
START = 1_790_000_040_000_000_000  # on a whole two minutes
RECENT = 30_000 * MILLISECOND
MOST_POINTS = 1000  # about a panel's width


class Written:
    def __init__(self, site, folder):
        result = write_grafana(site, folder, 8470)
        self.folder, self.files, self.kept = folder, result.files, result.kept
        self.boards = {
            "fleet" if "/fleet/" in name else name.split("/")[-1].removesuffix(".json"): json.loads(
                (folder / name).read_text(encoding="utf-8")
            )
            for name in result.dashboards
        }
        [self.group] = self.yaml("provisioning/alerting/")["groups"]
        self.rules = dict(zip(("alarm", "silent"), self.group["rules"], strict=True))

    def yaml(self, start):
        [name] = (name for name in self.files if name.startswith(start))
        return yaml.safe_load((self.folder / name).read_text(encoding="utf-8"))

    def panel(self, board, title):
        [found] = (p for p in self.boards[board]["panels"] if p["title"].replace("\u2060", "") == title)
        return found


def send(folder, target):
    assert Forwarder(folder, target).close(120)


def nanoseconds(text):
    number, unit = re.fullmatch(r"(\d+)(ms|s|m|h|d)", text).groups()
    return (
        int(number) * MILLISECOND * {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}[unit]
    )


def interval_of(panel, start, end):
    least = nanoseconds(panel.get("interval", "1ms"))
    return least * math.ceil((end - start) / MOST_POINTS / least)


def expanded(query, start, end, interval=MILLISECOND):
    times = f"time >= {start // MILLISECOND}ms and time <= {end // MILLISECOND}ms"
    query = query.replace("$timeFilter", times).replace("$__interval", f"{interval // MILLISECOND}ms")
    query = query.replace(
        "now() - 30s", f"{(end - RECENT) // MILLISECOND}ms and time <= {end // MILLISECOND}ms"
    )
    assert not re.search(r"\$[\w{]|\[\[", query), f"Grafana would find a variable in {query}"
    return query
