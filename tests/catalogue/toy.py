"""A job that costs nothing, and that misbehaves as its song's name says."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from iss_codec.catalogue.run import JobOutput
from iss_codec.support.errors import IssError


@dataclass(frozen=True)
class Toy:
    log: Path

    def variant(self):
        return None

    def paths(self, name):
        return [f"{name}.txt"]

    def __call__(self, name, song, scratch):
        with self.log.open("a") as log:
            print(name, file=log)
        first = self.log.read_text().split().count(name) == 1
        if name == "bad":
            raise IssError("it is bad")
        if name == "doomed" or (name == "killed" and first):
            os.kill(os.getpid(), signal.SIGKILL)
        if name == "stuck" and first:
            self.log.with_suffix(".part").write_text(f"{os.getpid()} {os.getppid()}")
            self.log.with_suffix(".part").rename(self.log.with_suffix(".pids"))
            time.sleep(120)
        return JobOutput({"threads": os.environ.get("ISS_THREADS")}, {f"{name}.txt": (song / "a.wav").read_bytes()}, [])
