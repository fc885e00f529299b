from itertools import count

import pytest

from tests.pipeline.rig import Rig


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
