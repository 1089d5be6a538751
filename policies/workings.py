"""The table in which a policy shows why it bids what it does."""

from typing import TYPE_CHECKING

from marketsim.arrays import Floats, Ints
from marketsim.loads import Load

if TYPE_CHECKING:
    import pandas as pd


def cell_table(load: Load, mean: Floats, columns: dict[str, Floats | Ints]) -> "pd.DataFrame":
    """One row a cell: its subload, its slot, its prices in `Days.mean`, then the (W,) `columns`."""
    import pandas as pd

    return pd.DataFrame(
        {
            "subload": load.cell_subload + 1,
            "slot": load.cell_slot + 1,
            "mean_da": mean[0, load.cell_slot],
            "mean_rt": mean[1, load.cell_slot],
            **columns,
        }
    )
