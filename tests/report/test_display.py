from isda_cds.report.display import Screen, Table, aligned, cell


def test_columns_are_aligned():
    assert aligned([["name", "bp"], ["Acme Inc", "1,250"]]) == ["name         bp", "Acme Inc  1,250"]


def test_no_figure_shows_as_minus_zero_or_nan():
    assert [cell(-0.001, ",.2f"), cell(-0.01, ",.2f"), cell(float("nan"), ".2f")] == ["0.00", "-0.01", "n/a"]


def test_text_stays_text_in_html():
    for shown in (Table("<b>", ["<b>"], [["<b>"]]), Screen("<b>", {"<b>": [("<b>", "<b>")]})):
        assert "<b>" not in shown.html()
        assert "&lt;b&gt;" in shown.html()
