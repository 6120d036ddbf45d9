"""The products that follow the motion, and their settings."""

from radard.model.options import Settings
from radard.products.motion.nowcast import make_nowcast
from radard.products.motion.settings import NowcastSettings, TotalSettings
from radard.products.motion.totals import make_totals
from radard.products.product import SceneProduct


class MotionTables(Settings):
    nowcast: NowcastSettings = NowcastSettings()
    srt: TotalSettings = TotalSettings()


SCENE_PRODUCTS = {
    "nowcast": SceneProduct(make_nowcast, needs=("vmi",)),
    "srt": SceneProduct(make_totals, needs=("sri", "vmi")),
}
