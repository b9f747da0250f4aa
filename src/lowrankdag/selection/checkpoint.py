"""A file of finished resampled fits, from which a killed run goes on."""

import hashlib
import json
from pathlib import Path
from typing import Any

from lowrankdag.data.table import Table
from lowrankdag.errors import InputError
from lowrankdag.formats.files import PathLike, write_whole
from lowrankdag.result import Result


class Checkpoint:
    """One line of JSON for each fit, under a line that identifies the run. None keeps nothing."""

    def __init__(self, path: PathLike | None, table: Table, result: Result) -> None:
        self._path = None if path is None else Path(path)
        graph = result.graph
        run = [
            result.method,
            result.options,
            table.names,
            graph.tails.tolist(),
            graph.heads.tolist(),
        ]
        digest = hashlib.sha256(json.dumps(run).encode())
        for block in table.blocks() if path is not None else ():
            digest.update(block.tobytes())
        self._heading = json.dumps({"lowrankdag checkpoint": digest.hexdigest()}).encode()

    def read(self) -> list[Any]:
        if self._path is None:
            return []
        content = self._path.read_bytes() if self._path.exists() else b""
        heading, *lines = content.split(b"\n")
        if content and heading != self._heading:
            raise InputError(
                f"{self._path} is not a checkpoint of these data and options. "
                "Delete it, or name another checkpoint."
            )
        records = []
        for line in lines[:-1]:  # The last is empty, or was cut short by a kill.
            try:
                records.append(json.loads(line))
            except ValueError:
                break
        write_whole(self._path, b"\n".join([self._heading, *lines[: len(records)], b""]))
        return records

    def append(self, record: Any) -> None:
        if self._path is not None:
            with self._path.open("ab") as file:
                file.write(json.dumps(record).encode() + b"\n")

    def remove(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)
