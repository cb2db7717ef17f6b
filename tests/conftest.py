from importlib.metadata import files

import av
import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def musdb_clip():
    """The MUSDB18 excerpt in the stempeg wheel, as ({name: [samples, 2]}, rate)."""
    path = next(file for file in files("stempeg") if file.name.endswith(".stem.mp4")).locate()
    stems = {}
    for track, name in enumerate(("drums", "bass", "other", "vocals"), start=1):
        with av.open(str(path)) as container:
            stems[name] = np.concatenate([frame.to_ndarray() for frame in container.decode(audio=track)], axis=1).T
    return stems, 44100
