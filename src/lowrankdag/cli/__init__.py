"""The ``lowrankdag`` command."""

import gc
import os
import sys

INTERRUPTED, MISTAKE = 130, 2


def main() -> None:
    # Imports make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000, 50, 50)
    try:
        _run()
    except KeyboardInterrupt:  # It can come during the imports, too.
        print("Interrupted.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        gc.freeze()  # And once more at exit.


def _run() -> None:
    from lowrankdag.cli.app import app
    from lowrankdag.cli.console import advise
    from lowrankdag.errors import InputError
    from lowrankdag.files import sparing_inputs

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with sparing_inputs():
            app(prog_name="lowrankdag")
    except InputError as error:
        advise(str(error), prefix="Error: ")
        sys.exit(MISTAKE)
    except MemoryError:
        print("Error: out of memory. Try fewer columns or fewer jobs.", file=sys.stderr)
        sys.exit(1)
