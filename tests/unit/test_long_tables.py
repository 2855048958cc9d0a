"""Tables of one column; and those of millions of rows, which are parsed at once and still name a faulty line."""

import numpy as np
import pytest

from sublens._util.columns import Columns, LongTable
from sublens.errors import InputError


def columns_of(tmp_path, last_row):
    (tmp_path / "table.txt").write_text(f"u v re im\n1 2 3 4\n\n# A note.\n5 6 7 8\n{last_row}\n")
    return LongTable(tmp_path / "table.txt").columns([0, 1, 2], labels=[])


@pytest.mark.parametrize(("row", "message"), [("9 11 12", "line 6 is shorter"), ("9 1O 11 12", "line 6: .*'1O'")])
def test_a_row_that_would_be_misread_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        columns_of(tmp_path, row)


def test_a_value_that_is_written_as_missing_moves_no_other(tmp_path):
    np.testing.assert_array_equal(columns_of(tmp_path, "9 10 11 nan"), [[1, 5, 9], [2, 6, 10], [3, 7, 11]])


@pytest.mark.parametrize("heading", ["b_s", "# b_s", "A chain of the strength alone\nb_s"])
def test_a_table_may_have_one_column(tmp_path, heading):
    (tmp_path / "chain.csv").write_text(f"{heading}\n0.05\n\n5.1e-2\n")
    assert Columns(tmp_path / "chain.csv")["b_s"].tolist() == [0.05, 0.051]


def test_a_first_row_with_typeset_minus_signs_is_not_taken_for_the_names(tmp_path):
    (tmp_path / "map.csv").write_text("x,y\n−1.5,−2e−1\n3,4\n", encoding="utf-8")
    assert Columns(tmp_path / "map.csv")["y"].tolist() == [-0.2, 4]
