"""Putting files where their time references say."""

from dataclasses import replace

from iss_codec.ingest.piece import Delivery, Piece

_LONGEST_GAP_SECONDS = 600
"""Files further apart than this count from different origins, as when one program writes 0 and another 01:00:00."""


def settle_starts(delivery: Delivery) -> None:
    """Count each piece's start from the earliest among those that share its timeline. One without any starts at 0."""
    stamped = sorted((piece for piece in delivery.pieces if piece.start is not None), key=_start)
    origins: dict[Piece, float] = {}
    origin, end, overlaps = 0.0, -float("inf"), False
    for piece in stamped:
        overlaps |= _start(piece) < end
        if _start(piece) > end + _LONGEST_GAP_SECONDS:
            origin = _start(piece)
        origins[piece], end = origin, max(end, _start(piece) + _seconds(piece))
    if len(stamped) > 1 and not overlaps and len(set(map(_seconds, stamped))) == 1:
        delivery.notes.append("ignored the time references: they would put files of one length one after another")
        origins = {}
    elif len(set(origins.values())) > 1:
        delivery.notes.append("the time references lie far apart, so each group of files is taken to start at 0")
    delivery.pieces = [
        replace(piece, start=_start(piece) - origins[piece] if piece in origins else 0.0) for piece in delivery.pieces
    ]


def _start(piece: Piece) -> float:
    return piece.start or 0.0


def _seconds(piece: Piece) -> float:
    return piece.signal.length / piece.signal.rate
