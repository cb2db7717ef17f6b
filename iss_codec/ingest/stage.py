"""Pieces at one sample rate and on one timeline, with their outlines, ready to be compared."""

from collections.abc import Sequence

from iss_codec.audio.convert import convert, length_at
from iss_codec.audio.shelf import Shelf
from iss_codec.dsp.resample import advance
from iss_codec.ingest.piece import Piece
from iss_codec.ingest.survey.outline import Outline, outline_all
from iss_codec.ingest.survey.placing import place
from iss_codec.ingest.survey.regression import Regression
from iss_codec.support.signal import Signal


class Stage:
    """Resamples and outlines a piece once, however often it is asked for."""

    def __init__(self, shelf: Shelf, rate: int) -> None:
        self.shelf, self.rate = shelf, rate
        self._signals: dict[Piece, Signal] = {}
        self._outlines: dict[Piece, Outline] = {}
        self._placed: dict[tuple[Piece, ...], Regression] = {}

    def at(self, rate: int) -> "Stage":
        return self if rate == self.rate else Stage(self.shelf, rate)

    def signal(self, piece: Piece) -> Signal:
        """Return the piece at the stage's rate, from its own first sample."""
        if piece.signal.rate == self.rate:
            return piece.signal
        if piece not in self._signals:
            shape = self.rate, piece.signal.channels, length_at(piece.signal, self.rate)
            self._signals[piece] = self.shelf.keep(lambda resources: convert(resources, piece.signal, *shape))
        return self._signals[piece]

    def start(self, piece: Piece) -> int:
        """Return the sample at which the piece says that it starts."""
        return round((piece.start or 0) * self.rate)

    def outlines(self, pieces: Sequence[Piece]) -> list[Outline]:
        """Return the outlines of the pieces, each after the silence that its start implies."""
        if not self._outlines.keys() >= set(pieces):
            signals = [(self.signal(piece), self.start(piece)) for piece in pieces]
            outlines = outline_all([advance(signal, -start, start + signal.length) for signal, start in signals])
            self._outlines = dict(zip(pieces, outlines, strict=True))
        return [self._outlines[piece] for piece in pieces]

    def place(self, mixture: Piece, pieces: Sequence[Piece]) -> Regression:
        """Return the mixture's regression on the pieces, each moved to where the mixture has it."""
        if (key := (mixture, *pieces)) not in self._placed:
            self._placed.clear()  # Only the last is kept, since it holds excerpts of every piece.
            whole, *parts = self.outlines(key)
            self._placed[key] = place(whole, parts)
        return self._placed[key]
