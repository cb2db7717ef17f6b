"""Doing one job for every song: skipping what is finished, keeping each result at once, and outliving bad songs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Protocol

import iss_codec
from iss_codec.catalogue.ledger import Item, Ledger, digest, file_digest
from iss_codec.catalogue.workers import Call, Failure, Outcomes, attempt
from iss_codec.ingest.collection import song_files
from iss_codec.metrics.scores import Json


@dataclass(frozen=True)
class Product:
    """What a job made of one song: a result that JSON can hold, files by their relative paths, and remarks."""

    result: Json
    files: dict[str, bytes]
    notes: list[str]


class Job(Protocol):
    """The work on one song. It is pickled and sent to another process."""

    def paths(self, name: str) -> list[str]:
        """Return every file that the song of this name may produce."""

    def variant(self) -> str | None:
        """Return what shapes the result beside the ledger's settings. If it changes, the songs are done again."""

    def __call__(self, name: str, song: Path, scratch: Path) -> Product: ...


@dataclass
class Tally:
    """Each song's result or error, by name and in the catalogue's order."""

    results: dict[str, Json] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


def run_catalogue(
    songs: Mapping[str, Path],
    job: Job,
    ledger: Ledger,
    runner: Callable[[Sequence[Call]], Outcomes],
    note: Callable[[str], None],
) -> Tally:
    """Run the job on the songs that the ledger does not hold yet. Nothing starts if a file would be destroyed."""
    outcomes, waiting = _plan(songs, job, ledger)
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            note(f"{name} failed: {outcome.message}")
    if kept := sum(not isinstance(outcome, Failure) for outcome in outcomes.values()):
        note(f"{kept} of {len(songs)} songs are already done")
    if waiting:
        with closing(runner([partial(job, item.name, songs[item.name]) for item in waiting])) as arrivals:
            for index, product in arrivals:
                item = waiting[index]
                outcomes[item.name] = outcome = _keep(item, product, ledger, note)
                verdict = f"failed: {outcome.message}" if isinstance(outcome, Failure) else "done"
                note(f"[{len(outcomes)}/{len(songs)}] {item.name} {verdict}")
    tally = Tally()
    for name in songs:
        if isinstance(outcome := outcomes[name], Failure):
            tally.failures[name] = outcome.message
        else:
            tally.results[name] = outcome
    return tally


def _plan(songs: Mapping[str, Path], job: Job, ledger: Ledger) -> tuple[dict[str, Json | Failure], list[Item]]:
    """Return the outcomes that need no work, and the songs that do."""
    software = [_software_digest(), job.variant()]
    outcomes: dict[str, Json | Failure] = {}
    waiting = []
    for name, path in songs.items():
        inputs = attempt(partial(_input_digest, path))
        if isinstance(inputs, Failure):
            outcomes[name] = inputs
            continue
        item = Item(name, str(path), digest([software, inputs]))
        if (result := ledger.finished(item)) is not None:
            outcomes[name] = result
        else:
            ledger.check(item, job.paths(name))
            waiting.append(item)
    return outcomes, waiting


def _keep(item: Item, product: Product | Failure, ledger: Ledger, note: Callable[[str], None]) -> Json | Failure:
    if isinstance(product, Failure):
        return product
    for remark in product.notes:
        note(f"{item.name}: {remark}")
    return attempt(partial(ledger.record, item, product.files, product.result)) or product.result


def _input_digest(song: Path) -> str:
    """Digest the names and contents of the files that make the song."""
    return digest([(file.name, file_digest(file)) for file in song_files(song)])


def _software_digest() -> str:
    """Digest this package's source, which may change without its version, and the baselines' library."""
    sources = sorted(Path(iss_codec.__file__).parent.rglob("*.py"))
    return digest([version("av"), *map(file_digest, sources)])
