"""Writing a data frame as CSV."""

from typing import TYPE_CHECKING

from lowrankdag.exchange.graphs_out import csv_text
from lowrankdag.files import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd


def write_data(path: PathLike, data: "pd.DataFrame") -> None:
    """Ten digits keep the noise of a variable that its parents all but determine."""
    with replacing(path) as stream:
        stream.write(csv_text([list(data)]).encode())
        data.to_csv(stream, header=False, index=False, float_format="%.10g", lineterminator="\n")
