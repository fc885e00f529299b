import pytest

from tests.publish.rig import Rig


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr("rainfade.publish.publisher._FIRST_PAUSE_S", 0.02)
    monkeypatch.setattr("rainfade.publish.publisher._LONGEST_PAUSE_S", 0.1)
    rig = Rig(tmp_path)
    with rig.archive:
        yield rig
