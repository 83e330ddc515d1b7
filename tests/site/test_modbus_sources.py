import numpy as np
import pytest

from firmware_interface.samples import Quality
from firmware_interface.signals import Conditioner
from rig.errors import InputError
from rig.site.load import parse_site

SITE = """
[sources.a]
type = "modbus-rtu"
port = "COM3"
rate = "5 Hz"
{source}
[sensors.p]
measures = "pressure"
source = "a"
{sensor}
"""
KELLER = 'profile = "keller-30"'
P1 = 'unit = "bar"\nchannel = "P1"'
SECOND = '[sources.b]\ntype = "modbus-rtu"\nport = "COM3"\nrate = "5 Hz"\n'
OWN = 'channels.P = { unit = "kPa", step = 0.1, faults = [65535], register = { address = 7 } }'


def load(source, sensor, path="site.toml"):
    return parse_site(SITE.format(source=source, sensor=sensor), path).sources["a"]


@pytest.mark.parametrize(
    ("profile", "sensor", "address", "raw", "value"),
    [
        ("keller-30", 'unit = "psi"\nchannel = "P1"', 2, 2.0, 29.00755),
        ("keller-30", 'unit = "bar"\nchannel = "P1"\nraw = "bar abs"', 2, 3.01325, 2),
        ("labjack-t7", 'unit = "bar"\nchannel = "AIN3"\nsignal = "0-5 V"\nrange = "0-16 bar"', 6, 1.25, 4),
        ("generic-4-20ma", 'unit = "bar"\nchannel = "AI2"\nrange = "0-16 bar"', 1, 12000, 8),
        ("generic-4-20ma", 'unit = "bar"\nchannel = "AI2"\nrange = "0-16 bar"', 1, 3500, np.nan),
    ],
)
def test_a_profile_gives_the_sensors_unit(profile, sensor, address, raw, value):
    (channel,) = load(f'profile = "{profile}"', sensor).channels
    values, quality = Conditioner([channel.signal]).apply(np.array([[raw]]))
    assert channel.register.address == address
    assert values[0, 0] == pytest.approx(value, nan_ok=True)
    assert bool(quality[0, 0] & Quality.FAULT) == np.isnan(value)


def test_a_users_profile_is_found_beside_the_site(tmp_path):
    (tmp_path / "mine.toml").write_text(OWN, encoding="utf-8")
    (channel,) = load('profile = "mine.toml"', 'unit = "bar"\nchannel = "P"', tmp_path / "site.toml").channels
    assert (channel.signal.scaling.gain, channel.signal.faults) == (pytest.approx(0.001), (65535,))


@pytest.mark.parametrize(
    ("text", "told"),
    [(f"format = 2\n{OWN}", "newer"), (OWN.replace("step", "stp"), "line 1.*step"), ("", "channels")],
)
def test_a_bad_profile_is_explained(text, told, tmp_path):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=told):
        load(f"profile = '{tmp_path / 'mine.toml'}'", 'unit = "bar"\nchannel = "P"')


@pytest.mark.parametrize(
    ("source", "sensor", "told"),
    [
        ('profile = "keller30"', P1, "keller-30"),
        (KELLER, P1.replace("P1", "P9"), "It has: P1"),
        (KELLER, P1.replace("P1", "TOB1"), "cannot become bar"),
        (KELLER, P1.replace("bar", "bara"), "which zero"),
        ('profile = "labjack-t7"', P1.replace("P1", "AIN0"), "signal"),
        ("", P1, "`profile`"),
        (f"{KELLER}\n{SECOND}", P1, "already device 1"),
        (f"{KELLER}\n{SECOND}device = 2\nbaud = 19200", P1, "same all along"),
        ("", 'unit = "bar"\nregister = { address = 1, bit = 16 }', "0 to 15"),
        ("", 'unit = "bar"\nregister = { address = 1, table = "coil", type = "int32" }', "single bits"),
    ],
)
def test_slips_are_explained(source, sensor, told):
    with pytest.raises(InputError, match=told):
        load(source, sensor)
