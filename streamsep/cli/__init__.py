"""The `streamsep` command. Each subcommand is one module with `add_arguments(parser)` and `run(args)`."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from streamsep import __version__
from streamsep.cli.output import standard_output
from streamsep.common.cores import keep_blas_to_one_thread
from streamsep.errors import StreamsepError

COMMANDS = {
    "clean": "remove hum, buzz and whine from a file or a pipe",
    "view": "open a file or a folder of results in the window",
    "separate": "separate a file into a folder of results",
    "live": "separate a microphone, to the window and the speaker",
    "monitor": "turn an endless sensor stream into JSON Lines and alarms",
    "batch": "separate many files, each into a folder of its own",
    "demo": "run the live pipeline on a built-in signal",
    "devices": "list the audio devices",
}
_JOBS = """Split a signal into its oscillating modes.

  Remove hum          streamsep clean talk.wav -o clean.wav
  Solo a player       streamsep view duet.flac
  Save each player    streamsep separate duet.flac -o out --voices
  Follow a machine    streamsep separate pump.csv -o out
  Monitor a sensor    sensor | streamsep monitor - --fs 100
  See it work         streamsep demo"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command; the result is the exit status."""
    keep_blas_to_one_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="streamsep", description=_JOBS, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"streamsep {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if words[:1] == [name]:  # Only the chosen command is imported, to start quickly.
            module = importlib.import_module(f"streamsep.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(words or ["--help"])
    try:
        with warnings.catch_warnings(), standard_output():
            warnings.showwarning = _show_warning
            return int(args.run(args) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains when it flushes at exit.
        return 0
    except (StreamsepError, OSError) as error:
        print(f"streamsep: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"streamsep: warning: {message}", file=sys.stderr)
