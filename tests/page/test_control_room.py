"""An operator's round in Chromium, on a plant that is played at full speed."""

import csv
import json
import time
from contextlib import AsyncExitStack

import numpy as np
import pytest
from playwright.async_api import expect

from firmware_interface.samples import SECOND
from rig.live.announcer import Announcer
from rig.live.intake import Intake
from rig.monitor.findings.twin import Trust
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.outputs.page import Archive, LiveView, serve_page
from rig.site.load import parse_site
from rig.store.desk import Desk
from rig.store.records import Channel
from rig.store.writer import Writer
from tests.support.browser import drawn_lines, open_page
from tests.support.plants import OPENING, Plant, moves, valve_line

SITE, PIPE, SENSOR = (f"<script>alert('{name}')</script><b>&amp;</b>" for name in ("site", "pipe", "sensor"))
RATE = 500


def marked_up_site(path):
    text = (
        valve_line()
        .replace("[pipes.main]", f'[pipes.{json.dumps(PIPE)}]\nmax_pressure = "40 bar"')
        .replace('"main @', f'"{PIPE} @')
        .replace("lower = {", f'{json.dumps(SENSOR)} = {{ high = "16 bar",')
    )
    return parse_site(f"format = 1\nname = {json.dumps(SITE)}\n{text}", path / "site.toml")


def shut_the_valve(site, view, path):
    """After an earlier run that left an alarm latched. Gives the folder, and the sensor's samples."""
    epoch = time.time_ns() - 30 * SECOND
    channels = {name: Channel(sensor.unit, None) for name, sensor in site.sensors.items()}
    run = {"site_name": site.name, "site_text": site.text, "channels": channels}
    with Writer(path, **run) as writer:
        then = epoch - 600 * SECOND
        writer.append(Alarm(PIPE, "vapour", then, -1.0, -0.9, "bar", -1.0, then, then + 1, "critical", True))
    plant = Plant(site, script={OPENING: moves(1.0, (5.0, 0.0, 0.5))}, rate=RATE, epoch=epoch)
    monitor, samples = Monitor(site, plant.intervals), []
    with Writer(path, **run) as writer:
        intake = Intake(site, monitor, writer, view, Announcer(lambda _: None, (), time.time_ns), epoch)
        for block in plant.play(14.0):
            view.add_samples(block)
            for result in (*monitor.watch(block), *monitor.analyse(block)):
                intake.publish(result)
            if SENSOR in block.channels:
                samples.extend(block.values[block.channels.index(SENSOR)])
        for result in monitor.finish():
            intake.publish(result)
    return writer.folder, np.array(samples)


async def test_an_operator_deals_with_a_surge_and_is_told_when_the_monitor_stops(tmp_path):
    site = marked_up_site(tmp_path)
    view = LiveView(site, clock=lambda: 0.0)
    folder, samples = shut_the_valve(site, view, tmp_path / "data")
    async with AsyncExitStack() as monitor:
        url = await monitor.enter_async_context(serve_page(view, 0, archive=Archive(folder)))
        async with open_page(url) as page:
            await see_the_surge(page, samples.max())
            view.set_trust(Trust(0, (f"{SENSOR} is stale",)))
            await acknowledge_and_shelve(page, Desk(folder))
            await expect(page.locator("#health")).to_contain_text(f"NOT TRUSTED{SENSOR} is stale")
            await expect(page.locator("#profile-doubt")).to_have_text("NOT TRUSTED")
            await open_zoom_and_download(page, samples)
            assert await page.locator("body script, b:text('&')").count() == 0

            await page.set_viewport_size({"width": 360, "height": 740})
            await monitor.aclose()
            await expect(page.locator("#stale")).to_contain_text("MONITOR NOT RESPONDING")
            await expect(page.locator("#stale")).to_be_in_viewport()
            await page.keyboard.press("Escape")
            await expect(page.locator("#events button")).to_be_focused()
            assert await page.evaluate("document.documentElement.scrollWidth") <= 360


