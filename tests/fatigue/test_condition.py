import json

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.cli.fatigue_text import fatigue_lines
from rig.errors import InputError
from rig.monitor.fatigue.report import fatigue_report
from rig.monitor.fatigue.stage import Fatigue
from rig.monitor.findings.events import Event, Features, Origin
from rig.monitor.findings.twin import History
from rig.monitor.monitor import Monitor
from rig.monitor.records import Remember
from rig.monitor.results import Alarm
from tests.support.monitoring import block_of, cut, site_from

DAY = 86_400
STEEL = '[fatigue.pipes.main]\nclass = "K1"\neta = 1.3'
# Range x eta x (d - t)/2t, on the K1 line.
TEN_CYCLES_OF_30_BAR = 10 / (7940 / (3.0 * 1.3 * 305 / 10)) ** 3


def line(extra="", *, material="steel", rating="", at="main @ 50 m", unit="bar", measures="pressure"):
    return site_from(f"""
[nodes]
tank = {{ type = "reservoir", head = "50 m" }}
end = {{ elevation = "20 m" }}
[pipes.main]
from = "tank"
to = "end"
length = "100 m"
diameter = "300 mm"
wall_thickness = "5 mm"
material = "{material}"
friction_factor = 0.02
{rating}
[sensors]
p = {{ measures = "{measures}", at = "{at}", unit = "{unit}" }}
{extra}
""")


def cycles(low, high, count=10, start=0.0):
    values = np.append(np.tile([low, high], count), low)
    return block_of(start + np.arange(len(values)), p=values)


def run(site, items, memory=None):
    stage = Fatigue(site, {"p": 1.0}, memory or {})
    results = [result for item in items for result in stage.take(item)] + stage.finish()
    kept = {each.key: json.loads(json.dumps(each.data)) for each in results if isinstance(each, Remember)}
    return (memory or {}) | kept, [each for each in results if isinstance(each, Alarm)]


def at_sensor(site, *items):
    return fatigue_report(run(site, items)[0])["sensors"]["p"]


def surge(seconds, trough=4.0, peak=6.0):
    time = round(seconds * SECOND)
    seen = Features("bar", 5.0, peak, time, trough, time + 1, time, 0.0, 0.1, 1.0, 0.1, np.nan, False)
    return Event(time, time, time + SECOND, True, {"p": seen}, "unknown", (), Origin())


@pytest.mark.parametrize(
    ("measures", "unit", "bar"),
    [("pressure", "bar", 1), ("pressure", "psia", 14.50377), ("head", "m", 10.2155)],
)
def test_damage_on_a_steel_curve_in_any_unit(measures, unit, bar):
    entry = at_sensor(line(STEEL, measures=measures, unit=unit), cycles(5 * bar, 35 * bar))
    assert (entry["cycles"], entry["notes"]) == (10, [])
    assert entry["largest_range"] == pytest.approx(30 * bar)
    assert entry["damage"] == pytest.approx(TEN_CYCLES_OF_30_BAR, rel=1e-3)
    [bar_of_histogram] = entry["histogram"]
    assert bar_of_histogram["from"] < 30 * bar < bar_of_histogram["to"]


def test_both_ends_of_the_steel_curve():
    small = at_sensor(line(STEEL), cycles(5, 20))  # 59 MPa
    assert small["damage"] == 0
    assert small["damage_with_small_cycles"] == pytest.approx(TEN_CYCLES_OF_30_BAR / 8)
    assert "too large for the curve" in at_sensor(line(STEEL), cycles(5, 215))["notes"][0]  # 833 MPa


def test_without_a_curve_or_a_reading_damage_is_unknown():
    assert at_sensor(line(), cycles(5, 35))["damage"] is None
    entry = at_sensor(line(STEEL), cycles(np.nan, np.nan))
    assert (entry["damage"], entry["cycles"]) == (None, None)


