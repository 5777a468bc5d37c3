"""Sums up JUnit reports: a line for each, the names of the failures, and the totals."""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def outcome(case: ElementTree.Element) -> str:
    if case.find("failure") is not None or case.find("error") is not None:
        return "failed"
    return "passed" if case.find("skipped") is None else "skipped"


def main(reports: list[Path]) -> int:
    total: Counter[str] = Counter()
    print()
    for report in reports:
        if not report.exists():
            print(f"{report.stem} did not run")
            total["failed"] += 1
            continue
        cases = list(ElementTree.parse(report).iter("testcase"))
        total.update(outcome(case) for case in cases)
        failures = [case for case in cases if outcome(case) == "failed"]
        print(f"{report.stem} ran {len(cases)} tests, of which {len(failures)} went wrong")
        for case in failures:
            print(f"  FAILED {case.get('classname')} {case.get('name')}")
    print(f"total: {total['passed']} passed, {total['failed']} failed, {total['skipped']} skipped")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]]))