async def see_the_surge(page, peak):
    card = page.locator("#sensors .card", has_text=SENSOR)
    lines = await drawn_lines(card.locator(".chart"))
    assert max(filter(None, lines["measured"])) == pytest.approx(peak)
    await expect(card).to_contain_text("agree by construction")
    await expect(page.locator("#sensors .card", has_text="middle")).to_contain_text("inferred")
    await expect(page.locator("#sensors .card", has_text="middle")).to_contain_text("±")
    await expect(page.locator("#equipment")).to_contain_text("CLOSED")
    profile = await drawn_lines(page.locator("#profile-chart"))
    assert max(profile["max_head"]) == pytest.approx(130 + 1030 / 9.81, rel=0.05)  # Joukowsky, from 1 m/s
    assert profile["head"][0] == pytest.approx(130)
    await expect(page.locator("#events")).to_contain_text("valve closure")
    await expect(page.locator("#events .extreme")).to_have_text(f"{peak:.2f} bar")
    incident = page.locator("#alarms > li.incident")
    await expect(incident.locator(".group")).to_contain_text("valve closure")
    await expect(incident.locator(".entry")).to_contain_text([f"{SENSOR} high"])
    await expect(page.locator("h1")).to_have_text(SITE)
    for place in ("#alarm-sign", "#alarms", "#profile-chart"):
        for name in (SENSOR, PIPE):
            await expect(page.locator(place)).to_contain_text(name)


async def acknowledge_and_shelve(page, desk):
    sign, alarms = page.locator("#alarm-sign"), page.locator("#alarms")
    acknowledge = page.get_by_role("button", name=f"Acknowledge {SENSOR} high")
    await acknowledge.press("Enter")
    await expect(page.locator("#refusal")).to_contain_text("Type your name")
    await page.keyboard.type("<b>&</b> Ana")
    await acknowledge.press("Enter")
    await expect(alarms).to_contain_text("acknowledged by <b>&</b> Ana")
    seen = {entry.alarm.sensor: entry.acknowledged.by for entry in desk.entries() if entry.acknowledged}
    assert seen == {SENSOR: "<b>&</b> Ana (page at 127.0.0.1)"}

    await expect(alarms.locator(".latched")).to_contain_text("inferred")
    await expect(alarms.locator(".latched")).to_contain_text("critical priority")
    await page.get_by_role("button", name=f"Shelve {PIPE} vapour").press("Enter")
    await page.get_by_label("Reason").fill("known")
    await page.keyboard.press("Enter")
    await expect(sign).not_to_contain_text(PIPE)
    await expect(sign).to_contain_text("1 active, none to acknowledge")
    assert [(shelf.sensor, shelf.rule, shelf.note) for shelf in desk.shelves()] == [(PIPE, "vapour", "known")]
    await page.get_by_role("button", name="Unshelve").press("Enter")
    await expect(sign).to_contain_text(PIPE)


async def open_zoom_and_download(page, samples):
    await page.locator("#events button").press("Enter")
    chart, resolution = page.locator("#event-chart"), page.locator("#resolution")
    await expect(resolution).to_contain_text("Least and greatest")
    for place in (chart, page.locator("#event-figures")):
        await expect(place).to_contain_text(SENSOR)
    measured = "chart => chart.data.filter(trace => trace.name == 'measured')[1]"
    assert max((await chart.evaluate(measured))["y"]) == pytest.approx(samples.max())

    box = await chart.bounding_box()
    await page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.2 * box["height"])
    await page.mouse.down()
    await page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.2 * box["height"], steps=2)
    await page.mouse.up()
    await expect(resolution).to_have_text("Every sample.")
    dragged = (await chart.evaluate(measured))["x"]
    assert np.diff(dragged) == pytest.approx(1 / RATE, rel=1e-3)
    await page.get_by_role("button", name="Zoom in").press("Enter")
    await expect(resolution).to_have_text("Every sample.")
    assert len((await chart.evaluate(measured))["x"]) == pytest.approx(len(dragged) / 4, abs=3)

    async with page.expect_download() as download:
        await page.get_by_role("link", name="Download CSV").press("Enter")
    text = (await (await download.value).path()).read_text(encoding="utf-8-sig")
    column = [float(cell) for row in csv.DictReader(text.splitlines()) if (cell := row[f"{SENSOR} [bar]"])]
    assert len(column) > 9 * RATE
    assert max(column) == pytest.approx(samples.max(), rel=1e-5)
