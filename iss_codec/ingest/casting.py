"""Giving each piece of a delivery its role, and each stem its place, by listening to them."""

from collections import Counter
from dataclasses import replace

from iss_codec.ingest import hints
from iss_codec.ingest.master import find_master
from iss_codec.ingest.piece import Delivery, Piece
from iss_codec.ingest.sifting import are_two_parts, listed, sift, sift_unheard, sum_of
from iss_codec.ingest.stage import Stage
from iss_codec.ingest.survey.regression import Regression
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

_RATES = (44100, 48000, 88200, 96000)


def usual_rate(delivery: Delivery) -> int:
    """Return the rate at which the fewest pieces need resampling to be compared."""
    if delivery.mixture:
        return delivery.mixture.signal.rate
    uses = Counter(piece.signal.rate for piece in delivery.pieces)
    return max(uses, key=lambda rate: (uses[rate], rate))


def question_mixture(delivery: Delivery, stage: Stage) -> None:
    """Take a presumed master for a stem if it does not hold the other tracks."""
    if (first := delivery.presumed) and first is delivery.mixture and stage.place(first, delivery.pieces).is_unrelated:
        delivery.pieces.insert(0, first)
        delivery.mixture, delivery.all_stems = None, False
        delivery.notes.append(f"{first.label} does not hold the others, so it is a stem and not the master")


def find_mixture(delivery: Delivery, stage: Stage) -> None:
    """Make one piece the mixture if it is that. If none is, leave out the submixes and what may not belong."""
    pieces = list(delivery.pieces)
    master, submixes = find_master(pieces, stage) if len(pieces) > 1 else (None, {})
    if delivery.all_stems:
        if master is not None:
            delivery.notes.append(f"{pieces[master].label} is a stem, though it holds the others; see --mixture")
        for index, parts in submixes.items():
            delivery.notes.append(f"{pieces[index].label} is a stem, though {sum_of(pieces, parts)}")
    elif master is not None:
        delivery.mixture = delivery.pieces.pop(master)
        delivery.notes.append(f"{pieces[master].label} holds the others, so it is the mixture")
    else:
        unheard = sift_unheard(pieces)
        sums = {index: sum_of(pieces, parts) for index, parts in submixes.items() if not unheard.keys() & set(parts)}
        for index, reason in (unheard | sums).items():
            delivery.leave_out(pieces[index], reason)
        if named := [piece.label for piece in delivery.pieces if hints.names_a_mixture(piece.name)]:
            reason = "stems, as they do" if named[1:] else "a stem, as it does"
            delivery.notes.append(f"took {listed(named)} for {reason} not hold the others; see --mixture")


def place_stems(delivery: Delivery, mixture: Piece, stage: Stage) -> Regression:
    """Leave out what is no stem of the mixture. Return its regression on the rest, each where the mixture has it."""
    fit = stage.place(mixture, delivery.pieces)
    if fit.is_unrelated:
        fit = _try_other_speed(delivery, mixture, stage) or fit
    if delivery.all_stems:
        return fit
    while reasons := sift(pieces := list(delivery.pieces), fit):
        for index, reason in reasons.items():
            delivery.leave_out(pieces[index], reason)
        fit = stage.place(mixture, delivery.pieces)
    return _part_doubles(delivery, mixture, stage, fit)


def _try_other_speed(delivery: Delivery, mixture: Piece, stage: Stage) -> Regression | None:
    """Stems whose headers state the wrong rate last too long or too short by the ratio of two common rates."""
    longest = max((piece.signal for piece in delivery.pieces), key=lambda signal: signal.length / signal.rate)
    seconds = mixture.signal.length / mixture.signal.rate
    rate = min({*_RATES, longest.rate, stage.rate}, key=lambda rate: abs(longest.length / rate - seconds))
    if rate == longest.rate or abs(longest.length / rate / seconds - 1) > 0.04:
        return None
    pieces = [
        replace(piece, signal=_Relabelled(piece.signal, rate), halves=())
        if piece.signal.rate == longest.rate
        else piece
        for piece in delivery.pieces
    ]
    if (fit := stage.place(mixture, pieces)).is_unrelated:
        return None
    delivery.pieces = pieces
    delivery.notes.append(f"the stems say {longest.rate} Hz but match {mixture.label} at {rate} Hz, and are taken so")
    return fit


def _part_doubles(delivery: Delivery, mixture: Piece, stage: Stage, fit: Regression) -> Regression:
    """Take apart the pairs that the mixture does not have as one stereo stem. It would then be ill explained."""
    if not any(piece.halves for piece in delivery.pieces) or fit.flat_residual < 1e-4:
        return fit
    halves = {
        piece: [replace(half, start=piece.start) for half in piece.halves] or [piece] for piece in delivery.pieces
    }
    apart = [half for each in halves.values() for half in each]
    trial = stage.place(mixture, apart)
    doubles = [piece for piece, each in halves.items() if each[1:] and are_two_parts(trial, *map(apart.index, each))]
    if not doubles:
        return fit
    delivery.pieces = [part for piece, each in halves.items() for part in (each if piece in doubles else [piece])]
    return stage.place(mixture, delivery.pieces)


class _Relabelled(Signal):
    def __init__(self, source: Signal, rate: int) -> None:
        super().__init__(rate, source.channels, source.length)
        self._source = source

    def _read_inside(self, start: int, stop: int) -> Floats:
        return self._source.read(start, stop)
