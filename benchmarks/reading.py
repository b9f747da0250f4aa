"""How long reading a CSV takes beside pandas.read_csv: python -m benchmarks.reading

Each read runs in a new process, after the imports, and the best of a few is kept. Both readers
use one thread. Our time includes the screening that read_table does.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import io, sparse

# Rows, columns, the share of cells that are NA, and whether a first column names the rows.
SHAPES = [
    (100_000, 100, 0, False),
    (100_000, 100, 0.01, False),
    (100_000, 100, 0.01, True),
    (200, 20_000, 0, False),
    (200, 20_000, 0.01, True),
    (1_000_000, 100, 0.01, False),
]
READERS = {"lowrankdag": "read_table", "pandas": "read_csv"}
TIMED = """
import json, re, sys, time
from {library} import {function} as read
start, cpu = time.perf_counter(), time.process_time()
read(sys.argv[1])
seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
peak = int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])  # On Linux.
print(json.dumps([seconds, cpu, peak / 1024]))
"""


def write(path: Path, rows: int, columns: int, gaps: float, named: bool) -> None:
    """Six digits a cell. Each block draws anew from one stock of numerals, to be quick."""
    rng = np.random.default_rng(1000)
    stock = np.array([f"{x:.6g}" for x in rng.normal(size=100_000)], object)
    stock[: int(gaps * len(stock))] = "NA"
    with path.open("w") as file:
        file.write("sample," * named + ",".join(f"x{j}" for j in range(columns)) + "\n")
        for start in range(0, rows, step := max(1, 200_000 // columns)):
            block = stock[rng.integers(len(stock), size=(min(step, rows - start), columns))]
            for k, cells in enumerate(block.tolist(), start):
                file.write(f"s{k}," * named + ",".join(cells) + "\n")


def write_counts(folder: Path) -> None:
    """10x's files for 10,000 cells and 20,000 genes, with 8% of the counts above zero."""
    rng = np.random.default_rng(1000)
    parts = [sparse.csr_array(rng.random((1000, 10_000), "f4") < 0.08) for _ in range(20)]
    counts = sparse.vstack(parts).astype(np.int32)
    counts.data[:] = rng.geometric(0.4, counts.nnz)
    io.mmwrite(folder / "matrix.mtx", counts)
    (folder / "features.tsv").write_text("".join(f"E{k}\tG{k}\n" for k in range(20_000)))


def measure(library: str, path: Path, repeats: int, clock: int) -> tuple[float, float]:
    command = [sys.executable, "-c", TIMED.format(library=library, function=READERS[library]), path]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(run[clock] for run in runs), max(run[2] for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--short", action="store_true", help="leave out the file of 900 MB")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for rows, columns, gaps, named in SHAPES[: -1 if options.short else None]:
            write(path := Path(folder, "table.csv"), rows, columns, gaps, named)
            ours, theirs = (measure(each, path, options.repeats, options.cpu) for each in READERS)
            label = (
                f"{rows:,} × {columns:,}" + f", {gaps:.0%} NA" * bool(gaps) + ", named rows" * named
            )
            _print(label, *ours, ratio=ours[0] / theirs[0], pandas_megabytes=theirs[1])
        write_counts(Path(folder))
        _print("sparse, 10,000 × 20,000", *measure("lowrankdag", Path(folder), 1, options.cpu))


def _print(label: str, seconds: float, megabytes: float, **more: float) -> None:
    row = {"problem": "reading", "contender": label, "seed": 1000, "status": "done"}
    print(json.dumps(row | {"seconds": seconds, "megabytes": megabytes, **more}), flush=True)


if __name__ == "__main__":
    main()
