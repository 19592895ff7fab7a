"""`streamsep separate`: a file to a folder of results."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import gc
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from streamsep.cli.flags.files import FORMATS, add_file_options, given_file_options
from streamsep.cli.flags.machines import add_guide_options, given_guides
from streamsep.cli.flags.outputs import add_output_options, given_outputs
from streamsep.cli.flags.settings import add_settings, given_settings
from streamsep.cli.progress import progress
from streamsep.common.cores import usable_cores
from streamsep.common.memory import keep_freed_memory
from streamsep.offline.side_by_side import Job, Workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FORMATS)
    add_output_options(parser, overwrite="replace earlier results in the folder")
    add_file_options(parser, several=True)
    parser.add_argument("--all-columns", action="store_true", help="each column or channel, into a folder of its own")
    add_settings(parser)
    add_guide_options(parser)


def run(args: argparse.Namespace) -> int:
    keep_freed_memory()
    atexit.register(gc.freeze)  # Or Python would spend half a second taking the libraries apart.
    several = not args.joint and (args.all_columns or len(given_file_options(args).get("column") or ()) > 1)
    with _stopped_like_ctrl_c(), Workers(usable_cores(), at_once=several) as workers:
        _separate(args, several, workers)
    return 0


def _separate(args: argparse.Namespace, several: bool, workers: Workers) -> None:
    from streamsep.offline.defaults import choose_bands, describe_bands
    from streamsep.offline.guides import open_guided
    from streamsep.offline.report import describe_report
    from streamsep.readers.recording import together
    from streamsep.separator import warm_up
    from streamsep.store.folder import Outputs
    from streamsep.store.staging import check_free, folder_name

    outputs, options, given = Outputs(**given_outputs(args)), given_file_options(args), given_settings(args)
    path, folder, columns = Path(args.file), Path(args.output), options.pop("column", None)
    if not several:
        check_free(folder, outputs.overwrite, path)  # Before a long table is read.
    columns = [] if args.all_columns or (args.joint and not columns) else columns
    recordings, guides = open_guided(args.file, columns, options, **given_guides(args, given))
    recordings = [together(recordings)] if args.joint else recordings
    names = [recording.name for recording in recordings]
    folders = [folder / folder_name(names, at) for at in range(len(names))] if several else [folder]
    settings = [choose_bands(recording, given, not guides, outputs.voices) for recording in recordings]
    for own in folders:
        check_free(own, outputs.overwrite, path)

    _warn(said := list(recordings[0].warnings))
    for recording, chosen in zip(recordings, settings, strict=True):
        print(f"{recording.describe()}; {describe_bands(chosen)}", file=sys.stderr)
    jobs = [Job(*job, outputs) for job in zip(recordings, folders, settings, strict=True)]
    warm_up(joint=bool(recordings[0].channels))  # If it must compile, the workers need not.
    with progress("Separating", sum(recording.length for recording in recordings)) as advance:
        reports = workers.separate(jobs, guides, advance)
    _warn([message for report in reports for message in report.facts["input"]["warnings"] if message not in said])
    print("\n\n".join(describe_report(report, own) for report, own in zip(reports, folders, strict=True)))


@contextlib.contextmanager
def _stopped_like_ctrl_c() -> Iterator[None]:
    """SIGTERM would leave the unfinished files behind, and they can be large."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _warn(messages: list[str]) -> None:
    for message in dict.fromkeys(messages):
        print(f"streamsep: warning: {message}", file=sys.stderr)
