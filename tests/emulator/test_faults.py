import numpy as np
import pytest

from firmware_interface.samples import Quality
from firmware_interface.signals import Conditioner, to_raw
from rig.emulator.damage import Damage
from rig.emulator.faults import Fault, parse_fault
from rig.errors import InputError
from tests.support.live_sites import RECORDER, wired_site
from tests.support.monitoring import block_of

SITE = wired_site(
    RECORDER + '[sensors."gauge at well"]\nmeasures = "temperature"\nunit = "degC"\nsource = "logger"'
)


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("cut plc", Fault("cut", "plc")),
        (" Cut  plc for 2 min at 500ms ", Fault("cut", "plc", at=0.5, lasts=120)),
        ("pull gauge at 0s", Fault("pull", "gauge", at=0)),
        ("spike gauge -50 kPa at 3s", Fault("spike", "gauge", -0.5, at=3)),
        ("offset gauge at well 2 K at 1s", Fault("offset", "gauge at well", pytest.approx(2), at=1)),
        ("restore suction", Fault("restore", "suction")),
    ],
)
def test_words(words, fault):
    assert parse_fault(words, SITE) == fault


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("", "begin with one of cut"),
        ("cut gauge", "name of a source: logger, plc"),
        ("pull plc", "name of a sensor"),
        ("offset gauge", "0.5 bar"),
        ("offset gauge 2", "0.5 bar"),
        ("noise gauge 2 rpm", "rpm"),
        ("reboot plc for 2s", "happens once"),
        ("cut plc at 1s at 2s", "once each"),
        ("cut plc soon", "not understood"),
        ("cut plc at", "not understood"),
        ("cut plc at noon", '": at: "noon"'),
        ("cut plc for 2", '": for: 2 has no unit'),
    ],
)
def test_wrong_words_are_explained(words, advice):
    with pytest.raises(InputError, match=f"^fault .*{advice}"):
        parse_fault(words, SITE)


def damaged(words, site=SITE):
    """A ramp of 1 bar a second, with the fault from 1 s to 4 s: its seconds and values then."""
    damage, seconds = Damage(site, 0), np.arange(2500) / 500
    whole, fault = block_of(seconds, gauge=seconds), parse_fault(words, site)
    damage.apply(whole[:500])
    damage.begin(fault)
    during = np.concatenate([damage.apply(whole[at : at + 100]).values[0] for at in range(500, 2000, 100)])
    damage.end("gauge")
    assert (damage.apply(whole[2000:]).values == seconds[2000:]).all()
    return seconds[500:2000], during


def test_what_each_fault_does_to_a_reading():
    seconds, pulled = damaged("pull gauge")
    assert np.isnan(pulled).all()
    assert (damaged("freeze gauge")[1] == 0.998).all()
    assert damaged("offset gauge 1 bar")[1] == pytest.approx(seconds + 1)
    assert np.std(damaged("noise gauge 0.2 bar")[1] - seconds) == pytest.approx(0.2, rel=0.1)
    assert seconds[damaged("spike gauge 9 bar")[1] > 9].tolist() == [1, 2, 3]


def test_a_pulled_loop_carries_no_current():
    site = wired_site(
        RECORDER.replace('high = "16 bar"', 'scaling = [["4 mA", "0 bar"], ["20 mA", "16 bar"]]')
    )
    signal = site.sources["logger"].channels[0].signal
    raw = to_raw(damaged("pull gauge", site)[1], signal)
    assert raw == pytest.approx(0)
    assert (Conditioner([signal]).apply(raw[None])[1] & Quality.FAULT).all()
