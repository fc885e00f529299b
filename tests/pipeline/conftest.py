from itertools import count

import numpy as np
import pytest

from tests.pipeline.rig import GAUGE, LINK, Rig


@pytest.fixture
def rig(tmp_path):
    """Return a function that makes a new station and archive each time that it is called."""
    made, numbers = [], count()

    def make(text, **keys):
        made.append(Rig(tmp_path / str(next(numbers)), text, **keys))
        return made[-1]

    yield make
    for each in made:
        each.archive.close()


@pytest.fixture
def raining(rig):
    """A tip a minute for 100 minutes."""
    site = rig(GAUGE + LINK)
    site.record("tips", np.arange(101))
    site.record("level", [-50] * 100)
    return site
