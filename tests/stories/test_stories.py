import pytest

from tests.stories import acts
from tests.stories.sinks import with_sinks
from tests.stories.telling import make_story, tell
from tests.stories.world import World


@pytest.mark.parametrize("seed", range(20))
def test_the_archive_keeps_to_the_truth_through_a_random_story(tmp_path, seed):
    tell(tmp_path, *make_story(seed))


def test_a_restart_in_a_dry_outage_books_no_rain_and_raises_an_alarm(tmp_path):
    def alarms():
        return [each.message for each in world.daemon.status().alarms if each.subject == "g"]

    with World(tmp_path, wrap=256, first_count=40) as world:
        world.wait(120.4)
        acts.restart(world, "kill", seconds=600, restarts=True)
        world.wait(120)
        [message] = alarms()
        assert "43.2 mm more rain than was booked, most of it at 2027-06-02T00:01:00Z" in message
        assert world.command("export", "--series", "g.rain_mm").count(",0.0\n") == 14
        world.command(
            "mark", "g", "--from", world.iso(11), "--to", world.iso(12), "--reason", "dry"
        )
        world.wait(60)
        assert not alarms()


@pytest.fixture(scope="module")
def sink_genre():
    with with_sinks() as genre:
        yield genre


@pytest.mark.parametrize("seed", range(4))
def test_each_sink_equals_the_archive_after_a_story_with_restores(tmp_path, sink_genre, seed):
    tell(tmp_path, *make_story(seed, sink_genre), sink_genre)
