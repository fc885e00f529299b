import pytest

from tests.stories.telling import make_story, tell


@pytest.mark.parametrize("seed", range(20))
def test_the_archive_keeps_to_the_truth_through_a_random_story(tmp_path, seed):
    tell(tmp_path, *make_story(seed))
