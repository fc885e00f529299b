import pytest

from benchmarks.power import Disk, PowerCutError


def test_no_cut_is_made_where_our_own_image_is_not_mounted(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr("fcntl.ioctl", lambda *arguments: calls.append(arguments))
    disk = Disk(tmp_path)
    disk.path.mkdir()
    with pytest.raises(PowerCutError, match="Nothing was cut"):
        disk.cut()
    assert calls == []
