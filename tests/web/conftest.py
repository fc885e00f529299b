from contextlib import ExitStack

import pytest

from tests.web.support import Site


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(tmp_path, stack)
