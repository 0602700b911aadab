"""What surrounds every command: the compilation cache, output, errors and exit codes."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxrel.errors import DataError, DataWarning, NoMLEError
from jaxrel.runtime.files import check_writable, strict_json

_UNIT_DOUBT = ".*to say which is meant"
"""The library's warning of a stress's unit, which the commands put in their own words."""


class Result(NamedTuple):
    fine: bool
    blocks: Sequence[Any]
    json: dict[str, Any]
    unwritten: str = ""
    """Why an output could not be written. The results are printed all the same."""


class Advice(NamedTuple):
    """A whole command line that reads the file in one way."""

    command: str
    args: list[str]
    failures: float
    survivors: float
    summary: str


@dataclass
class Notices:
    """What a command has to say of its input, whether it then succeeds or not."""

    warnings: list[str] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)
    help: str = ""

    def lines(self) -> list[str]:
        found = [f"Warning: {text}" for text in self.warnings]
        if self.advice:
            found.append("Ways to read the file, likeliest first:")
        found += [f"  {x.command}  # {x.summary}" for x in self.advice]
        return found + self.help.splitlines()

    def added_to(self, fields: dict[str, Any]) -> dict[str, Any]:
        suggestions = [
            {"args": x.args, "failures": x.failures, "survivors": x.survivors} for x in self.advice
        ]
        fields = fields | {"warnings": self.warnings + fields.get("warnings", [])}
        return fields | ({"suggestions": suggestions} if suggestions else {})


def check_outputs(source: str | None, *paths: str | None) -> None:
    """Before any work: an output must be writable, and must not replace the input or another."""
    seen = {os.path.realpath(source)} if source else set()
    for path in filter(None, paths):
        real = os.path.realpath(path)
        if real in seen:
            raise DataError(f"{path} is already this command's input or output; name another file")
        if not os.path.isdir(os.path.dirname(real)) or os.path.isdir(real):
            raise DataError(f"cannot write {path}: it is a folder, or its folder does not exist")
        check_writable(path)
        seen.add(real)


def picture_format(path: str | None) -> str:
    ending = os.path.basename(path or ".png").rpartition(".")[2].lower()
    if ending not in ("png", "pdf", "svg"):
        raise DataError(f"--plot writes .png, .pdf or .svg, not {path}")
    return ending


@contextlib.contextmanager
def warnings_into(found: list[str]) -> Iterator[None]:
    """Each new `DataWarning` is printed as one plain line, and kept for the JSON and the report."""
    from jaxrel.display.blocks import printable

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *place)
        elif str(message) not in found:
            found.append(str(message))
            print(printable(f"Warning: {message}"), file=sys.stderr)

    with warnings.catch_warnings():
        usual, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        warnings.filterwarnings("always", f"(?!{_UNIT_DOUBT})", DataWarning)
        yield


def run(command: Callable[[], Result], as_json: bool, notices: Notices) -> int:
    from rich.console import Console

    from jaxrel.display.blocks import printable, show

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        # Users' own functions may print, which must not spoil the JSON.
        with (
            contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", _UNIT_DOUBT, DataWarning)
            result = command()
    except (DataError, NoMLEError) as error:
        no_mle = isinstance(error, NoMLEError)
        print(f"{'No MLE' if no_mle else 'Error'}: {printable(str(error))}", file=sys.stderr)
        if not notices.warnings and notices.lines():
            print(printable("\n".join(notices.lines())), file=sys.stderr)
        if as_json:
            fields = {"status": "no_mle" if no_mle else "bad_input", "error": str(error)}
            print(strict_json(notices.added_to(fields)))
        return 1 if no_mle else 2
    if as_json:
        failure = {"status": "bad_input", "error": result.unwritten} if result.unwritten else {}
        print(strict_json(notices.added_to(result.json | failure)))
    else:
        show(result.blocks, Console(width=None if sys.stdout.isatty() else 110))
    if result.unwritten:
        print(f"Error: {printable(result.unwritten)}", file=sys.stderr)
        return 2
    return 0 if result.fine else 1
