import pytest

import workbench as wb


def test_dimacs_as_distributed(file):
    text = "c a comment\r\np  cnf 4  3 \r\n 1 -2\r\n3 0 2 2 -4\r\nc another\r\n0\r\n-1 0\r\n%\r\n0\r\n\r\n"
    assert wb.reduce_sat(file(text)).clauses == ((1, -2, 3), (2, -4), (-1,))
    assert wb.reduce_sat(file("p cnf 5 1\n1 2")).market.n_buyers == 11
    for bad, message in (
        ("p cnf 2 1\n1 3 0\n", "line 2: variable 3"),
        ("p cnf 2 2\n1 0\n", "states 2 clauses"),
        ("1 x 0", "line 1: 'x'"),
    ):
        with pytest.raises(wb.InputError, match=message):
            wb.reduce_sat(file(bad))


@pytest.mark.parametrize(
    "text",
    [
        "# a graph\n1 2\n2\t10 # last\n1 2\n",
        "source,target\n1,2\n2,10\n",
        "1 2 {}\n2 10 {}\n",
        "1 -> 2;\n2 -> 10;\n",
        "c graph\np edge 10 2\ne 1 2\ne 2 10\n",
    ],
)
def test_edge_lists_as_distributed(file, text):
    reduction = wb.reduce_threshold(file(text))
    assert reduction.edges == (("1", "2"), ("2", "10")) and reduction.nodes[-1] == "10"
