"""The entry point. A subcommand's module loads only when it is called, so that `--help` is quick."""

import argparse
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NoReturn

COMMANDS = {
    "benchmark": "compare methods and policies on the same draws",
    "suite": "score a method on the frozen tasks, or rank such results",
    "solve": "solve one draw, or judge a design of your own",
    "inspect": "show how channel files are read",
    "train": "train a policy",
    "plot": "draw a stored study, or the learning curves of training runs",
    "reproduce": "redraw the paper's experiments and check its claims",
}
_NEGATIVE = re.compile(r"^-(?=\d|\.\d|inf)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _run(words: Sequence[str]) -> None:
    parser = _Parser(
        prog="radcom", description="IRS-aided radar-communication: optimisers and learned policies."
    )
    parser.add_argument("--version", action="version", version=f"irs-radcom {metadata.version('irs-radcom')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text in COMMANDS.items():
        command = commands.add_parser(
            name, help=text, description=text.capitalize() + ".", allow_abbrev=False
        )
        if words and words[0] == name:
            module = importlib.import_module(f"radcom_cli.{name}")
            module.add_arguments(command)
            chosen = command
    if not words:
        parser.print_help()
        return
    # With a space in front, values such as -1e-3, -inf and -40,0,40 are not taken for flags.
    arguments, unknown = parser.parse_known_args([_NEGATIVE.sub(" -", word) for word in words])
    if unknown:
        from radcom_env import checks

        flags = re.findall(r"(?m)(?:^  |, )(--[\w-]+)", chosen.format_help())
        checks.one_of("argument", unknown[0].strip().split("=")[0], flags)
    module.run(arguments)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"radcom: warning: {message}", file=sys.stderr)


def main(words: Sequence[str] | None = None) -> int:
    """Run the command. Bad input exits with 2 and one line, and a full disk or the like with 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows pipe has no Greek letters
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(sys.argv[1:] if words is None else words)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, MemoryError) as error:
        print(f"radcom: error: {' '.join(str(error).split()) or 'out of memory'}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    except KeyboardInterrupt:
        print("radcom: interrupted; where the run has a folder, the same command resumes it", file=sys.stderr)
        return 130
    return 0
