"""The table in which a policy shows why it bids what it does."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from marketsim.arrays import Floats, Ints
from marketsim.loads.subloads import Load

if TYPE_CHECKING:
    import pandas as pd


def window_table(load: Load, mean: Floats, columns: Mapping[str, Floats | Ints]) -> "pd.DataFrame":
    """One row a window slot: its subload, its slot, its mean prices, then the (W,) `columns`."""
    import pandas as pd

    return pd.DataFrame(
        {
            "subload": load.subload_of + 1,
            "slot": load.slot_of + 1,
            "mean_da": mean[0, load.slot_of],
            "mean_rt": mean[1, load.slot_of],
            **columns,
        }
    )
