"""The stored counts against the flags of the published volume, which say the same gate by gate."""

import h5py
import numpy as np

from radard.pipeline.filter_counts import last_days
from radard.quality.steps import FLAG_BITS
from tests.scans import NETWORK, entry, even, write_odim


def test_the_counts_are_those_of_the_flags(process, tmp_path):
    dbz = even(-np.inf)
    dbz[:60, 2:20] = np.random.default_rng(0).uniform(10, 60, (60, 18))
    dbz[200, 30] = dbz[250, 30] = 12
    write_odim(tmp_path / "in/a.h5", {0.5: dbz})
    settings = f'{NETWORK}output.products = ["volume"]\nquality.steps = ["texture", "spin", "speckle"]'
    (manifest,) = process(settings).manifests
    with h5py.File(entry(manifest, "volume", "west", "odim")["path"]) as file:
        groups = [group for name, group in file["dataset1"].items() if name.startswith("quality")]
        layers = {group["how"].attrs["task"].decode(): group["data"][()] for group in groups}
    is_removed = layers["radard.nme"] == layers["radard.nme"].min()
    flagged = {name: int((layers["radard.flags"][is_removed] >> bit & 1).sum()) for name, bit in FLAG_BITS.items()}
    (counts,) = last_days(tmp_path / "out/state", "west", 9).values()
    assert (counts.gates, counts.removed) == (360 * 40, is_removed.sum())
    assert counts.filters == {name: flagged[name] for name in ("texture", "spin", "speckle")}
