"""Stories that once failed, each as short as it can be."""

import pytest

from tests.stories.telling import tell

LOCAL_TIME = {"seconds": 600, "clock": "local time"}

FOUND = {
    "a node's only stray count lies before the record, and is higher than the first true one": (
        {"wrap": 256, "first_count": 33},
        [
            (47, "rain", {"seed": 483}),
            (202, "stray_stamp", {"error_s": -172800, "restarts": False}),
        ],
    ),
    "a node's stray count is met again by the true one, as if the reads between were bad": (
        {"wrap": 256, "first_count": 242},
        [(64, "rain", {"seed": 777}), (81, "stray_stamp", {"error_s": -172800, "restarts": False})],
    ),
    "one stray count is years old, and another lies just before the record": (
        {"first_count": 65520},
        [
            (47, "rain", {"seed": 288}),
            (3, "stray_stamp", {"error_s": -217, "restarts": True}),
            (159, "rain", {"seed": 209}),
            (215, "stray_stamp", {"error_s": -345600000, "restarts": True}),
        ],
    ),
    "80 mm fall in a new station's first outage, which looks like a stray date": (
        {"first_count": 0},
        [
            (101, "rain", {"seed": 293}),
            (3, "restart", {"how": "kill", "seconds": 259200, "restarts": True}),
        ],
    ),
    "75 mm fall in a new station's first outage, after five minutes of rain": (
        {"first_count": 0},
        [(11, "rain", {"seed": 848}), (205, "power_cut", {"seconds": 5000, "clock": "right"})],
    ),
    "three stray counts lie before the record": (
        {"first_count": 0},
        [
            (101, "rain", {"seed": 409}),
            (14, "stray_stamp", {"error_s": -172800, "restarts": True}),
            (64, "stray_stamp", {"error_s": -3607, "restarts": False}),
            (75, "stray_stamp", {"error_s": -345600000, "restarts": False}),
        ],
    ),
    "a counter restarts near its wrap, and the clock steps before it is read again": (
        {"first_count": 65514, "every_s": 60},
        [
            (58, "outage", {"device": "io", "seconds": 200, "restarts": True}),
            (14, "restart", {"how": "stop", "seconds": 20, "restarts": True}),
            (25, "clock_error", {"error_s": 7200, "seconds": 20}),
            (11, "rain", {"seed": 777}),
        ],
    ),
    "it rains between two counts that are dated years back": (
        {"first_count": 0},
        [
            (26, "rain", {"seed": 265}),
            (127, "stray_stamp", {"error_s": -345600000, "restarts": False}),
            (67, "stray_stamp", {"error_s": -345600000, "restarts": False}),
        ],
    ),
    "a count is dated ahead, and the clock passes that date between two polls": (
        {"every_s": 60},
        [
            (223, "stray_stamp", {"error_s": 607, "restarts": True}),
            (227, "clock_error", {"error_s": 7200, "seconds": 20}),
        ],
    ),
    "a file fills an outage that ends three seconds after a minute": (
        {"wrap": 256, "first_count": 112},
        [
            (26, "rain", {"seed": 611}),
            (37, "restart", {"how": "kill", "seconds": 600, "restarts": False}),
            (3, "restart", {"how": "stop", "seconds": 75, "restarts": False}),
            (211, "import_file", {"target": "rain_mm", "interval": 2, "rows": 8}),
        ],
    ),
    "a counter restarts twice in a minute, near its wrap": (
        {"wrap": 256, "first_count": 224, "every_s": 60},
        [
            (47, "rain", {"seed": 805}),
            (58, "restart", {"how": "kill", "seconds": 75, "restarts": False}),
            (3, "reset", {"counter": "n"}),
            (78, "reset", {"counter": "n"}),
            (101, "rain", {"seed": 110}),
        ],
    ),
    "drizzle ends five minutes before a long power cut": (
        {"wrap": 256, "first_count": 218, "every_s": 20},
        [(29, "rain", {"seed": 836}), (353, "power_cut", {"seconds": 5000, "clock": "right"})],
    ),
    "the power fails again before a clock with no time server is believed": (
        {"wrap": 256, "first_count": 224, "every_s": 20},
        [
            (265, "clock_error", {"error_s": 34560000, "seconds": 130}),
            (112, "power_cut", {"seconds": 10, "clock": "1970"}),
            (47, "power_cut", {"seconds": 10, "clock": "right"}),
        ],
    ),
    "a counter restarts near its wrap while the clock is ahead": (
        {"wrap": 65536, "first_count": 65497, "every_s": 60},
        [
            (47, "rain", {"seed": 882}),
            (73, "clock_error", {"error_s": 607, "seconds": 130}),
            (14, "outage", {"device": "io", "seconds": 200, "restarts": True}),
            (79, "restart", {"how": "kill", "seconds": 600, "restarts": False}),
        ],
    ),
    "one stray count is years old, and one from after a reset is an hour old": (
        {"wrap": 256, "first_count": 59, "every_s": 60},
        [
            (3, "rain", {"seed": 814}),
            (272, "stray_stamp", {"error_s": -345600000, "restarts": False}),
            (101, "stray_stamp", {"error_s": -3607, "restarts": True}),
        ],
    ),
    "a file covers a step that was booked across a clock error": (
        {"wrap": 256, "first_count": 236, "every_s": 60},
        [
            (47, "rain", {"seed": 482}),
            (117, "restart", {"how": "stop", "seconds": 600, "restarts": False}),
            (101, "clock_error", {"error_s": 45, "seconds": 20}),
            (64, "import_file", {"target": "total_mm", "interval": 1, "rows": 200}),
        ],
    ),
    "the power goes again soon after a time server has set the clock": (
        {"every_s": 10},
        [(203, "power_cut", LOCAL_TIME), (137, "power_cut", {"seconds": 5000, "clock": "right"})],
    ),
    "a clock on local time is set while the daemon is stopped for days": (
        {},
        [
            (269, "power_cut", LOCAL_TIME),
            (26, "restart", {"how": "kill", "seconds": 259200, "restarts": False}),
        ],
    ),
    "a device is renamed while the clock is behind": (
        {"every_s": 10},
        [
            (285, "clock_error", {"error_s": -607, "seconds": 130}),
            (64, "rename", {"name": "io", "seconds": 0}),
        ],
    ),
}


@pytest.mark.parametrize("name", FOUND)
def test_the_archive_keeps_to_the_truth_when(tmp_path, name):
    tell(tmp_path, *FOUND[name])
