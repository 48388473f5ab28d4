"""The Macro B example, run by a translation of the few statements that it uses. No control has run it."""

import re

import pytest

from tests.outside import ROOT

WORDS = {"EQ": "==", "NE": "!=", "GT": ">", "LT": "<", "ABS": "abs", "[": "(", "]": ")"}


class Alarm(Exception):
    pass


class Variables(dict):
    """A vacant one counts as 0 in sums. Notes each change of a common variable."""

    def __init__(self, values):
        super().__init__(values)
        self.changes = []

    def __missing__(self, number):
        return 0

    def __setitem__(self, number, value):
        if number == 3000:
            raise Alarm(value)
        if number >= 100:
            self.changes.append((number, value))
        super().__setitem__(number, value)


def run(number, values, dwell=None):
    program = re.search(rf"(?s)O{number}(.*?)M99", (ROOT / "deploy/fanuc/thermcomp.nc").read_text())[1]
    lines, depth = [], 0
    for line in filter(None, map(str.strip, re.sub(r"\(.*?\)", "", program).splitlines())):
        line = re.sub(r"EQ|NE|GT|LT|ABS|\[|\]", lambda word: WORDS[word[0]], line)
        line = re.sub(r"#(\d+)", r"v[\1]", re.sub(r"#(\d+) == #0", r"\1 not in v", line))
        line = re.sub(r"^WHILE (.*) DO\d$", r"while \1:", re.sub(r"^IF (.*) THEN", r"if \1:", line))
        line = re.sub(r"^(G53|END\d)$", r"pass  # \1", re.sub(r"^G04 P\d+$", "dwell(v)", line))
        lines.append(" " * depth + line)
        depth += line.startswith("while") - ("# END" in line)
    variables = Variables(values)
    exec("\n".join(lines), {"v": variables, "dwell": dwell})
    return variables.changes


@pytest.mark.parametrize(("mode", "higher"), [(21, 0.0127), (20, 0.0005)])
def test_a_tool_that_has_grown_gives_a_negative_error_in_mm_before_the_counter_moves(mode, higher):
    changes = run(8900, {26: -10 + higher, 18: -10, 4006: mode, 900: 32767})
    assert changes == [(901, pytest.approx(-0.0127)), (900, 1)]


@pytest.mark.parametrize("arguments", [{26: 0}, {18: 0}, {26: 0.5, 18: 0}])
def test_a_missing_or_absurd_result_is_an_alarm(arguments):
    with pytest.raises(Alarm):
        run(8900, arguments)


def test_the_first_re_zero_counts_from_a_vacant_variable():
    assert run(8901, {}) == [(902, 1)]


def test_only_a_daemon_that_still_runs_makes_the_machine_ready():
    assert run(8902, {904: 1}, lambda variables: variables.update({904: 1})) == [(904, 0), (904, 0)]
    with pytest.raises(Alarm):
        run(8902, {904: 1}, lambda _: None)
