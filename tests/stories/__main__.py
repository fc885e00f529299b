"""Tell the stories of a range of seeds, and print each one that fails, as short as it can be."""

import logging
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from tests.stories.gauge import excused
from tests.stories.sinks import with_sinks
from tests.stories.telling import PLAIN, make_story, tell


def failure(settings, story, genre):
    with tempfile.TemporaryDirectory() as folder:
        try:
            tell(Path(folder), settings, story, genre)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
    return None


def shortened(settings, story, genre):
    """Leave out each act that the failure does not need. The others keep their times."""
    for place in reversed(range(len(story))):
        wait_s, rest = story[place][0], story[place + 1 :]
        shorter = story[:place] + [(wait_s + each[0], *each[1:]) for each in rest[:1]] + rest[1:]
        if failure(settings, shorter, genre):
            story = shorter
    return story


def main(first, end, genre):
    logging.disable(logging.CRITICAL)
    failed = 0
    for seed in range(first, end):
        settings, story = make_story(seed, genre)
        if failure(settings, story, genre):
            failed, counted = failed + 1, excused.copy()
            story = shortened(settings, story, genre)
            print(
                f"seed {seed}: {failure(settings, story, genre)}\n    {settings}, {story}",
                flush=True,
            )
            excused.subtract(excused - counted)
    print(f"{failed} of {end - first} stories failed, in {time.process_time():.0f} CPU-seconds.")
    print(f"Cases that no reader can tell apart: {dict(+excused)}")
    return 1 if failed else 0


if __name__ == "__main__":
    with with_sinks() if "--sinks" in sys.argv else nullcontext(PLAIN) as genre:
        sys.exit(main(*map(int, sys.argv[1:3]), genre))
