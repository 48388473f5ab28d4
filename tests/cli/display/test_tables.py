from thermcomp.cli.display.tables import table_lines


def test_numbers_stand_to_the_right_of_names():
    assert table_lines([["axis", "um"], ["z", "100.0"]], left=1, indent="  ") == ["  axis     um", "  z     100.0"]


def test_a_title_widens_no_column_and_a_short_row_ends_early():
    rows = [["a", "b", "c"], ["the name of a run"], ["dz", "1"]]
    assert table_lines(rows, indent=" ") == [" a   b  c", "the name of a run", " dz  1"]


def test_wide_letters_line_up_and_control_characters_do_not_reach_the_terminal():
    assert table_lines([["主軸", "1"], ["\x1b[2J", "2"]]) == ["主軸  1", " [2J  2"]
