"""Are events named rightly, bursts placed, and a normal day left in peace?

python -m benchmarks.event_kinds [kinds] [bursts] [outside] [ringing] [valve-day] [pump-day] [--seed N]
"""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.scoreboard import Scoreboard
from firmware_interface.samples import SECOND
from tests.support import happenings, plants
from tests.support.monitoring import site_from

EVENTS = 200
BURSTS = 50  # on each plant
OUTSIDE = 40
RINGING = 20  # after each kind of event
DAY = 86_400.0
REPORTED_SEED = 1000  # the thresholds were chosen on seeds below this


def kinds(board: Scoreboard, seed: int) -> None:
    table: Counter[tuple[str, str]] = Counter()
    right: Counter[bool] = Counter()
    followed = extra = 0
    for number in range(EVENTS):
        make, kind = happenings.MIX[number % len(happenings.MIX)]
        drives = bool(number // len(happenings.MIX) % 2)
        happening = make(np.random.default_rng([seed, number]), kind, drives)
        _, events, _ = happenings.play(happening, seed + number)
        said = events[0].kind if events else "missed"
        table[happening.kind, said] += 1
        right[drives] += said == happening.kind
        followed += bool(events) and events[0].consequences == happening.followed
        extra += len(events[1:])
    columns = sorted({said for _, said in table})
    print(f"{'truth, then verdict':<20}" + "".join(f"{said:>15}" for said in columns))
    for truth in sorted({truth for truth, _ in table}):
        print(f"{truth:<20}" + "".join(f"{table[truth, said]:>15}" for said in columns))
    detail = f"{right[True]} with drives and {right[False]} without, of {EVENTS // 2} each"
    board.at_least("events of the right kind, %", 100 * right.total() / EVENTS, 95, detail)
    false = sum(count for (truth, said), count in table.items() if said == "burst" != truth)
    board.at_most("other events called a burst", false, 0)
    board.note("events with the right slam or separation, or none, %", 100 * followed / EVENTS)
    board.note("further events from one cause", extra)


def bursts(board: Scoreboard, seed: int) -> None:
    """Anywhere between the two sensors. A calibrated site has the plant's wave speed, and says so."""
    spans = ((plants.valve_line, 200, 1200), (plants.pump_station, 0, 1200))
    for label, speed in (("calibrated", 1030.0), ("wave speed 3 % out", 1000.0)):
        errors, held, widths, unplaced, found = [], [], [], [], 0
        for number in range(2 * BURSTS):
            (make, low, high), random = spans[number % 2], np.random.default_rng([seed, 1, number])
            site = make(wave_speed=speed) if number % 2 == 0 else make(wave_speed=speed, drive="speed")
            site = happenings.calibrated(site) if speed == 1030 else site
            happening = happenings.burst(random, site, low + 4, high, 0.05, wave_speed=1030 / speed)
            plant, events, alarms = happenings.play(happening, seed + number, 25.0)
            found += bool(events) and events[0].kind == "burst" and any(a.rule == "burst" for a in alarms)
            if events and (source := events[0].source).pipe:
                errors.append(abs(source.distance - plant.burst_at))
                held.append(source.low <= plant.burst_at <= source.high)
                widths.append(source.high - source.low)
            else:
                unplaced.append(min(plant.burst_at - low, high - plant.burst_at))
        board.at_least(f"{label}: 5 % bursts found and alarmed, of {2 * BURSTS}", found, 2 * BURSTS)
        nearest = f"the others lay within {max(unplaced):.0f} m of a sensor" if unplaced else ""
        median = f"median {np.median(errors):.1f} m"
        if speed == 1030:
            board.at_least(f"{label}: placed", len(errors), 2 * BURSTS, nearest)
            board.at_most(f"{label}: worst error, m", max(errors), 15, median)
        else:
            board.note(f"{label}: placed", len(errors), nearest)
            board.note(f"{label}: worst error, m", max(errors), median)
        board.note(f"{label}: intervals that hold the truth, %", 100 * np.mean(held))
        board.note(f"{label}: median width of the interval, m", float(np.median(widths)))


def outside(board: Scoreboard, seed: int) -> None:
    """Bursts up to 60 m beyond the outermost sensor, on a calibrated site."""
    spans = ((plants.valve_line, 140, 198), (plants.pump_station, 1202, 1260))
    placed = wrong = 0
    for number in range(OUTSIDE):
        (make, low, high), random = spans[number % 2], np.random.default_rng([seed, 3, number])
        site = happenings.calibrated(make(wave_speed=1030.0))
        happening = happenings.burst(random, site, low, high, 0.05, wave_speed=1.0)
        plant, events, _ = happenings.play(happening, seed + number, 20.0)
        if (source := events[0].source).pipe:
            placed += 1
            wrong += not source.low <= plant.burst_at <= source.high
    board.at_most(f"bursts outside the sensors, of {OUTSIDE}: wrongly placed", wrong, 0, f"{placed} placed")


def ringing(board: Scoreboard, seed: int) -> None:
    """A 5 % burst between the sensors, 10 to 60 s after each other kind of event began."""
    causes = [cause for cause in dict.fromkeys(happenings.MIX) if cause[1] != "burst"]
    found: Counter[str] = Counter()
    errors, held, false = [], [], 0
    for number in range(RINGING * len(causes)):
        (make, kind), random = causes[number % len(causes)], np.random.default_rng([seed, 4, number])
        happening, delay = make(random, kind, bool(number // len(causes) % 2)), random.uniform(10, 60)
        low = 200 if make is happenings.on_valve_line else 0
        happening = happenings.burst_after(random, happening, low, 1200, 0.05, delay)
        opened = happenings.START + delay
        plant, events, alarms = happenings.play(happening, seed + number, opened + 15)
        raised = [alarm for alarm in alarms if alarm.rule == "burst"]
        true = [alarm for alarm in raised if -0.1 < alarm.time / SECOND - opened < 1.5][:1]
        found[kind] += len(true)
        false += len(raised) - len(true)
        for source in (e.source for e in events if true and e.id == true[0].event and e.source.pipe):
            errors.append(abs(source.distance - plant.burst_at))
            held.append(source.low <= plant.burst_at <= source.high)
    for _, kind in causes:
        board.note(f"5 % bursts alarmed after a {kind}, of {RINGING}", found[kind])
    board.at_most("in ringing: other burst alarms", false, 0)
    detail = f"median error {np.median(errors):.1f} m, worst {max(errors):.1f} m, with the wave speed 3 % out"
    board.note("in ringing: placed", len(errors), detail)
    board.note("in ringing: intervals that hold the truth, %", 100 * np.mean(held))


def day(board: Scoreboard, seed: int, plant: str) -> None:
    """A move every half hour or so. Half the stops are on a ramp, and half cut the power."""
    random = np.random.default_rng([seed, 2])
    times = np.arange(900, DAY - 900, 1800) + random.uniform(-600, 600, 47)
    strokes = [
        (time, random.choice([0, 1, random.uniform(0.2, 0.9)]), random.uniform(3, 30)) for time in times
    ]
    speeds, switches = [], []
    for number, time in enumerate(times):
        ramp = random.uniform(5, 20) if number % 4 < 2 else 0.0
        speeds += [(time, number % 2, ramp)] if ramp else []
        switches.append(time if number % 2 else time + ramp)
    pumping = {plants.SPEED: plants.moves(1, *speeds), plants.POWER: plants.switched(*switches)}
    text, script = {
        "valve line": (plants.valve_line(), {plants.OPENING: plants.moves(1, *strokes)}),
        "pump station": (plants.pump_station(drive="speed"), pumping),
    }[plant]
    site = site_from(text.replace('"5 ms"', '"20 ms"'))
    events, alarms = happenings.observe(site, plants.Plant(site, seed, script), DAY, every=120.0)
    rules, seen = Counter(alarm.rule for alarm in alarms), Counter(event.kind for event in events)
    board.at_most(f"a day on the {plant}: burst alarms", rules["burst"], 0, f"events: {dict(seen)}")
    expected = (
        ("valve-closure", "valve-opening")
        if plant == "valve line"
        else ("pump-start", "pump-stop", "pump-trip")
    )
    strays = sum(count for kind, count in seen.items() if kind not in expected)
    board.note(f"a day on the {plant}: events of a kind that never happened, or unknown", strays)
    board.at_most(f"a day on the {plant}: mismatch alarms", rules["mismatch"], 0, f"alarms: {dict(rules)}")


def main() -> None:
    parts: dict[str, Callable[[Scoreboard, int], None]] = {
        "kinds": kinds,
        "bursts": bursts,
        "outside": outside,
        "ringing": ringing,
        "valve-day": partial(day, plant="valve line"),
        "pump-day": partial(day, plant="pump station"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=REPORTED_SEED)
    arguments = parser.parse_args()
    board = Scoreboard("Event kinds")
    for name in arguments.parts or parts:
        parts[name](board, arguments.seed)
    board.finish()


if __name__ == "__main__":
    main()