@pytest.mark.parametrize(
    "curve",
    [
        'pressure_curve = [["1 bar", 1e8], ["2 bar", 1e6], ["8 bar", 1e4]]',
        'stress_curve = [["6.1 MPa", 1e6], ["24.4 MPa", 1e4]]',
    ],
)
def test_a_users_curve_at_a_sensor_replaces_its_pipes(curve):
    entry = at_sensor(line(f'{STEEL}\n[fatigue.sensors.p]\n{curve}\nsource = "maker"'), cycles(1, 5))
    assert (entry["damage"], entry["curve"]) == (pytest.approx(10 / 1e5), "maker")


def test_counts_go_on_through_a_restart_with_a_new_unit_and_curve():
    memory, _ = run(line(), [cycles(5, 35)[:8]])
    memory, _ = run(line(STEEL, unit="kPa"), [cycles(500, 3500)[8:]], memory)
    entry = fatigue_report(memory)["sensors"]["p"]
    assert (entry["cycles"], entry["damage"]) == (10, pytest.approx(TEN_CYCLES_OF_30_BAR))


def test_a_moved_sensor_leaves_its_counts_behind_and_finds_them_again():
    memory, _ = run(line(STEEL), [cycles(5, 35)])
    memory, _ = run(line(STEEL, at="end"), [cycles(5, 35, 2)], memory)
    report = fatigue_report(memory)
    assert report["sensors"]["p"]["cycles"] == 2
    assert [(old["at"], old["cycles"]) for old in report["retired"]] == [("main @ 50 m", 10)]
    assert fatigue_report(run(line(), [], memory)[0])["sensors"]["p"]["cycles"] == 10


def test_the_worst_modelled_point_leaves_out_untrusted_time():
    swing, points = cycles(0, 30e5), (("main", 0.0), ("main", 50.0), ("main", 100.0))
    histories = [
        History(points, part.times, part.values * [[0.1], [1], [0.8]], True) for part in cut(swing, 2)
    ]
    wild = History(points, swing.times + 60 * SECOND, swing.values * [[5], [0], [0]], False)
    worst = fatigue_report(run(line(STEEL), [*histories, wild, cycles(5, 5, 40)])[0])["worst_point"]
    assert "trusted for only 25 % of the time" in worst["notes"][0]
    assert (worst["distance_m"], worst["damage"]) == (50, pytest.approx(TEN_CYCLES_OF_30_BAR))


def test_plastic_rules_alarm_once_a_day_and_leave_the_peak_to_the_high_limit():
    site = line(material="pvc", rating='max_pressure = "10 bar"')
    memory, alarms = run(site, [cycles(-0.6, 11), surge(0), surge(100, -0.6, 11), surge(200, -0.6, 11)])
    assert [(alarm.rule, alarm.priority, alarm.limit) for alarm in alarms] == [
        ("plastic-trough", "low", pytest.approx(-0.4903325)),
        ("plastic-range", "low", pytest.approx(5)),
    ]
    memory, alarms = run(site, [surge(300, 1, 7), surge(DAY, 1, 7)], memory)
    assert [(alarm.rule, alarm.event) for alarm in alarms] == [("plastic-range", DAY * SECOND)]
    report = fatigue_report(memory)
    kept = {rule: verdict["kept"] for rule, verdict in report["sensors"]["p"]["plastic_rules"].items()}
    assert kept == {"peak": False, "trough": False, "range": False, "surges": None}
    assert "cannot be judged from less than a day" in "\n".join(fatigue_lines(report, histograms=False))
    assert "range: 11.6 bar, limit 5 bar: BROKEN" in "\n".join(fatigue_lines(report, histograms=True))


def test_a_plastic_rule_can_wait_for_several_surges_in_a_day():
    site = line("[alarms.plastic-range]\non_events = 3", material="pvc", rating='max_pressure = "10 bar"')
    memory, early = run(site, [surge(0, 1, 7), surge(DAY, 1, 7), surge(DAY + 50), surge(DAY + 100, 1, 7)])
    _, late = run(site, [surge(DAY + 200, 1, 7), surge(DAY + 300, 1, 7)], memory)
    assert (early, [alarm.event for alarm in late]) == ([], [(DAY + 200) * SECOND])


