"""The Python API for separation with little or no side information. Audio is [samples] or [samples, channels]."""

import os
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.separation import methods
from iss_codec.separation.guided.activity import Activity
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.signal import signal_from

__all__ = ["SourceModel", "separate", "train"]


def separate(
    mixture: ArrayLike,
    sample_rate: int,
    method: str,
    *,
    sources: int | None = None,
    activity: Activity | str | os.PathLike[str] | None = None,
    models: Mapping[str, SourceModel] | None = None,
    components: bool = False,
    regroup: Mapping[int | str, str] | str | os.PathLike[str] | None = None,
) -> dict[str, Floats]:
    """Return float32 sources by name. Each has the mixture's shape, and together they sum to it.

    "adaptive" and "nmf2d" are blind, and take the number of `sources` (default 2). "guided" needs `activity`: each
    source's (start, end) pairs in seconds by name, or the path of a label file. "hmm" needs `models` by name.

    With `components`, "guided" returns its components in place of the sources. `regroup` then gives some or all of
    them, by name or number, to sources of your choice; it may also be the path of a regrouping sheet.
    """
    options: dict[str, object] = {"sources": sources, "activity": activity, "models": models}
    options |= {"components": components or None, "regroup": regroup}
    methods.check_options(method, options, {option: f"{option}=" for option in options})
    signal = signal_from(mixture, sample_rate, "the mixture")
    if components and regroup is not None:
        raise IssError("components= returns the components, which regroup= does not change; leave one of them out")
    notes: list[str] = []
    plan = methods.plan(signal, "the mixture", method, options, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    names = plan.components if components else plan.names
    results, filled = np.empty((len(names), signal.length, signal.channels), np.float32), [0] * len(names)
    with plan.run() as found:
        by_source = (piece for block in found.blocks() for piece in enumerate(block))
        for number, samples in found.component_blocks() if components else by_source:
            results[number, filled[number] : filled[number] + samples.shape[-1]] = samples.T
            filled[number] += samples.shape[-1]
    return {name: result.reshape(np.shape(mixture)) for name, result in zip(names, results, strict=True)}


def train(examples: Floats | Iterable[ArrayLike], sample_rate: int) -> SourceModel:
    """Learn a model for the method "hmm" from one recording of a source on its own, or from a list of them."""
    recordings = [examples] if isinstance(examples, np.ndarray) or not isinstance(examples, Iterable) else examples
    signals = (signal_from(each, sample_rate, f"example {number}") for number, each in enumerate(recordings, 1))
    return methods.train_model(signals)
