"""Makes a story from a seed, and tells it.

A story is plain data, so that one that failed can be kept as a test: the world's settings, and a
list of (seconds to wait, act, arguments).
"""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

from rainfade.archive import Archive
from tests.stories.acts import ACTS
from tests.stories.checks import CHECKS
from tests.stories.world import World

_ACTS_A_STORY = 8


class Genre(NamedTuple):
    """A kind of story: its world, what can happen, what must hold, and its first acts."""

    world: Callable
    acts: dict
    checks: list
    opening: list


PLAIN = Genre(World, ACTS, CHECKS, opening=["rain"])


def make_story(seed, genre=PLAIN):
    random = Random(seed)
    wrap = random.choice([256, 65536])
    first_count = random.choice([0, random.randrange(wrap), wrap - random.randrange(1, 40)])
    settings = {"wrap": wrap, "first_count": first_count, "every_s": random.choice([10, 20, 60])}
    weights = [weight for _, weight, _ in genre.acts.values()]
    story = []
    for name in [*genre.opening, *random.choices(list(genre.acts), weights, k=_ACTS_A_STORY)]:
        arguments = {key: random.choice(choices) for key, choices in genre.acts[name][2].items()}
        story.append((random.choice([3, 11, 26, 47, 64, 101]), name, arguments))
    return settings, story


def tell(folder, settings, story, genre=PLAIN):
    """Raise AssertionError unless every check holds at the end."""
    with genre.world(folder, **settings) as world:
        world.wait(60.4)  # off the whole seconds, so that no act ties with a poll
        for wait_s, name, arguments in story:
            world.wait(wait_s)
            genre.acts[name][0](world, **arguments)
        world.finish()
        with Archive(world.archive_path) as archive:
            for check in genre.checks:
                check(world, archive)
