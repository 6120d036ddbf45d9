from dataclasses import replace

import numpy as np
import pytest

from radard.model import Moment
from radard.quality.polarimetry.moments import read_phase
from tests.quality.polarimetry.scenes import BONN, SHAPE, between, noise, real, run, two_way, volume_of

KDP = between(15, 45, 7.0, 0.0)
PHASE, DBZ = two_way(KDP), between(15, 45, 48.0, 20.0)


def processed(phidp, dbz=DBZ, rhohv=0.99, **settings):
    work = run(volume_of(DBZH=dbz, PHIDP=phidp, RHOHV=rhohv), "phase", phase=settings)
    return work.sweeps[0].moments["PHIDP"], work.sweeps[0].moments["KDP"], work.figures.get("phase_offset_deg")


@pytest.mark.parametrize("unit", [1, np.pi / 180], ids=["degrees", "radians"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("offset", [0, 100, 179.5])
@pytest.mark.parametrize(("low", "period"), [(-180, 360), (0, 360), (0, 180), (-90, 180)])
def test_every_convention_gives_the_same_phase_and_kdp(low, period, offset, sign, unit):
    phidp, kdp, found = processed(unit * (low + (offset + sign * PHASE + noise(2) - low) % period))
    assert np.abs(phidp - PHASE).mean() < 1
    assert kdp[:, 70:170].mean() == pytest.approx(7, abs=0.05)
    assert np.abs(kdp[:, :40]).mean() < 0.15
    assert abs((found - offset + period / 2) % period - period / 2) < 0.5


def test_settings_overrule_what_is_measured():
    phidp, kdp, offset = processed(PHASE / 10 + 30, offset_deg=40, sign=-1, period_deg=360)
    assert (offset, phidp[0, 10], kdp[0, 120]) == pytest.approx((40, 10, -0.7), abs=0.01)


def test_a_flat_phase_in_whole_degrees_is_not_taken_for_radians():
    assert read_phase(Moment(np.full(SHAPE, 3, np.uint8))).degrees.max() == 3


def test_a_fold_inside_a_core_without_usable_phase_is_followed():
    phidp, _, _ = processed((PHASE + noise(2)) % 360, rhohv=between(20, 35, 0.5, 0.99))
    assert np.isnan(phidp[:, 85:135]).all()
    np.testing.assert_allclose(phidp[:, 220], 420, atol=3)


def test_noise_and_smooth_clutter_make_no_kdp():
    rough = np.where(between(5, 15, True, False), noise(200) % 360, 50 + noise(2))
    phidp, kdp, _ = processed(rough + between(30, 33, 70, 0), dbz=20)
    assert np.isfinite(kdp[:, 25:55]).mean() < 0.02
    assert np.isnan(phidp[:, 120:132]).all()
    assert np.abs(kdp[:, 80:220][np.isfinite(kdp[:, 80:220])]).max() < 1


def test_a_dry_sweep_has_no_echo_and_no_offset():
    phidp, kdp, offset = processed(np.nan, dbz=-np.inf)
    assert (np.isneginf(phidp).all(), np.isneginf(kdp).all(), offset) == (True, True, None)


def test_a_site_without_phase_and_a_volume_that_comes_back_are_skipped():
    assert "no PHIDP" in run(volume_of(DBZH=30), "phase").skipped["phase"]
    assert "already" in run(replace(volume_of(DBZH=30, PHIDP=50), steps_done=("phase",)), "phase").skipped["phase"]


@pytest.mark.parametrize(
    ("pattern", "offset"), [(BONN, -78), ("odim-quirks/terrey*", 120), ("europe*/dkvir*", -122), ("dual-pol/ras*", -8)]
)
def test_real_phases_start_at_zero(real_data, pattern, offset):
    work = run(real(real_data, pattern), "rhohv", "phase")
    phidp = work.sweeps[0].moments["PHIDP"]
    assert work.figures["phase_offset_deg"] == pytest.approx(offset, abs=3)
    assert abs(np.percentile(phidp[np.isfinite(phidp)], 25)) < 5
