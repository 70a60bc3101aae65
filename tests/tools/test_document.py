"""One model of a report, as text and as a page."""

import io

from rich.console import Console

from scapy_rsvpext.tools.views.document.markup import tag
from scapy_rsvpext.tools.views.document.model import (
    Column,
    Fit,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    numbers,
)
from scapy_rsvpext.tools.views.document.page import drawn
from scapy_rsvpext.tools.views.document.text import show

LONG = "a reason that takes a good many words to give"


def text_of(*blocks, width=80, **settings):
    console = Console(file=io.StringIO(), width=width, **settings)
    show(blocks, console)
    return console.file.getvalue().splitlines()


def test_one_section_is_drawn_as_text_and_as_html():
    rows = [Row([Span("a>b", Tone.BAD), "7"]), Row(["c", "1,200"])]
    section = Section("Links", [Table([Column("Link"), *numbers("LSPs")], rows)], anchor="links")
    assert text_of(section) == ["", "Links", "  Link   LSPs", "  a>b       7", "  c     1,200"]
    assert "".join(drawn([section])) == (
        '<h2 id="links">Links</h2><div class="scroll"><table>'
        '<thead><tr><th>Link</th><th class="number">LSPs</th></tr></thead><tbody>'
        '<tr><td><span class="bad">a&gt;b</span></td><td class="number">7</td></tr>'
        '<tr><td>c</td><td class="number">1,200</td></tr></tbody></table></div>'
    )


def test_columns_are_dropped_from_the_right_before_any_is_folded():
    columns = [Column(fit=Fit.FOLD), Column(fit=Fit.DROP), Column(fit=Fit.DROP)]
    table = Table(columns, [Row([LONG, "second", "third"])])
    assert text_of(table, width=60) == [f"{LONG}  second  third"]
    assert text_of(table, width=59) == [f"{LONG}  second"]
    assert text_of(table, width=30) == ["a reason that takes a good", "many words to give"]


def test_a_long_cell_is_cut_or_lifted_and_its_neighbour_keeps_its_place():
    def lines(fit):
        return text_of(Table([Column(fit=fit), Column()], [Row([LONG, "up"])]), width=30)

    assert lines(Fit.CUT) == [f"{LONG[:25]}~  up"]
    assert lines(Fit.LIFT) == [LONG, " " * 28 + "up"]


def test_a_table_that_cannot_fit_gives_its_prose_or_else_stays_whole():
    columns, cells = [Column(), Column()], [LONG, "12345"]
    assert text_of(Table(columns, [Row(cells)]), width=30) == [f"{LONG}  12345"]
    table = Table(columns, [Row(cells, prose=[Paragraph("in short")])])
    assert text_of(table, width=30) == ["in short"]
    assert text_of(table) == [f"{LONG}  12345"]


def test_wide_and_escaped_characters_keep_the_columns_in_line():
    rows = [Row([name, "up"]) for name in ("東京", "\x1b", "abcde")]
    assert text_of(Table([Column(), Column()], rows)) == ["東京   up", "\\x1b   up", "abcde  up"]


def test_text_from_a_packet_stays_text_in_every_block():
    evil = "[bold]\x1b[2J\n<i>"
    table = Table([Column(evil)], [Row([Span(evil, Tone.BAD)], [Line(evil)])])
    section = Section(evil, [Paragraph(evil), table])
    assert "\n".join(text_of(section)).count("[bold]\\x1b[2J\\n<i>") == 5
    assert "".join(drawn([section])).count("[bold]\\x1b[2J\\n&lt;i&gt;") == 5


def test_a_terminal_gets_colours_and_none_of_a_pages_own_markup():
    blocks = Line([Span("failed", Tone.BAD), " twice"]), tag("svg")
    lines = text_of(*blocks, force_terminal=True, color_system="standard", no_color=False)
    assert lines == ["\x1b[31mfailed\x1b[0m twice"]


def test_a_table_in_a_pipe_folds_its_widest_column_and_keeps_every_word(capsys, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    hops = [f"198.51.100.{number}" for number in range(10, 22)]
    columns = [Column("Name"), Column("Route", fit=Fit.FOLD), Column("MTU", fit=Fit.DROP)]
    show([Table(columns, [Row(["lsp", " > ".join(hops), "1500"])])])
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 100
    assert set(text.split()) >= {*hops, "lsp", "1500"}
