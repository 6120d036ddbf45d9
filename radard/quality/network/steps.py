"""The network's steps, as far as each concerns one volume. The pipeline brings the radars together."""

from radard.model.options import Settings
from radard.quality.clutter.cross_radar import NetworkSettings
from radard.quality.clutter.verdict import judge
from radard.quality.gap_filling import FillSettings, apply_patches, plan_patches
from radard.quality.radar_view import View
from radard.quality.step import FLAG_BITS, Step
from radard.quality.work import VolumeWork


class NetworkTables(Settings):
    network: NetworkSettings = NetworkSettings()
    fill: FillSettings = FillSettings()


def _remove_unconfirmed(volume: VolumeWork, _: NetworkTables) -> None:
    """Act on the evidence that the comparison has left."""
    for work in volume.sweeps:
        if (evidence := work.evidence.pop("network", None)) is not None:
            work.flag(FLAG_BITS["network"], evidence > 0)
            judge(work, evidence)


def _fill_alone(volume: VolumeWork, tables: NetworkTables) -> None:
    apply_patches(volume, plan_patches(View(volume), (), tables.fill))


NETWORK = Step(
    "network",
    "network",
    _remove_unconfirmed,
    figures={"unconfirmed_ratio": "Share of the gates that were removed because no other radar saw their echo."},
)
FILL = Step("fill", "network", _fill_alone, figures={"filled_ratio": "Share of the gates that were filled."})
STEPS = (NETWORK, FILL)
