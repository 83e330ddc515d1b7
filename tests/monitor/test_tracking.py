from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Quality
from rig.errors import InputError
from rig.monitor.estimator.layout import Layout
from tests.support.monitoring import assert_identical, cut, site_from
from tests.support.plants import OPENING, POWER, SPEED, Plant, moves, switched
from tests.support.tracking import errors, follow, line, nitrogen_efficiency, run_twin, station

CLOSURE, TRIP, START = {OPENING: moves(1, (5, 0, 1))}, {POWER: switched(5)}, {POWER: switched(5, on=False)}
INSIDE = line().replace('at = "end"', 'at = "main @ 1100 m"')


def silence(sensor, start, end):
    def spoil(block):
        lost = np.outer(
            np.array(block.channels) == sensor, (block.times >= start * SECOND) & (block.times < end * SECOND)
        )
        return replace(block, values=np.where(lost, np.nan, block.values), quality=lost.astype(np.uint8))

    return spoil


def quality(outcome, start, end):
    middle = outcome.predictions["middle"]
    return set(middle.quality[(middle.times >= start * SECOND) & (middle.times < end * SECOND)].tolist())


def assert_accurate(outcome, since=0.0):
    rms, peak = errors(outcome, since=since)
    assert rms < 0.025 and peak < 0.03


@pytest.mark.parametrize(
    ("text", "script"),
    [
        (line(), CLOSURE),
        (INSIDE, CLOSURE),
        (station(), TRIP),
        (station(drive=None), TRIP),
    ],
    ids=range(4),
)
def test_an_unsensed_point_is_followed_and_a_calm_start_is_trusted_at_once(text, script):
    outcome = follow(text, script)
    assert_accurate(outcome)
    assert quality(outcome, 0.6, 60) == {0}
    assert outcome.alarms == []


@pytest.mark.parametrize("drive", ["running", None])
def test_a_pump_that_was_stopped_at_first_is_followed_to_its_peak_and_leaves_no_ringing(drive):
    outcome = follow(station(drive=drive), START)
    assert errors(outcome)[1] < 0.03 and quality(outcome, 0.6, 60) == {0} and outcome.alarms == []
    seconds, truth = outcome.plant.truth("middle")
    middle = outcome.predictions["middle"]
    late = middle.times > 30 * SECOND
    assert middle.predicted[late] == pytest.approx(truth[seconds > 30].mean(), abs=0.025 * np.ptp(truth))


def test_a_ramped_stop_is_not_handed_to_a_shadow_that_still_carries_its_errors():
    script = {POWER: switched(15), SPEED: moves(1, (5, 0.2, 10))}
    assert_accurate(follow(station(), script, 30, wave_speed=0.97))


def test_false_spikes_do_not_keep_coming_back_after_an_unannounced_start():
    outcome = follow(station(drive=None), START, 25)
    seconds, truth = outcome.plant.truth("middle")
    middle = outcome.predictions["middle"]
    late = middle.predicted[middle.times > 13 * SECOND]
    assert np.ptp(late) < np.ptp(truth[seconds > 13]) + 0.25 * np.ptp(truth)


def test_the_measured_hammer_is_followed_at_a_withheld_sensor(shared):
    assert nitrogen_efficiency(shared) >= 0.88


@pytest.mark.parametrize(
    ("text", "script"), [(line(), CLOSURE), (station(), TRIP), (station(drive=None), TRIP)], ids=range(3)
)
def test_a_start_in_mid_surge_is_flagged_until_it_has_locked_on(text, script):
    outcome = follow(text, script, 80, since=7.5)
    assert quality(outcome, 7, 15) == {Quality.UNTRUSTED} and "starting" in outcome.trust[0][1][0]
    assert quality(outcome, 35, 80) == {0}
    assert errors(outcome)[0] < 0.04 and outcome.alarms == []


def test_a_start_at_another_flow_finds_the_line():
    outcome = follow(station(drive=None), {SPEED: moves(1.25), POWER: switched(40)}, 70)
    assert_accurate(outcome)


def test_nothing_is_claimed_on_the_side_of_a_pump_of_unknown_state():
    extra = """
        pumped = { measures = "flow", at = "pump", unit = "L/s", role = "virtual", high = "10 L/s" }
        onward = { measures = "flow", at = "main @ 900 m", unit = "L/s", role = "virtual", high = "10 L/s" }
    """
    outcome = follow(station(drive=None, extra=extra).replace('at = "station"', 'at = "main @ 100 m"'), TRIP)
    assert np.isnan(outcome.predictions["pumped"].predicted).all()
    assert outcome.predictions["onward"].quality.all() and outcome.alarms == []
    main = outcome.profiles["main"]
    assert np.array_equal(np.isnan(main.head), main.distance < 100)


