import base64
import re

import pytest

SHIFT = """
clock "2027-03-01 22:00" in minutes
tasks
  | name      | minutes | ready            |
  | [b]load   | 60      | 22:30            |
  | $haul$    | 100     | 2027-03-02 00:00 |
agents ann
unavailable
  | agent | start | end   |
  | ann   | 23:30 | 24:00 |
duration minutes * (1 if minutes < 100 else pace)
param pace = 1.2
release ready
exactly 1 per task
at most 1 per agent at a time
minimize makespan
"""
GREEDY = ("--solver", "greedy")


@pytest.fixture(autouse=True)
def shift(tmp_path):
    (tmp_path / "m.alloc").write_text(SHIFT)


def test_the_terminal_has_clock_times_and_a_gantt_chart(cli):
    out = cli("solve", "m.alloc", *GREEDY).out
    assert re.search(r"\[b\]load +2027-03-01 22:30 +2027-03-01 23:30", out)
    chart = re.search(r"^ann( +)(\[\[b\]load=+\])(\.+)(\[\$haul\$=+\])$", out, re.MULTILINE)
    widths = [len(part) for part in chart.groups()]
    assert widths == pytest.approx([106 * minutes / 240 for minutes in (30, 60, 30, 120)], abs=2)
    assert re.search(r"\|22:00 .*\|2027-03-02 ", out)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_spreadsheets_hold_clock_times_that_read_back_exactly(cli, tmp_path, name):
    odd = ("--set", "pace=1.23456789")
    result = cli("solve", "m.alloc", *GREEDY, *odd, "--json", "-o", name, "-o", "seen.csv").json
    assert result["plan"][0]["start"] == 30
    assert "2027-03-02 00:00,2027-03-02 02:03:27.40734" in (tmp_path / "seen.csv").read_text()
    assert cli("verify", "m.alloc", name, *odd, "--json").json["objective"] == result["objective"]
    assert cli("solve", "m.alloc", "--solver", "cpsat", *odd, "--start", name).code == 0


def test_the_page_has_clock_times_and_the_drawn_chart(cli, tmp_path):
    cli("solve", "m.alloc", *GREEDY, "-o", "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<td>2027-03-02 02:00</td>" in page
    picture = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert all(f">{label}</text>" in picture for label in ("$haul$", "ann", "23:00"))


def test_tasks_that_overlap_get_a_line_each(cli, tmp_path):
    (tmp_path / "m.alloc").write_text(
        "tasks a, b\nduration 2\nexactly 1 per task\nminimize makespan"
    )
    assert (
        len(re.findall(r"^ \[[ab]=+\]$", cli("solve", "m.alloc", *GREEDY).out, re.MULTILINE)) == 2
    )
