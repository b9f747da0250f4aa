"""The files that a command writes: checked before the work, and saved after it."""

from pathlib import Path
from typing import Any

from lowrankdag.errors import InputError
from lowrankdag.files import is_same_file, write_whole


def save(result: Any, path: Path, title: str | None = None, **for_a_page: Any) -> None:
    from lowrankdag.cli.advice import for_the_command
    from lowrankdag.result import output_format, page_of

    if output_format(path) == ".html":
        write_whole(path, page_of(for_the_command(result), title, **for_a_page))
    else:
        result.save(path, title=title)


def page_path(path: Path) -> Path:
    if path.suffix.lower() != ".html":
        raise InputError(f"--report takes a file that ends in .html, not {path}.")
    return path


def check_outputs(outputs: list[Path], title: str | None, sources: list[Any]) -> None:
    from lowrankdag.result import PICTURES, output_format

    endings = {output_format(path) for path in outputs}
    if title is not None and endings.isdisjoint({".html", *PICTURES}):
        raise InputError("--title heads a page or a picture, but none is to be written.")
    refuse_overwriting(outputs, sources)


def refuse_overwriting(outputs: list[Path], sources: list[Any]) -> None:
    for path in outputs:
        if any(source and is_same_file(source, path) for source in sources):
            raise InputError(f"{path} is an input or another output, and would be overwritten.")
