"""Tables and CSV files, on arrays."""

import numpy as np

from msce_cli.report.tables import as_csv, columns_as_csv, some_sites


def test_columns_and_rows_make_the_same_file():
    columns = {"=name": ["=1+1", 'nan, "Å"', ""], "n": [0, 49999, -3], "x": np.float32([np.nan, 1 / 3, np.inf])}
    content = columns_as_csv(columns)
    assert content == as_csv(list(columns), zip(*columns.values(), strict=True))
    assert content.decode("utf-8-sig").splitlines()[1:3] == ["'=1+1,0,", '"nan, ""Å""",49999,0.333333']


def test_a_long_table_keeps_its_ends_and_the_given_sites():
    order, given = np.arange(1000)[::-1], np.arange(1000) > 994
    shown = some_sites(order, given).tolist()
    assert shown[:5] == [999, 998, 997, 996, 995] and shown[-1] == 0 and len(shown) < 16
