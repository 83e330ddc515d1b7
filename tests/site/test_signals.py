import numpy as np
import pytest

from firmware_interface import Conditioner, Quality, to_raw
from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.alarms.carried import Carried
from rig.monitor.alarms.rules import limit_rules
from rig.monitor.timing import Timing
from rig.site.load import parse_site
from tests.support.monitoring import site_from

RECORDER = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"'
LOOP = 'signal = "4-20 mA"\nrange = "0-16 bar"\n'
VOLTS = 'signal = "0-10 V"\nrange = ["0 bar", "16 bar"]\n'


def wired(keys, measures="pressure", unit="bar"):
    site = parse_site(
        '[sources.plc]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nrate = "1 Hz"\n'
        f'[sensors.p]\nmeasures = "{measures}"\nunit = "{unit}"\nsource = "plc"\n'
        f"register = {{ address = 0 }}\n{keys}",
        "site.toml",
    )
    return site.sources["plc"].channels[0].signal, site.sensors["p"]


def condition(signal, raw):
    values, quality = Conditioner([signal]).apply(np.array([raw], float))
    return values[0], quality[0]


@pytest.mark.parametrize(
    ("keys", "raw", "bar"),
    [
        (LOOP, 12, 8),
        (LOOP + 'shunt = "250 Ω"', 3, 8),
        (LOOP + "raw = [0, 27648]", 6912, 4),
        (LOOP + 'raw = "uA"', 8000, 4),
        (LOOP + 'raw = [[0, "0 V"], [1000, "5 V"]]\nshunt = "0.25 kohm"', 600, 8),
        (VOLTS, 2.5, 4),
        (VOLTS + 'raw = "mV"', 2500, 4),
        ('signal = "0.5 to 4.5 V"\nrange = "-1...9 bar"', 2.5, 4),
        ('scaling = [["4 mA", "0 bar"], ["20 mA", "1.6 MPa"]]', 16, 12),
        ('scaling = [[0, "10 bar"], [100, "8 bar"], [200, "0 bar"]]', 150, 4),
        ('signal = "4-20 mA"\nrange = "0-10 bar abs"', 12, 5 - 1.01325),
        ('raw = "kPa abs"', 301.325, 2),
        (LOOP + 'zero = "200 mbar"', 12, 7.8),
        ('calibration = [["0 bar", "0 bar"], ["5 bar", "6 bar"], ["10 bar", "10 bar"]]', 2.5, 3),
        ('calibration = [["0 bar", "0 bar"], ["5 bar", "6 bar"], ["10 bar", "10 bar"]]', 20, 18),
    ],
)
def test_a_raw_number_becomes_its_pressure_and_back(keys, raw, bar):
    signal, _ = wired(keys)
    values, quality = condition(signal, [raw])
    assert (values[0], quality[0]) == (pytest.approx(bar), 0)
    assert to_raw(bar, signal) == pytest.approx(raw)


def test_a_gauge_transducer_and_its_zero_under_an_absolute_sensor():
    signal, _ = wired(LOOP + 'zero = "0.1 bar"', unit="bar abs")
    assert condition(signal, [12])[0][0] == pytest.approx(8 + 1.01325 - 0.1)


@pytest.mark.parametrize(("keys", "per_ma"), [("", 1), ('shunt = "120 ohm"', 0.12)])
def test_ne43(keys, per_ma):
    currents = np.float32([0, 3.6, 3.7, 3.9, 20.4, 20.5, 21, 22]) * np.float32(per_ma)
    values, quality = condition(wired(LOOP + keys)[0], currents)
    fault = Quality.FAULT | Quality.CLIPPED
    assert quality.tolist() == [fault, fault, Quality.CLIPPED, 0, 0, Quality.CLIPPED, fault, fault]
    assert np.isnan(values).tolist() == (quality == fault).tolist()


@pytest.mark.parametrize(("keys", "raw"), [(LOOP, 20.6), (VOLTS, 10)])
def test_a_clipped_value_past_a_limit_alarms(keys, raw):
    signal, sensor = wired(keys + 'high = "15 bar"')
    values, quality = condition(signal, [raw])
    assert quality[0] == Quality.CLIPPED
    [rule] = limit_rules(
        sensor, Timing(site_from(RECORDER), {}), Carried((), SECOND, (), site_from(RECORDER))
    )
    assert [alarm.rule for alarm in rule.watch(np.array([1]), values, quality)] == ["high"]


@pytest.mark.parametrize("size", [1, 7, 100])
def test_frozen_does_not_depend_on_the_blocks_and_keeps_the_value(size):
    conditioner = Conditioner([wired('frozen_after = "20 s"')[0]])
    values, times = np.array([[1.0] * 15 + [2.0] * 25 + [3.0] * 5]), np.arange(45) * SECOND
    quality = np.zeros((1, 45), np.uint8)
    for start in range(0, 45, size):
        part = slice(start, start + size)
        kept, quality[:, part] = conditioner.apply(values[:, part], times[part])
        assert np.array_equal(kept, values[:, part])
    assert np.flatnonzero(quality[0] == Quality.FROZEN).tolist() == [35, 36, 37, 38, 39]


def test_a_valve_may_rest_at_either_end():
    signal, _ = wired('signal = "0-10 V"\nrange = "0-100 %"', "position", "%")
    assert signal.frozen_after is None
    assert condition(signal, [0, 10])[1].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ('signal = "4-20 mA"', "range"),
        ('signal = "4-20"\nrange = "0-16 bar"', "signal"),
        ('signal = "4-20 mA"\nrange = "0-16"', "range"),
        (LOOP + 'raw = "V"', "shunt"),
        (LOOP + 'shunt = "0 ohm"', "shunt"),
        (VOLTS + 'shunt = "250 ohm"', "shunt"),
        (LOOP + "raw = [5, 5]", "raw"),
        ('raw = "mA"', "signal"),
        ('calibration = [["0 bar", "1 bar"], ["5 bar", "1 bar"]]', "calibration"),
        ("zero = 0.1", "zero"),
    ],
)
def test_bad_signals_name_their_key(keys, key):
    with pytest.raises(InputError, match=f"sensors.p.{key}: "):
        wired(keys)
