import subprocess
import sys
import tomllib

import pytest

from radard.model import SettingsError
from radard.settings.loading import validate


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('catchments = "a"', "need thresholds"),
        ("rules = [{}]", "needs a threshold"),
        ("rules = [{yellow = 30, red = 20}]", "must rise"),
        ("rules = [{yellow = -1}]", "above 0"),
        ('rules = [{on = "Hail", yellow = 0.5}]', "per cent"),
        ('rules = [{on = "hail", duration = "1h", yellow = 50}]', "takes no duration"),
        ('rules = [{forecast = "2h", yellow = 5}]', "part of the duration"),
        ("rules = [{chance = 40, yellow = 5}]", "with a forecast"),
        ('rules = [{chance = 0.4, forecast = "1h", yellow = 5}]', "chance"),
        ('sender = "a, b"', "CAP"),
        ('webhook = "file:///SECRET"', "must be an address"),
        ('webhook = "https://example.org:port/SECRET"', "must be an address"),
    ],
)
def test_mistakes_are_named_without_the_secret(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words) as caught:
        validate({"alerts": tomllib.loads(text)}, tmp_path, "settings")
    assert "SECRET" not in str(caught.value)


def test_without_catchments_no_geometry_is_imported():
    code = """
import sys, radard.service.alerting, radard.observers, radard.alerts.observer as alerts
alerts.AlertsObserver(alerts.Config())
print("radard.formats.catchments" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
