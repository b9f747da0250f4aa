"""A file of finished resampled fits, from which a killed run goes on."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lowrankdag.errors import InputError
from lowrankdag.files import PathLike, write_whole


class Checkpoint:
    """One line of JSON for each fit, under a line that identifies the run. None keeps nothing."""

    def __init__(self, path: PathLike | None, run: Iterable[bytes]) -> None:
        self._path = None if path is None else Path(path)
        digest = hashlib.sha256()
        for part in run if path is not None else ():
            digest.update(part)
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
