"""Fail if pytest's JUnit report shows a skipped test, or none at all. CI has everything that a test can ask for."""

import sys
from xml.etree import ElementTree

cases = list(ElementTree.parse(sys.argv[1]).iter("testcase"))
skipped = [
    f"{case.get('classname')} {case.get('name')}: {skip.get('message')}"
    for case in cases
    for skip in case.iter("skipped")
]
if skipped or not cases:
    sys.exit("\n".join([f"CI must run every test, but {len(skipped)} of {len(cases)} were skipped.", *skipped]))
