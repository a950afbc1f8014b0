import csv
import io
from itertools import product

import numpy as np

from app.csvio import to_csv


def read(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def test_no_cell_is_a_formula_whatever_a_spreadsheet_splits_on():
    texts = ["x;=1+1;", *map("".join, product('x;,\t\n" =', repeat=4)), "a;-1", "a;+1", "a;@b"]
    for text, delimiter in product(texts, ",;\t"):
        for row in read(to_csv([[text, "id", text, 1]]), delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row), text


def test_text_with_a_separator_stays_one_cell():
    assert to_csv([["x;=1+1;", "a;b", "c\td"]]) == '"x;\'=1+1;","a;b","c\td"\r\n'


def test_all_else_is_written_as_the_csv_module_writes_it():
    row = ["bess-1", 'a "b", c', "two\nlines", "", None, True, -3, -0.1, 1e-9, np.float64(-2.5)]
    csv.writer(expected := io.StringIO()).writerows([row, [np.int64(-1), "é"]])
    assert to_csv([row, [np.int64(-1), "é"]]) == expected.getvalue()