def test_steel_meets_the_plastic_rules_only_on_request():
    assert run(line(rating='max_pressure = "10 bar"'), [surge(0, -0.6, 11)])[1] == []
    asked = line('[fatigue.pipes.main]\nplastic_rules = true\nallowed_pressure = "10 bar"')
    assert [alarm.rule for alarm in run(asked, [surge(0, 7, 11)])[1]] == ["plastic-peak"]


def test_surges_are_counted_by_utc_day_across_a_restart():
    site = line(material="pe100")
    memory, early = run(site, [surge(DAY - 1), *(surge(DAY + n) for n in range(150))])
    memory, late = run(site, [surge(DAY + 200), surge(DAY + 300)], memory)
    assert (early, [(alarm.rule, alarm.value) for alarm in late]) == ([], [("plastic-surges", 151)])
    days = fatigue_report(memory)["surges"]["days"]
    assert [(day["utc"], day["count"]) for day in days] == [("1970-01-01", 1), ("1970-01-02", 152)]


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ("[fatigue.pipes.mian]", 'Did you mean "main"'),
        ('[fatigue]\nclass = "K1"', "under a heading"),
        ('[fatigue.pipes.main]\nclass = "K1"', "eta: is missing"),
        ("[fatigue.pipes.main]\neta = 1.3", "only used with `class`"),
        (f'{STEEL}\ncorrosion_allowance = "5 mm"', "leaves nothing"),
        (f'{STEEL}\nstress_curve = [["1 MPa", 9]]', "only one of"),
        ('[fatigue.pipes.main]\npressure_curve = [["1 bar", 9], ["2 bar", 5]]', "source: is missing"),
        ('[fatigue.pipes.main]\npressure_curve = [["1 bar", 5], ["2 bar", 9]]\nsource = "x"', "fewer cycles"),
        ("[fatigue.sensors.p]\nplastic_rules = true", "allowed_pressure: is missing"),
    ],
)
def test_a_faulty_table_is_explained(table, told):
    with pytest.raises(InputError, match=told):
        line(table)


def test_a_steel_class_is_refused_for_plastic():
    with pytest.raises(InputError, match="is for steel, not pvc"):
        line(STEEL, material="pvc")


def test_the_monitor_remembers_the_same_for_any_block_size():
    seconds = np.arange(1500) / 20
    block = block_of(seconds, p=5 + 20 * np.abs(np.sin(seconds)) * (seconds > 20))

    def remembered(size):
        monitor = Monitor(line(STEEL), {"p": 0.05})
        results = [each for part in cut(block, size) for each in monitor.analyse(part)] + monitor.finish()
        return {each.key: each.data for each in results if isinstance(each, Remember)}

    whole = remembered(1500)
    assert remembered(7) == whole
    assert fatigue_report(whole)["sensors"]["p"]["cycles"] == 18


def test_replay_reports_a_recorders_damage(surgerig, tmp_path):
    site, recording = tmp_path / "site.toml", tmp_path / "log.csv"
    site.write_text(
        '[sensors]\np = { measures = "pressure", unit = "bar" }\n[fatigue.sensors.p]\n'
        'class = "K1"\neta = 1.3\nouter_diameter = "310 mm"\nwall_thickness = "5 mm"',
        encoding="utf-8",
    )
    rows = (f"{second},{35 if second % 2 else 5}" for second in range(21))
    recording.write_text("\n".join(["time [s],p [bar]", *rows, ""]), encoding="utf-8")
    report = json.loads(surgerig("replay", site, recording, "--json").stdout)["condition"]
    assert report["sensors"]["p"]["damage"] == pytest.approx(TEN_CYCLES_OF_30_BAR)
