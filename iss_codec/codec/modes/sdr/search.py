"""The search for one segment's model: window, level factors, equaliser and hidden source, then the optional layers.

Candidates are coded in full and compared by squared error in steps plus the price of their bits.
"""

from dataclasses import dataclass, replace

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import GROUPS, Grid
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.sdr.coding import Coded, code_segment
from iss_codec.codec.modes.sdr.fit.factors import SourceFit, fit_factors
from iss_codec.codec.modes.sdr.window import choose_hop
from iss_codec.codec.tools import equaliser_fit
from iss_codec.codec.tools.equaliser import Equaliser, equalise
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.codec.tools.posterior import HIDDEN_STEP
from iss_codec.codec.tools.refinement import Refinement
from iss_codec.dsp import lapped
from iss_codec.dsp.bands import covariances
from iss_codec.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Effort:
    bands: int
    components: int
    rounds: int
    other_hops: bool = False
    refinements: tuple[Refinement, ...] = ()


_REFINEMENTS = (Refinement(1, beta=1), Refinement(2, beta=0))


EFFORTS = (
    Effort(bands=192, components=6, rounds=5),
    Effort(bands=256, components=10, rounds=8),
    Effort(bands=384, components=14, rounds=12),
    Effort(bands=448, components=18, rounds=15, other_hops=True, refinements=_REFINEMENTS[:1]),
    Effort(bands=512, components=24, rounds=24, other_hops=True, refinements=_REFINEMENTS),
)


PROBE_EFFORT = Effort(bands=160, components=6, rounds=5)


def search_segment(
    audio: SegmentAudio, steps: Floats, envelopes: Ints, effort: Effort, most_silences: int, hop: int | None = None
) -> Coded:
    """Return the cheapest coding at these steps [J], with these envelopes [J, blocks], around a hop if one is known."""

    def code(model: NmfModel) -> Coded:
        return code_segment(audio, model, steps, most_silences)

    if not (active := audio.active):
        return code(NmfModel(audio.grid(limits.MAX_HOP, GROUPS), (None,) * len(steps)))
    hop = hop or choose_hop([audio.stems[stem] for stem in active], steps[active], audio.header.rate)
    hops = [hop, hop // 2, hop * 2] if effort.other_hops else [hop]
    models = (
        fit_model(audio, steps, envelopes, hop, effort) for hop in hops if limits.MIN_HOP <= hop <= limits.MAX_HOP
    )
    best = min(map(code, models), key=lambda coded: coded.cost)
    refined = (code(replace(best.model, refinement=refinement)) for refinement in effort.refinements)
    return min([best, *refined], key=lambda coded: coded.cost)


def fit_model(audio: SegmentAudio, steps: Floats, envelopes: Ints, hop: int, effort: Effort) -> NmfModel:
    active = audio.active
    grid = audio.grid(hop, GROUPS)
    bands = min(
        effort.bands, max(hop * effort.bands // 2048, effort.bands // 2), limits.most_bands(grid, len(active) + 1)
    )
    grid = replace(grid, bands=bands)
    sources = [
        SourceFit(
            covariances(lapped.analyse_both(audio.stems[stem], hop), grid.edges), steps[stem], envelopes[stem], grid
        )
        for stem in active
    ]
    equaliser, hidden = _explain_mixture(audio, grid, float(steps[active].min()))
    if hidden is not None:
        step = HIDDEN_STEP * float(steps[active].max())
        sources.append(SourceFit(hidden, step, envelopes[active].max(axis=0), grid))
    factors = fit_factors(sources, grid, effort.components, effort.rounds)
    stems = tuple(factors[active.index(stem)] if stem in active else None for stem in range(len(steps)))
    return NmfModel(grid, stems, None if hidden is None else factors[-1], equaliser)


def _explain_mixture(audio: SegmentAudio, grid: Grid, step: float) -> tuple[Equaliser | None, Floats | None]:
    """Return the equaliser and the hidden source's covariances, each where the mixture needs it."""
    total = audio.stems.sum(axis=0)
    if not equaliser_fit.is_worth_modelling(audio.mixture - total, step):
        return None, None
    mixture, total = lapped.analyse_both(audio.mixture, grid.hop), lapped.analyse_both(total, grid.hop)
    if equaliser := equaliser_fit.fit_equaliser(mixture, total, step, grid.rate):
        mixture = equalise(mixture, equaliser, grid.rate)
    mixture -= total
    return equaliser, covariances(mixture, grid.edges) if equaliser_fit.is_worth_modelling(mixture[0], step) else None
