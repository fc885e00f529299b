import pytest

from rainfade.archive import Archive


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "archive.db", create=True) as archive:
        yield archive
