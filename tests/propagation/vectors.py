import csv


def itu_rows(shared_data, name):
    """Return ITU-R's validation vectors as dicts of numbers. The second row holds units."""
    with (shared_data / "itu" / name).open(encoding="latin-1") as file:
        rows = list(csv.DictReader(file))[1:]
    assert len(rows) == 64
    return [{key: float(value) for key, value in row.items() if value} for row in rows]
