"""Checking a request and running one of the four methods, for both the command and the Python API."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from iss_codec.separation.adaptive import smooth_nmf
from iss_codec.separation.decomposition import Decomposition
from iss_codec.separation.guided import labelled_ntf, regrouping
from iss_codec.separation.guided.activity import Activity, gather, label_warnings, labels_from
from iss_codec.separation.guided.labels import read_labels
from iss_codec.separation.hmm import supervised_nmf
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.separation.nmf2d import sliding_nmf
from iss_codec.support.errors import IssError
from iss_codec.support.names import check_names
from iss_codec.support.progress import Note, Progress, silent
from iss_codec.support.signal import Signal
from iss_codec.support.threads import single_blas_thread

OPTION_OF = {"adaptive": "sources", "guided": "activity", "nmf2d": "sources", "hmm": "models"}
EXTRAS_OF = {"guided": ("components", "regroup")}
DEFAULT_SOURCES = 2
MAX_SOURCES = {"sources": 8, "activity": 16, "models": 8}
MAX_MINUTES = 10
"""A factorisation holds the whole spectrogram, so this is what bounds the memory."""


class SeparationPlan(NamedTuple):
    """A request that has passed every check: the sources' names, and the work that is still to do."""

    names: list[str]
    decompose: Callable[..., Decomposition]
    components: Sequence[str] = ()
    """The names of the components that a user may regroup."""
    stamp: str = ""
    """A checksum that a regrouping sheet must repeat, to show that it is for these components."""

    @contextmanager
    def run(self, progress: Progress = silent) -> Iterator[Decomposition]:
        """Factorise the mixture. Read the sources from the result inside the `with` block."""
        with single_blas_thread():
            yield self.decompose(progress=progress)


def check_options(method: str, options: Mapping[str, Any], spelling: Mapping[str, str]) -> None:
    """Refuse an unknown method, an option of another method or a missing one, naming it as `spelling` does."""
    if not isinstance(method, str) or method not in OPTION_OF:
        raise IssError(f"there is no method {method!r}; choose one of {', '.join(OPTION_OF)}")
    own = OPTION_OF[method]
    for option, value in options.items():
        owners = [name for name, takes in OPTION_OF.items() if option in (takes, *EXTRAS_OF.get(name, ()))]
        if value is not None and method not in owners:
            raise IssError(
                f"{spelling[option]} belongs to the method {' or '.join(owners)}, not {method}; leave it out"
            )
    if options[own] is None and own != "sources":
        raise IssError(f"the method {method} needs {spelling[own]}; give it, or choose adaptive, which needs nothing")


def plan(mixture: Signal, place: str, method: str, options: Mapping[str, Any], note: Note) -> SeparationPlan:
    """Check a request whose options suit its method, without reading any audio. `place` names the mixture."""
    seconds = mixture.length / mixture.rate
    if seconds > MAX_MINUTES * 60:
        raise IssError(f"{place} lasts {seconds:g} s, and the limit is {MAX_MINUTES} minutes; split it into parts")
    given = options[OPTION_OF[method]]
    if method == "guided":
        return _plan_guided(mixture, _checked_activity(given, seconds, note), options.get("regroup"), note)
    if method == "hmm":
        _check_models(given, mixture.rate, note)
        return SeparationPlan(list(given), partial(supervised_nmf.decompose, mixture, list(given.values())))
    count = DEFAULT_SOURCES if given is None else given
    _check_count(count, "sources", "ask for")
    names = [f"source{number + 1}" for number in range(count)]
    return SeparationPlan(names, partial(_decompose_blindly, mixture, method, int(count)))


def train_model(examples: Iterable[Signal], progress: Progress = silent) -> SourceModel:
    """Learn a model for `hmm`. An example that passes the limit on their total length is refused unread."""

    def within_limit() -> Iterator[Signal]:
        seconds = 0.0
        for example in examples:
            seconds += example.length / example.rate
            if seconds > MAX_MINUTES * 60:
                raise IssError(f"the examples last more than {MAX_MINUTES} minutes in all; give fewer or shorter ones")
            yield example

    with single_blas_thread():
        return supervised_nmf.train(within_limit(), progress=progress)


def _decompose_blindly(mixture: Signal, method: str, count: int, progress: Progress) -> Decomposition:
    decompose = smooth_nmf.decompose if method == "adaptive" else sliding_nmf.decompose
    return decompose(mixture, count, progress=progress).lowest_first()


def _check_count(count: object, option: str, verb: str) -> None:
    if not isinstance(count, Integral) or not 2 <= int(count) <= MAX_SOURCES[option]:
        raise IssError(f"the number of sources is {count!r}; {verb} 2 to {MAX_SOURCES[option]}")


def _checked_activity(given: object, seconds: float, note: Note) -> Activity:
    if isinstance(given, str | os.PathLike):
        labels = read_labels(Path(given), note)
    elif isinstance(given, Mapping):
        labels = labels_from(given)
        check_names(given)
    else:
        raise IssError("activity must map each name to its (start, end) pairs, or be the path of a label file")
    activity = dict(gather(labels, seconds, MAX_SOURCES["activity"], note))
    if len(activity) == 1:
        rest = f"not {next(iter(activity))}"
        note(f"the labels name one source, so everything else goes to {rest!r}")
        activity[rest] = [(0.0, seconds)]
    return activity


def _plan_guided(mixture: Signal, activity: Activity, regroup: object, note: Note) -> SeparationPlan:
    names, stamp = list(activity), regrouping.stamp_of(mixture, activity)
    components = regrouping.component_names(labelled_ntf.COMPONENTS * len(names))
    if isinstance(regroup, str | os.PathLike):
        choices = regrouping.read_sheet(Path(regroup), stamp, note)
    elif isinstance(regroup, Mapping | None):
        choices = regrouping.choices_from(regroup or {})
    else:
        raise IssError("regroup must map components to the names of sources, or be the path of a regrouping sheet")
    chosen = regrouping.resolve(choices, names, len(components))
    if len(chosen) < len(components):
        for remark in label_warnings(activity, mixture.length / mixture.rate):
            note(remark)
    return SeparationPlan(names, partial(labelled_ntf.decompose, mixture, activity, chosen), components, stamp)


def _check_models(models: object, rate: int, note: Note) -> None:
    if not isinstance(models, Mapping) or not all(isinstance(model, SourceModel) for model in models.values()):
        raise IssError("models must map each name to a SourceModel; make one with train() or SourceModel.load()")
    check_names(models)
    _check_count(len(models), "models", "give one model for each, from")
    name = min(models, key=lambda name: models[name].sample_rate)
    if supervised_nmf.GRID.bins(models[name].sample_rate) < supervised_nmf.GRID.bins(rate):
        top = models[name].sample_rate / 2
        note(f"the model {name} ends at {top:g} Hz, so higher sound is shared out like the octave below that")
