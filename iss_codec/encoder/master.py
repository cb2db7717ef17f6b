"""Giving a song's header the chunk on its master, within the budget."""

from dataclasses import replace

from iss_codec.encoder.rate.minimal import minimal_payloads
from iss_codec.encoder.settings import DEFAULT_KBPS_PER_STEM
from iss_codec.encoder.task import Task
from iss_codec.remix.fitting import fit_master

SHARE = 1 / 16
"""Of the bytes that the budget has beyond the smallest file. With no budget, the default rate's counts."""


def describe_master(task: Task) -> tuple[Task, tuple[str, ...]]:
    """Return the task with the chunk in its header, if its mixture needs one, and notes for the user."""
    if task.mixture is None:
        return task, ()
    header = task.header
    usual = DEFAULT_KBPS_PER_STEM * len(task.stems) / header.kbps(1)
    room = int(SHARE * (usual if task.budget is None else task.budget - task.size(minimal_payloads(task))))
    chunk, notes = fit_master(header.names, task.stems, task.mixture, task.levels, room, task.progress)
    return replace(task, header=replace(header, mastering=chunk)), notes
