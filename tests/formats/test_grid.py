"""Cutting and turning a grid."""

from xlmeta.formats.grid import Formatting, Grid


def marked_grid():
    formatting = Formatting(
        struck={(0, 1), (1, 2)},
        fills={(1, 0): "red", (2, 1): "blue"},
        hidden_rows={0, 2},
        hidden_columns={1, 3},
        sums={(2, 2), (3, 2)},
        total_rows={2, 3},
        is_unread=True,
    )
    return Grid("Data", [[1] * 4 for _ in range(4)], formatting=formatting, strays=["XFD1", "B90000"])


def test_a_range_keeps_only_its_own_formats():
    grid = marked_grid().within("B2:C3")
    assert grid.formatting == Formatting({(1, 2)}, {(2, 1): "blue"}, {2}, {1}, {(2, 2)}, {2}, is_unread=True)
    assert grid.strays == []


def test_whole_columns_or_rows_keep_their_strays():
    assert marked_grid().within("A:C").strays == ["B90000"]
    assert marked_grid().within("1:3").strays == ["XFD1"]


def test_turning_swaps_places_but_not_addresses():
    grid = marked_grid().turned()
    fills = {(0, 1): "red", (1, 2): "blue"}
    assert grid.formatting == Formatting({(1, 0), (2, 1)}, fills, {1, 3}, {0, 2}, is_unread=True)
    assert grid.strays == ["XFD1", "B90000"]
