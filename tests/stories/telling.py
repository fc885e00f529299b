"""Makes a story from a seed, and tells it.

A story is plain data, so that one that failed can be kept as a test: the world's settings, and a
list of (seconds to wait, act, arguments).
"""

from random import Random

from rainfade.archive import Archive
from tests.stories.acts import ACTS
from tests.stories.checks import CHECKS
from tests.stories.world import World

_ACTS_A_STORY = 8


def make_story(seed):
    random = Random(seed)
    wrap = random.choice([256, 65536])
    first_count = random.choice([0, random.randrange(wrap), wrap - random.randrange(1, 40)])
    settings = {"wrap": wrap, "first_count": first_count, "every_s": random.choice([10, 20, 60])}
    weights = [weight for _, weight, _ in ACTS.values()]
    story = []
    for name in ["rain", *random.choices(list(ACTS), weights, k=_ACTS_A_STORY)]:
        arguments = {key: random.choice(choices) for key, choices in ACTS[name][2].items()}
        story.append((random.choice([3, 11, 26, 47, 64, 101]), name, arguments))
    return settings, story


def tell(folder, settings, story):
    """Raise AssertionError unless every check holds at the end."""
    with World(folder, **settings) as world:
        world.wait(60.4)  # off the whole seconds, so that no act ties with a poll
        for wait_s, name, arguments in story:
            world.wait(wait_s)
            ACTS[name][0](world, **arguments)
        world.finish()
        with Archive(world.archive_path) as archive:
            for check in CHECKS:
                check(world, archive)
