"""The demo station, played at full speed through the monitor and the store into a real InfluxDB."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest

from firmware_interface.samples import SECOND, Gap
from rig.emulator.demo import SCRIPT, demo_site
from rig.emulator.plant import Plant
from rig.live import heartbeat
from rig.monitor.findings.trends import UNITS, Trend
from rig.monitor.monitor import Monitor
from rig.site.cycling import Curve, Cycling, Shell
from rig.site.model import InfluxTarget, Rating
from rig.store.records import site_channels
from rig.store.writer import Writer
from tests.support.grafana import START, Written, send
from tests.support.influx import influx  # noqa: F401
from tests.support.waiting import wait_until

SECONDS = 25


@pytest.fixture(scope="session")
def station(influx, tmp_path_factory):  # noqa: F811
    rating = Rating(max_pressure=16e5, min_pressure=-0.5e5)
    target = InfluxTarget(url=influx.url, database="grafana")
    demo = demo_site()
    # With a rating and a fatigue curve, so that every panel has something to show.
    shell = Shell(pipe="main", curve=Curve(points=((1e5, 1e7), (1e6, 1e4)), endurance=0.0, source="a test"))
    tappings = {name: replace(each, shells=(shell,)) for name, each in demo.cycling.sensors.items()}
    site = replace(
        demo, influxdb=target, ratings={"main": rating}, cycling=Cycling({"main": shell}, tappings)
    )
    rates = {name: source.rate for source in site.sources.values() for name in source.names}
    monitor = Monitor(site, {name: 1 / rate for name, rate in rates.items()}, health=True)
    path, channels = tmp_path_factory.mktemp("data"), site_channels(site, rates)
    with Writer(path, site_name=site.name, site_text=site.text, channels=channels) as writer:
        _play(site, monitor, writer)
        # The demo has no vessel, no valve that shuts and no loss of its own.
        writer.append(Gap("plc", START + SECOND, START + 2 * SECOND, 7, "a test"))
        for number, (quantity, unit) in enumerate(UNITS.items(), 1):
            when = START + number * SECOND
            writer.append(Trend(1, when, quantity, "x", number + 0.5, 0.1, unit, "", number, "stated", False))
    send(writer.folder, target)
    return SimpleNamespace(
        site=site,
        folder=writer.folder,
        profiles=monitor.twin.profiles,
        written=Written(site, tmp_path_factory.mktemp("grafana")),
    )


def _play(site, monitor, writer):
    link = SimpleNamespace(problem=None, backlog=3, refused=2)
    plant, heart = (
        Plant(site, script=SCRIPT),
        heartbeat.Heartbeat(site, monitor, writer, link, lambda: START + second * SECOND),
    )
    heart.link("logger", True, "connected")

    def keep(results):
        for result in results:
            writer.append(result)
            heart.result(result)

    def beat(second):
        wait_until(lambda: len(writer.folder.numbered_alarms()) == len(monitor.alarms), "the alarms")
        asyncio.run(heart.beat(running=second < SECONDS))

    for second in range(1, SECONDS + 1):
        for block in plant.advance_to(second):
            block = replace(block, times=block.times + START)
            writer.append(block)
            heart.samples(block)
            keep([*monitor.watch(block), *monitor.analyse(block)])
        if second == SECONDS:
            keep(monitor.finish())
        if second % 5 == 0:
            beat(second)
