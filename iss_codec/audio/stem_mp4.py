"""Writing Native Instruments stem files: a master and exactly four stems, each a stereo AAC track."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from iss_codec.audio.audibility import RestMeter
from iss_codec.audio.encoders import naming
from iss_codec.audio.headroom import HeldTracks
from iss_codec.audio.lossy import lossy_rate, write_lossy
from iss_codec.audio.manifest import Label, append_manifest
from iss_codec.audio.slots import assign_slots, slot_for_rest
from iss_codec.support.arrays import Floats
from iss_codec.support.names import distinct


class StemFile:
    """Gathers blocks until `finish`. With a name for the `rest`, the four stems are made to add up to the master."""

    def __init__(
        self, resources: ExitStack, path: Path, labels: Sequence[Label], rest: str | None, rate: int, channels: int
    ) -> None:
        names = [label.name for label in labels]
        self._path, self._labels, self._rest, self._meter = path, labels, rest, RestMeter()
        self._slots = assign_slots(names)
        self._rest_slot = slot_for_rest(names, self._slots)
        self._names = [" + ".join(names[stem] for stem in slot) for slot in self._slots]
        titles = ["the master", *(name or "the rest" for name in self._names)]
        self._held = HeldTracks(resources, path.parent, titles, rate, channels)

    def append(self, stems: Floats, master: Floats) -> None:
        """Take stems [J, channels, n] and the master [channels, n]."""
        tracks = [stems[slot].sum(axis=0) for slot in self._slots]
        if self._rest:
            rest = master - stems.sum(axis=0)
            self._meter.add(rest, master)
            tracks[self._rest_slot] += rest
        self._held.append([master, *tracks])

    def finish(self, title: str, notes: list[str]) -> None:
        labels, tracks = self._slot_labels(notes), self._held.within_full_scale(notes)
        write_lossy(self._path, "stem.mp4", tracks, lossy_rate("stem.mp4", tracks[0].rate, notes), 2, title)
        with naming(self._path):
            append_manifest(self._path, labels)

    def _slot_labels(self, notes: list[str]) -> list[Label]:
        names = list(self._names)
        if shared := [name for name, slot in zip(names, self._slots, strict=True) if len(slot) > 1]:
            joined = ", and one is ".join(shared)
            notes.append(f"a stem file holds four stems, so one is {joined}; choose four with --only to avoid that")
        if self._rest and self._meter.is_audible:
            names[self._rest_slot] = names[self._rest_slot] or self._rest
            notes.append(f"the part of the mixture that no stem explains is in the track {names[self._rest_slot]}")
        if empty := names.count(""):
            notes.append(f"a stem file holds four stems, so silence fills {empty} of them")
        fillers = iter(distinct([*filter(None, names), *["Empty"] * empty])[len(names) - empty :])
        colours = [self._labels[slot[0]].colour if slot else None for slot in self._slots]
        return [Label(name or next(fillers), colour) for name, colour in zip(names, colours, strict=True)]
