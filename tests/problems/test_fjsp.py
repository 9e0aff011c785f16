from pathlib import Path

import pytest

SHOP = "2 2 1.33\n2  2 1 3 2 5  1 2 2\n1  1 1 4\n"


def imported(cli, text, encoding="utf-8"):
    Path("shop").write_bytes(text.encode(encoding))
    return cli("import", "shop", "--format", "fjsp", "-o", "out")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SHOP, "utf-8"),
        (SHOP.replace(" 1.33", "").replace(" ", "\t").rstrip(), "utf-8-sig"),
        ("# two jobs\n" + SHOP.replace("\n", "\r\n\r\n"), "utf-16"),
    ],
)
def test_operations_follow_each_other_and_share_machines(cli, text, encoding):
    """Job 1 takes 3 + 2 if it has machine 1 first, and job 2 then ends at 7; else job 1 takes 7."""
    assert imported(cli, text, encoding).code == 0
    result = cli("solve", "out", "--json").json
    assert result["objective"] == 7
    assert {row["task"] for row in result["plan"]} == {"j1_1", "j1_2", "j2_1"}


def test_jobs_of_one_operation_need_no_precedences(cli):
    assert imported(cli, "2 1\n1 1 1 0\n1 1 1 2.5").code == 0
    assert cli("solve", "out", "--json").json["objective"] == 2.5


@pytest.mark.parametrize(
    ("text", "place", "said"),
    [
        ("\n", "shop", "empty"),
        ("2", "shop:1:1", "number of machines should follow"),
        ("2 2", "shop:1", "after 0 of the 2 jobs"),
        (SHOP + "1 1 1 1", "shop:4:1", "one more"),
        (SHOP.replace("1 4", "0 4"), "shop:3:6", "from 1 to 2, not `0`"),
        (SHOP.replace("1 4", "1 -4"), "shop:3:8", "duration of operation 1 of job 2"),
        (SHOP.replace("1 4", "1 4 9"), "shop:3:10", "should end"),
        (SHOP.replace("1 4", "1"), "shop:3:6", "should follow"),
        (SHOP.replace("2 5", "1 5"), "shop:2:10", "twice"),
        (SHOP.replace("1  1", "99999999999  1"), "shop:3", "operation 2 of job 2"),
    ],
)
def test_a_damaged_file(cli, text, place, said):
    done = imported(cli, text)
    assert (done.code, Path("out").exists()) == (2, False)
    assert place in done.err
    assert said in " ".join(done.err.split())
