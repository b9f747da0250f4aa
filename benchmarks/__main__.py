"""Run experiments, keeping a row for each fit, and write their tables and plots."""

import argparse
import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from benchmarks import structure, tables
from benchmarks.catalogue import EXPERIMENTS
from benchmarks.fits import Job, run
from benchmarks.problems import public_data

TIME_LIMITS = {"quick": 120, "full": 3600}


def main() -> None:
    arguments = _arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    store = arguments.out / "fits.jsonl"
    quick = arguments.profile == "quick"
    limit = arguments.time_limit or TIME_LIMITS[arguments.profile]
    names = arguments.experiments or ["structure", *EXPERIMENTS]

    experiments = {name: EXPERIMENTS[name] for name in names if name != "structure"}
    jobs = {
        job.key: job for e in experiments.values() for job in e.jobs(quick, arguments.seeds, limit)
    }
    done = tables.read_rows(store)
    waiting = [job for job in jobs.values() if _is_wanted(job, done.get(job.key), arguments)]
    possible = [job for job in waiting if _is_possible(job, arguments.peers)]
    if len(possible) < len(waiting):
        print(f"{len(waiting) - len(possible)} fits need --peers or LOWRANKDAG_DATA; not run.")
    possible.sort(key=lambda job: job.seed)  # An interrupted run then has some of everything.

    for number, row in enumerate(_rows(possible, arguments), 1):
        row["timed"] = arguments.jobs == 1 and not (arguments.scheduler or arguments.untimed)
        with store.open("a") as file:
            file.write(f"\n{json.dumps(row)}\n")  # The line before may have been cut short.
        facts = row["problem"], row["contender"], row["seed"], row["status"], row.get("shd", "")
        print(f"{number}/{len(possible)}", *facts, sep=" | ", flush=True)

    if "structure" in names:
        structure.write(arguments.out, draws=20 if quick else 200)
    for name, experiment in experiments.items():
        tables.write(arguments.out, name, experiment, tables.read_rows(store))
    print(f"Tables and plots are in {arguments.out}.")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add, known = parser.add_argument, ["structure", *EXPERIMENTS]
    add("experiments", nargs="*", help=f"all by default: {', '.join(known)}")
    add("--profile", choices=TIME_LIMITS, default="quick")
    add("--seeds", type=int, help="at most this many seeds")
    add(
        "--only", action="append", default=[], help="only fits whose 'problem | contender' has this"
    )
    add("--skip", action="append", default=[], help="leave out fits whose label has this")
    add("--again", action="store_true", help="run fits again even if they have a row")
    add("--time-limit", type=float, help="seconds for each fit")
    add("--jobs", type=int, default=1, help="fits at a time; times count only if this is 1")
    add("--untimed", action="store_true", help="the machine is busy, so times do not count")
    add("--scheduler", help="a Dask scheduler whose workers, without nannies, have this checkout")
    add("--peers", help="the Python of an environment with benchmarks/peers.txt installed")
    add("--out", type=Path, default=Path(__file__).parent / "runs")
    arguments = parser.parse_args()
    for name in set(arguments.experiments) - set(known):
        parser.error(f"there is no experiment {name}")
    return arguments


def _is_wanted(job: Job, row: dict | None, arguments: argparse.Namespace) -> bool:
    label = f"{job.problem.label} | {job.contender.label} |"
    if any(text in label for text in arguments.skip):
        return False
    if arguments.only and not any(text in label for text in arguments.only):
        return False
    more_time = row and row["status"] == "timed out" and row["time_limit"] < job.time_limit
    return arguments.again or row is None or bool(more_time)


def _is_possible(job: Job, peers: str | None) -> bool:
    has_data = public_data() or not job.problem.needs_public_data
    return bool(has_data and (peers or not job.contender.peer))


def _rows(jobs: list[Job], arguments: argparse.Namespace) -> Iterator[dict]:
    if arguments.scheduler:
        import distributed

        with distributed.Client(arguments.scheduler) as client:
            futures = client.map(run, jobs, peers_python=arguments.peers, pure=False)
            yield from (future.result() for future in distributed.as_completed(futures))
        return
    pool = ThreadPoolExecutor(arguments.jobs)  # Each thread only waits for its fit's process.
    try:
        futures = [pool.submit(run, job, arguments.peers) for job in jobs]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the same command to go on.")
