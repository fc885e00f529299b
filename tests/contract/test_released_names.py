"""What was once released keeps working. `released.txt` holds the names, and only grows."""

import pytest

from tests.contract.surface import is_kept, released, surface


@pytest.fixture(scope="module")
def names():
    return surface()


def test_every_released_name_is_still_there(names):
    assert [line for line in sorted(released()) if not is_kept(line, names)] == []


def test_every_new_name_is_listed(names):
    assert sorted(names - released()) == [], "run: python -m tests.contract.surface"


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("python f(a, b=, c=, *, d=, e=)", True),
        ("python f(a, b=, *, d=)", True),
        ("python f(a, b, *, d=)", False),
        ("python f(a, c=, b=, *, d=)", False),
        ("python f(a, b=, *, d=, e)", False),
        ("python f(a, b=)", False),
        ("python g(a, b=, *, d=)", False),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(now, kept):
    assert is_kept("python f(a, b=, *, d=)", {now}) == kept
