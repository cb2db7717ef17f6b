"""The fields that say where an ear segment's zones lie, and how many components each source has in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import Grid, Subband
from iss_codec.codec.modes.ear.model import EarModel, Zone, subband_zones
from iss_codec.codec.segment import read_hop, write_hop
from iss_codec.support.arrays import Bools
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

_COUNT_BITS, _BAND_BITS, _SHIFT_BITS = 2, 8, 3
_BIN_ORDER, _COMPONENT_ORDER, _RUN_ORDER = 4, 1, 1


def write_zones(fields: FieldWriter, model: EarModel) -> None:
    fields.fixed(len(model.subbands or model.zones) - 1, _COUNT_BITS)
    for subband in model.subbands:
        if subband.shift:
            fields.fixed(subband.shift, _SHIFT_BITS)
        for hop in subband.hops:
            write_hop(fields, hop)
    for subband in model.subbands:
        if subband.hops[0] > subband.hops[1]:
            _write_block_kinds(fields, subband.is_short)
    for part in model.zones:
        if not model.subbands:
            write_hop(fields, part.zone.hop)
        fields.fixed(part.zone.bands - 1, _BAND_BITS)
        for edge in () if model.subbands else (part.zone.first, part.zone.stop)[: 1 + (part is not model.zones[-1])]:
            fields.golomb(edge, _BIN_ORDER)
        for source in part.sources:
            fields.golomb(len(source.gains), _COMPONENT_ORDER)


def read_subbands(fields: FieldReader, length: int) -> list[Subband]:
    """Read the subbands of a segment of this many samples."""
    shifts, hops = list[int](), list[tuple[int, int]]()
    for number in range(fields.fixed(_COUNT_BITS) + 1):
        shifts.append(check_range("a subband's shift", fields.fixed(_SHIFT_BITS), shifts[-1] + 1, 7) if number else 0)
        long = read_hop(fields)
        hops.append((long, check_range("a short hop", read_hop(fields), 0, long)))
    longest, subbands = max(hops)[0], []
    for shift, lower_shift, (long, short) in zip(shifts, [*shifts[1:], 0], hops, strict=True):
        check_range("a subband's short frame", short >> max(shift, lower_shift), limits.MIN_FRAME, limits.MAX_HOP)
        blocks = -(-length // longest) * longest // long
        is_short = _read_block_kinds(fields, blocks) if long > short else np.zeros(blocks, np.bool_)
        subbands.append(Subband(shift, lower_shift, (long, short), is_short))
    return subbands


def read_zones(
    fields: FieldReader, segment: Grid, subbands: Sequence[Subband], sources: int
) -> tuple[list[Zone], list[list[int]]]:
    """Return the zones and each source's number of components in them, within the format's limits."""
    zones, counts, blanks = [], [], subband_zones(segment, subbands)
    count = len(blanks) or fields.fixed(_COUNT_BITS) + 1
    for number in range(count):
        if blanks:
            bands = check_range("a zone's number of bands", fields.fixed(_BAND_BITS) + 1, 1, blanks[number].bands)
            zones.append(replace(blanks[number], bands=bands))
        else:
            zones.append(_read_cascade_zone(fields, segment, is_last=number == count - 1))
        counts.append([fields.golomb(_COMPONENT_ORDER) for _ in range(sources)])
    check_range("the number of cells", limits.zone_cells(zones, sources), 0, limits.MAX_CELLS)
    check_range("a source's number of components", max(map(max, counts)), 0, limits.MAX_LOG_COMPONENTS)
    entries = sum(sum(own) * limits.component_entries(zone) for zone, own in zip(zones, counts, strict=True))
    check_range("the size of a segment's factors", entries, 0, limits.most_entries(segment))
    return zones, counts


def _read_cascade_zone(fields: FieldReader, segment: Grid, is_last: bool) -> Zone:
    hop, bands, first = read_hop(fields), fields.fixed(_BAND_BITS) + 1, fields.golomb(_BIN_ORDER)
    stop = check_range("the end of a zone", hop if is_last else fields.golomb(_BIN_ORDER), first + bands, hop)
    return Zone(segment.rate, segment.channels, segment.length, hop, bands, first, stop)


def _write_block_kinds(fields: FieldWriter, is_short: Bools) -> None:
    """Write the kind of the first block, and the length of each run of one kind."""
    fields.fixed(is_short[0], 1)
    for run in np.diff(np.flatnonzero(np.diff(is_short)), prepend=-1, append=len(is_short) - 1):
        fields.golomb(run - 1, _RUN_ORDER)


def _read_block_kinds(fields: FieldReader, blocks: int) -> Bools:
    is_short, position, kind = np.empty(blocks, np.bool_), 0, bool(fields.fixed(1))
    while position < blocks:
        stop = check_range("the end of a run of blocks", position + fields.golomb(_RUN_ORDER) + 1, 0, blocks)
        is_short[position:stop], position, kind = kind, stop, not kind
    return is_short
