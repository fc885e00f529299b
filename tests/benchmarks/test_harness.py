"""The harness runs, and judges fairly. Nothing here is timed."""

import pytest
from pymodbus.client import ModbusTcpClient

from benchmarks.__main__ import NAMES, PAGE, with_rows
from benchmarks.fast_device import fast_device
from benchmarks.harness import HEADING, Figure, at_least, at_most, measure, within


def test_a_ratio_is_the_median_of_runs_that_stood_side_by_side():
    ours, theirs = Figure([1, 30, 2000], "s"), Figure([2, 10, 1000], "s")
    assert at_most(1.5, "Work", ours, "peer", theirs).markdown("x") == (
        "| `x` | Work | 30 s (1–2,000) | peer: 10 s (2–1,000) | 2 (0.5–3) | ≤ 1.5 × | **missed** |"
    )
    assert at_least(2, "Work", ours, "peer", theirs).met


def test_one_run_past_a_limit_misses_it():
    assert not within(60, "Work", Figure([10, 10, 61], "s")).met


def test_a_process_is_not_charged_with_its_parents_memory():
    ballast = b"x" * 200 * 2**20
    usage = measure("-c", "print(len(b'x' * 50 * 2**20))")
    assert usage.output.strip() == "52428800"
    assert 50 * 2**20 < usage.peak_bytes < len(ballast) / 2


def test_the_fast_device_speaks_modbus_and_counts_requests(tmp_path):
    with fast_device(tmp_path) as device:
        with ModbusTcpClient("127.0.0.1", port=device.port, timeout=60) as client:
            replies = [client.read_holding_registers(1, count=19).registers for _ in range(3)]
        assert device.requests() == 3
    assert [word - 2**16 for word in replies[0]] == pytest.approx([-4500] * 19, abs=100)
    assert replies[0] != replies[1]


def test_new_rows_replace_the_old_ones_in_whichever_table_they_stand():
    def page(first, second):
        return (
            f"Top\n\n{HEADING}\n{first}\nMiddle\n\n{HEADING}\n{second}\nEnd\n\n| `size` | How |\n"
        )

    plot, size = "| `plot` | A | 1 |\n", "| `size` | A | 2 |\n| `size` | B | 3 |\n"
    old = page("| `size` | A | 0 |\n", f"| `size` | Gone | 0 |\n{plot}")
    assert with_rows(old, "size", size) == page(
        "| `size` | A | 2 |\n", f"| `size` | B | 3 |\n{plot}"
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_page_takes_the_rows_of_each_benchmark_and_states_its_method(name):
    page = with_rows(PAGE.read_text("utf-8"), name, f"| `{name}` | NEW |\n")
    assert page.count("NEW") == 1
    assert f"`{name}`" in page.partition("## Methods")[2]
