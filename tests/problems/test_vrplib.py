from pathlib import Path

import pytest

HEAD = "NAME : tiny\nTYPE : {}\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nVEHICLES : 2\nCAPACITY : 10\n"
# The depot and three stops are the corners of a rectangle of 3 by 4.
NODES = "NODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\n4 0 4\nDEMAND_SECTION\n1 0\n2 3\n3 3\n4 3\n"
WINDOWS = "TIME_WINDOW_SECTION\n1 0 100\n2 0 3\n3 0 50\n4 0 4\n"
PLAIN = HEAD.format("CVRP") + NODES


def imported(cli, text, encoding="utf-8"):
    Path("stops").write_bytes(text.encode(encoding))
    return cli("import", "stops", "--format", "vrplib", "-o", "out")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (PLAIN + "DEPOT_SECTION\n1\n-1\nEOF\n", 14),
        (PLAIN.replace("CAPACITY : 10", "CAPACITY : 6"), 6 + 12),
        (PLAIN.replace("VEHICLES : 2", "VEHICLES : 2\nVEHICLES_MAX_DURATION : 12"), 6 + 12),
        # The first and the last stop must both be driven to at once.
        (HEAD.format("VRPTW") + "SERVICE_TIME : 2\n" + NODES + WINDOWS, 6 + 12),
        (
            HEAD.format("SDVRPTW") + NODES + "VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 4\n2 3\n",
            12 + 10,
        ),
        (HEAD.format("PCVRPTW") + NODES + "PRIZE_SECTION\n1 0\n2 20\n3 1\n4 2\n", 6 + 1 + 2),
        (
            HEAD.format("MDVRPTW")
            + NODES
            + "VEHICLES_DEPOT_SECTION\n1 1\n2 3\nDEPOT_SECTION\n1\n3\n",
            12,
        ),
    ],
)
def test_each_section_changes_the_best_rounds(cli, text, optimum):
    assert imported(cli, text).code == 0
    assert cli("solve", "out", "--json").json["objective"] == pytest.approx(optimum)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_line_ends_tabs_and_encodings_change_nothing(cli, encoding):
    assert imported(cli, PLAIN.replace(" ", "\t").replace("\n", "\r\n"), encoding).code == 0
    assert cli("solve", "out", "--json").json["objective"] == 14


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (PLAIN.replace("EUC_2D", "EXPLICIT"), "stops:4"),
        (PLAIN.replace("CVRP", "TSP"), "stops:2"),
        (PLAIN.replace("4 3\n", ""), "DEMAND_SECTION lacks node 4"),
        (PLAIN.replace("3 3 4", "2 3 4"), "listed twice"),
        (PLAIN.replace("3 3 4", "3 3 four"), "stops:10"),
        (PLAIN + "BACKHAUL_SECTION\n", "unknown"),
        (PLAIN + "DEPOT_SECTION\n1\n2\n", "several depots"),
        (PLAIN + "DEPOT_SECTION\n1 2 -1\n", "several depots"),
        (PLAIN.replace("CAPACITY : 10", "CAPACITY : 1 000"), "stops:6"),
        (PLAIN + "CAPACITY : 6\n", "given twice"),
        (PLAIN.replace("CAPACITY : 10\n", ""), "no `CAPACITY`"),
        (PLAIN.split("DEMAND")[0], "no DEMAND_SECTION"),
        ("1 0 0\n", "expected a line"),
    ],
)
def test_what_cannot_be_read_is_located(cli, text, said):
    done = imported(cli, text)
    assert (done.code, said in done.err, Path("out").exists()) == (2, True, False), done.err
