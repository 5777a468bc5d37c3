"""Every row of examples/expected.tsv, in this process."""

import csv

import pytest
from harness import EXAMPLES
from solutions import arcs, solve

with (EXAMPLES / "expected.tsv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file, delimiter="\t", restval=""))


@pytest.mark.parametrize("row", ROWS, ids=lambda r: f"{r['group']} {r['problem']} {r['options']}")
def test_row(row):
    solution = solve(row["problem"], *row["options"].split())
    assert solution["status"].endswith(tuple(row["status"].split("|"))), solution["message"]
    if row["objective"]:
        expected = pytest.approx(float(row["objective"]), rel=float(row["within"]), abs=0)
        assert solution["objective"] == expected
    for wanted in row["arcs"].split():
        name, start, end, within = wanted.split(":")
        ends = pytest.approx((float(start), float(end)), abs=float(within))
        assert any(found == ends for found in arcs(solution, name)), arcs(solution, name)
