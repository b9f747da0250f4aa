"""Writing a data frame as CSV."""

from typing import TYPE_CHECKING

import numpy as np

from lowrankdag.exchange.graphs_out import csv_text
from lowrankdag.files import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd

GAP_CODE, GAP_SHARE = -999, 0.01


def write_data(path: PathLike, data: "pd.DataFrame") -> None:
    """Ten digits keep the noise of a variable that its parents all but determine."""
    with replacing(path) as stream:
        stream.write(csv_text([list(data)]).encode())
        data.to_csv(stream, header=False, index=False, float_format="%.10g", lineterminator="\n")


def write_untidy(path: PathLike, data: "pd.DataFrame", seed: int) -> None:
    """With a title, semicolons, decimal commas, a code for gaps, and rows of statistics."""
    import pandas as pd

    numbers = data.select_dtypes("number")
    gaps = np.random.default_rng([seed, 4]).random(numbers.shape) < GAP_SHARE
    statistics = numbers.mask(gaps).agg(["mean", "std"]).set_axis(["Mean", "SD"])
    rows = data.assign(**numbers.mask(gaps, GAP_CODE)).rename(lambda k: f"S{k + 1:04}")
    with replacing(path) as stream:
        stream.write(csv_text([["Simulated log"], [], ["sample", *data]], ";").encode())
        style = {"sep": ";", "decimal": ",", "float_format": "%.5g", "lineterminator": "\n"}
        pd.concat([rows, statistics]).to_csv(stream, header=False, **style)