def test_a_stated_delay_is_taken_out():
    def late(block):
        return replace(block, times=block.times + SECOND // 2) if block.source == "logger" else block

    stated = line().replace('role = "track"', 'role = "track", delay = "0.5 s"')
    outcome = follow(stated, CLOSURE, spoil=late)
    assert_accurate(outcome)
    assert outcome.predictions["lower"].times[0] == SECOND // 2
    assert errors(follow(line(), CLOSURE, spoil=late))[0] > 0.05


@pytest.mark.parametrize("rate", [0.1, 1.0])
def test_a_slow_tracked_sensor_leaves_the_peak_alone(rate):
    assert errors(follow(line(), {OPENING: moves(1, (25, 0, 1))}, rate=rate))[1] < 0.03


@pytest.mark.parametrize(("sensor", "start"), [("lower", 10), ("lower", 0), ("position", 3), ("position", 0)])
def test_it_carries_on_flagged_while_a_sensor_is_dead(sensor, start):
    outcome = follow(line(), CLOSURE, 120, spoil=silence(sensor, start, 80))
    assert all(bits & Quality.STALE for bits in quality(outcome, start + 0.1, 79))
    assert np.isfinite(outcome.predictions["middle"].predicted).all()
    assert any(sensor in reason for _, reasons in outcome.trust for reason in reasons)
    assert quality(outcome, 100, 120) == {0} and errors(outcome, since=100)[0] < 0.03


def test_without_its_only_sensor_it_says_nothing_and_then_starts_again():
    outcome = follow(station(drive=None), TRIP, 80, spoil=silence("discharge", 3, 20))
    assert quality(outcome, 4.1, 19.9) == set() and quality(outcome, 50, 80) == {0}


def test_a_rating_and_a_virtual_limit_give_one_inferred_alarm_each():
    """Joukowsky: 1,030 m/s times 1 m/s is 10.3 bar, on 12.7 bar at rest."""
    text = line().replace("0.02\n", '0.02\nmax_pressure = "20 bar"\n')
    for site in (text, text.replace("lower = {", "# {")):
        main, middle = follow(site, CLOSURE).alarms
        assert (main.sensor, middle.sensor) == ("main", "middle")
        for alarm in (main, middle):
            assert alarm.inferred and (alarm.rule, alarm.unit) == ("high", "bar")
            assert alarm.limit == pytest.approx(20) and 5.5 < alarm.time / SECOND < 6.5
            assert alarm.extreme == pytest.approx(23, rel=0.03)
        assert float(main.detail.removeprefix("main @ ").split()[0]) > 500


def test_boiling_at_a_crest_is_placed_there_and_clears():
    text = station().replace(
        "0.02\n", '0.02\nprofile = [["850 m", "5 m"], ["900 m", "50 m"], ["950 m", "5 m"]]\n'
    )
    script = {POWER: switched(5, 20)}
    (alarm,) = follow(text, script, 120).alarms
    assert (alarm.rule, alarm.inferred) == ("vapour", True) and alarm.cleared
    assert float(alarm.detail.split()[2]) == pytest.approx(900, abs=20)


def test_an_emptied_vessel_is_told():
    text = station(vessel=True).replace('volume = "1.5 m3"', 'volume = "0.32 m3"')
    (alarm,) = (alarm for alarm in follow(text, TRIP, 20).alarms if alarm.rule == "device")
    assert alarm.sensor == "vessel" and alarm.inferred and 5 < alarm.time / SECOND < 7


@pytest.mark.parametrize(("sensor", "source"), [("upper", "withheld"), ("lower", "tracked")])
def test_a_lasting_disagreement_is_a_mismatch_until_it_ends(sensor, source):
    def drift(block):
        during = (block.times > 20 * SECOND) & (block.times < 100 * SECOND)
        return replace(
            block, values=block.values - 1.5 * np.outer(np.array(block.channels) == sensor, during)
        )

    outcome = follow(line("compare"), {}, 200, spoil=drift)
    (alarm,) = (alarm for alarm in outcome.alarms if alarm.sensor == sensor)
    assert alarm.rule == "mismatch" and 20 < alarm.time / SECOND < 100 < alarm.cleared / SECOND
    assert "below" in alarm.detail and ("injects -" in alarm.detail) == (source == "tracked")


def test_a_forward_twin_that_slides_out_of_phase_is_no_mismatch():
    outcome = follow(line("compare", role="compare"), CLOSURE, 200)
    assert errors(outcome)[0] > 0.15 and outcome.alarms == []


@pytest.mark.parametrize("seed", range(6))
def test_block_sizes_and_interleaving_change_nothing(seed):
    text, script, sensor = [
        (line("track"), CLOSURE, "lower"),
        (station("compare"), TRIP, "running"),
        (station("compare", drive=None), TRIP, "discharge"),
    ][seed % 3]
    site = site_from(text.replace("0.02\n", '0.02\nmax_pressure = "12 bar"\n'))
    plant = Plant(site, seed, script, rate=50.0 if seed < 3 else 2.0)
    random = np.random.default_rng(seed)
    start = random.choice([0, 3, 9])
    sources = list(map(silence(sensor, start, start + 4), plant.play(50, 50)))
    queues = [cut(source, random.choice([7, 33])) for source in sources]
    turns = random.permutation([number for number, queue in enumerate(queues) for _ in queue])
    whole = run_twin(site, plant.intervals, sources)
    mixed = run_twin(site, plant.intervals, (queues[number].pop(0) for number in turns))
    assert_identical(mixed.predictions, whole.predictions)
    assert (mixed.alarms, mixed.trust) == (whole.alarms, whole.trust)


@pytest.mark.parametrize(
    ("at", "problem"), [("main @ 1199 m", 'lower.role: "upper" is already tracked'), ("tank", "reservoir")]
)
def test_a_bad_place_to_track_is_refused_on_loading(at, problem):
    with pytest.raises(InputError, match=problem):
        site_from(line("track").replace("main @ 200 m", at))


def test_the_points_whose_history_is_kept_include_a_crest_between_the_even_ones():
    profile = 'friction_factor = 0.02\nprofile = [["610 m", "40 m"], ["900 m", "-3 m"]]'
    site = site_from(station().replace("friction_factor = 0.02", profile))
    points = Layout(site, site.network, {"discharge": 0.005}).points
    assert [distance for _, distance in points] == pytest.approx([*range(0, 1501, 250), 610, 900])
