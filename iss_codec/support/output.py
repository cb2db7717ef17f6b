"""Writing a command's files all or nothing."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from iss_codec.support.errors import IssError

STANDARD_OUTPUT = Path("-")


class Outputs:
    """Files that are written under temporary names and moved into place together when the `with` block succeeds.

    After any exception the temporaries and the folders made for them are gone, and older files are as they were.
    """

    def __init__(self, overwrite: bool, protect: Iterable[Path] = ()) -> None:
        self._overwrite = overwrite
        self._inputs = list(protect)
        self._finals: dict[Path, Path] = {}
        self._folders: list[Path] = []
        self._for_standard_output: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is not None:
            self._discard(error)
            return
        try:
            self._commit()
        except BaseException as failure:
            self._discard(failure)
            raise

    def stage(self, final: Path) -> Path:
        """Return a new empty file to write in place of `final`. It lies in the same folder and has the same suffix."""
        if final == STANDARD_OUTPUT:
            return self._stage_standard_output()
        self._check(final)
        if any(_location(final) == _location(other) for other in self._finals.values()):
            raise IssError(f"{final} would be written twice; choose another output name")
        self._make_folder(final.parent)
        temporary = _hidden_sibling(final)
        self._finals[temporary] = final
        temporary.touch(exist_ok=False)
        return temporary

    def _stage_standard_output(self) -> Path:
        """Return a new empty file, whose bytes go to standard output when the block succeeds."""
        check_standard_output()
        self._folders.append(Path(tempfile.mkdtemp(prefix="iss-")))
        self._for_standard_output = self._folders[-1] / "standard output"
        self._for_standard_output.touch()
        return self._for_standard_output

    def _check(self, final: Path) -> None:
        if final.exists():
            if any(path.exists() and final.samefile(path) for path in self._inputs):
                raise IssError(f"{final} is one of the inputs; choose another output name")
            if not final.is_file():
                raise IssError(f"{final} is a folder or a device; name a file to write")
        if os.path.lexists(final) and not self._overwrite:
            raise IssError(f"{final} already exists; add -f to overwrite it")

    def _make_folder(self, folder: Path) -> None:
        for level in (*reversed(folder.parents), folder):
            if level.is_dir():
                continue
            try:
                level.mkdir()
                self._folders.append(level)
            except FileExistsError:
                if not level.is_dir():
                    raise IssError(f"{level} is not a folder; choose another output path") from None

    def _commit(self) -> None:
        """Set each older file aside until all the new ones are in place, so that a failure can be undone."""
        if self._for_standard_output:
            with self._for_standard_output.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
            self._for_standard_output.unlink()
            self._for_standard_output.parent.rmdir()
        older = []
        with ExitStack() as undo:
            for temporary, final in self._finals.items():
                self._check(final)
                if os.path.lexists(final):
                    older.append(_hidden_sibling(final))
                    undo.callback(_move_back, older[-1], final)
                    final.replace(older[-1])
                else:
                    undo.callback(final.unlink, missing_ok=True)
                temporary.replace(final)
            undo.pop_all()
        for path in older:
            path.unlink()

    def _discard(self, error: BaseException) -> None:
        """Remove all that was made, and let a system error name the user's file and not its temporary."""
        for temporary, final in self._finals.items():
            if isinstance(error, OSError) and str(error.filename) == str(temporary):
                error.filename = str(final)
            with suppress(OSError):
                temporary.unlink()
        if self._for_standard_output:
            self._for_standard_output.unlink(missing_ok=True)
        for folder in reversed(self._folders):
            with suppress(OSError):
                folder.rmdir()


def check_standard_output() -> None:
    if sys.stdout is None or sys.stdout.isatty():
        raise IssError("-o - writes to standard output, which is not redirected; pipe it, or name a file")


def _location(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _hidden_sibling(path: Path) -> Path:
    return path.with_name(f".iss-{secrets.token_hex(6)}{path.suffix[:16]}")


def _move_back(aside: Path, final: Path) -> None:
    if os.path.lexists(aside):
        aside.replace(final)
