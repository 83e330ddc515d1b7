import numpy as np
import pytest

from rig.calibration.choice import choose_parameters
from rig.calibration.evidence import as_event, sensors_to_fit
from rig.calibration.fit import calibrate_site
from rig.calibration.intervals import correlation_length
from rig.calibration.parameters import read_parameters
from rig.errors import InputError
from rig.site.editing import read_value, with_values
from rig.site.load import load_site, parse_site
from rig.validation.trial import load_trials
from tests.support.plants import OPENING, POWER, moves, pump_station, switched, valve_line
from tests.support.surges import recorded, seeded_closure

SPEED = "pipes.main.wave_speed"
CLOSURE = {OPENING: moves(1.0, (1.0, 0.0, 1.5))}
LINE = parse_site(valve_line(role="compare").replace("5 ms", "20 ms"), "site.toml")


def fit(site, keys, *trials, **options):
    return calibrate_site(site, read_parameters(site, keys), trials, **options)


def values(result):
    return [each.value for each in result.estimates.values()]


def test_a_wave_speed_is_recovered_from_15_percent_off():
    truth, site, trial = seeded_closure(1, noise=2.0)
    result = fit(site, [SPEED], trial)
    found = result.estimates[SPEED]
    assert truth * 0.995 < found.low <= truth <= found.high < truth * 1.005
    assert read_value(result.site, SPEED) == pytest.approx(found.value)
    assert result.site.wave_speed_uncertainties["main"] == pytest.approx(0.001)
    assert all(
        score.nse_before < 0.5 and score.rms_after < 0.22 for score in result.scores
    )  # noise: 0.196 bar
    assert not result.warnings


def test_a_valve_that_lags_its_sensor_and_an_offset_are_recovered():
    trial = recorded(LINE, CLOSURE, 8.0, noise=0.1)
    early = trial.sensors["position"]
    early.values[:] = np.interp(early.times + 0.2, early.times, early.values)
    trial.sensors["upper"].values[:] += 0.3
    result = fit(LINE, ["valves.outlet.delay", "sensors.upper.offset"], trial)
    assert values(result) == pytest.approx([0.2, 0.3e5], rel=0.03)
    assert result.site.sensors["position"].delay == pytest.approx(-0.2, rel=0.03)


def test_a_pumps_inertia_is_recovered():
    true = parse_site(pump_station(role="compare").replace("5 ms", "20 ms"), "site.toml")
    trial = recorded(true, {POWER: switched(1.0)}, 8.0, noise=0.1)
    result = fit(with_values(true, {"pumps.pump.inertia": 4.0}), ["pumps.pump.inertia"], trial)
    assert values(result) == pytest.approx([1.5], rel=0.05)


def test_it_tells_what_cannot_be_separated_is_not_constrained_or_is_on_a_bound():
    trial = recorded(LINE, CLOSURE, 6.0)
    losses = ["pipes.main.friction_factor", "pipes.main.minor_loss"]
    result = fit(with_values(LINE, {losses[1]: 5.0}), [*losses, "fluid.bulk_modulus"], trial)
    assert result.inseparable == [losses]
    assert not any(each.constrained for each in result.estimates.values())
    bounded = fit(LINE, ["nodes.tank.head=100..120 m"], trial)
    assert values(bounded) == pytest.approx([120], abs=0.01)
    assert any("sits on a bound" in warning for warning in bounded.warnings)


def test_a_recording_with_no_transient_is_refused():
    with pytest.raises(InputError, match="no transient"):
        fit(LINE, [SPEED], recorded(LINE, {OPENING: moves(1.0)}, 6.0))


def test_the_correlation_length_is_that_of_theory():
    errors = np.convolve(np.random.default_rng(0).normal(size=100_000), np.ones(20), "valid")
    assert correlation_length(errors) == pytest.approx(20, rel=0.25)


def test_two_wave_speeds_are_found_between_the_steps_of_a_coarse_grid():
    tail = '[pipes.tail]\nfrom = "joint"\nto = "end"\nlength = "300 m"\ndiameter = "300 mm"\n'
    tail += 'wave_speed = "1130 m/s"\nfriction_factor = 0.02\n[valves'
    text = LINE.text.replace('to = "end"', 'to = "joint"').replace("end = {}", "end = {}\njoint = {}")
    true = parse_site(text.replace("[valves", tail), "site.toml")
    trial = recorded(with_values(true, {"model.time_step": 0.001}), CLOSURE, 7.0, noise=0.1)
    result = fit(
        with_values(true, {SPEED: 900, "pipes.tail.wave_speed": 1250}), ["pipes.*.wave_speed"], trial
    )
    assert values(result) == pytest.approx([1000, 1130], rel=0.005)
    assert all(score.nse_after > 0.999 for score in result.scores)


def test_with_no_keys_it_fits_what_the_recording_can_tell():
    result = fit(with_values(LINE, {SPEED: 880}), [], recorded(LINE, CLOSURE, 8.0, noise=0.1))
    assert result.estimates[SPEED].value == pytest.approx(1000, rel=0.005)
    assert not [key for key in result.estimates if "gas" in key or "offset" in key]


def test_a_stated_flow_is_held_and_a_lowered_peak_is_warned_of():
    """The valve passes 126 L/s. Told that it was 100, the fit must lower the peak, and say so."""
    result = fit(LINE, ["valves.outlet.effective_area"], recorded(LINE, CLOSURE, 8.0, noise=0.1), flow=0.1)
    assert result.flows.after == pytest.approx(0.1, rel=0.01)
    assert any("below the measured" in warning for warning in result.warnings)
    assert "Steady flow: 12" in result.as_text()


def test_a_first_peak_that_is_wrong_at_one_sensor_alone_moves_that_sensor(shared):
    """The two published places of the sensor near the tank are 1.1 m and 0.5 m further on."""
    site = load_site(shared / "cases" / "dlr-nitrogen" / "site.toml")
    [trial] = load_trials(site, [site.path.with_name("measured.csv")])
    event = as_event(site, trial, sensors_to_fit(site, (), ()), set())
    chosen = [each.name for each in choose_parameters(site, [event]) if each.field == "distance"]
    result = fit(site, chosen, trial)
    assert result.site.sensors["near_tank"].probe.distance == pytest.approx(1.6, abs=0.15)
    assert max(abs(score.first_peak_error_after) for score in result.scores) < 0.05
