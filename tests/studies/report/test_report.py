import csv
import re
from html.parser import HTMLParser

import pytest

from geoheat_baselines import evaluate

HOSTILE = "=SUM(A1) <script>|$\\x_{ 50% & [a](b)"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def board(short, geoheat, tmp_path):
    board = evaluate({HOSTILE: "rule"}, short.replace(name="../<b>$"), episodes=40)
    board.save(tmp_path / "result.npz")
    geoheat("report", "result.npz", "result.npz", "--out", "out")
    return board


def test_the_page_stands_alone_and_text_stays_text(board, tmp_path):
    page = Page((tmp_path / "out/report.html").read_text())
    assert len(page.sources) == 4 and all(
        source.startswith("data:image/png;") for source in page.sources
    )
    assert "script" not in page.tags and HOSTILE in page.texts and "../<b>$" in page.texts
    assert {path.parent.name for path in tmp_path.rglob("*.csv")} == {"tables"}


def test_the_tables_agree_and_are_inert(board, tmp_path):
    texts = {path.suffix: path.read_text() for path in tmp_path.glob("out/tables/*-scoreboard.*")}
    _, row = csv.DictReader(texts[".csv"].splitlines())
    assert (row["policy"], row["seeds"]) == (f"'{HOSTILE}", "1")
    assert float(row["regret, %"]) == pytest.approx(board[HOSTILE].expected_regret_pct)
    assert float(row["regret, %, low"]) < float(row["regret, %"]) < float(row["regret, %, high"])
    for suffix, separator in ((".md", r"(?<!\\)\|"), (".tex", r"(?<!\\)&")):
        assert f"{board[HOSTILE].expected_regret_pct:.2f}" in texts[suffix]
        counts = {len(re.findall(separator, line)) for line in texts[suffix].splitlines()}
        assert len(counts - {0}) == 1
    assert not re.search(r"(?<!\\)[%$_]", texts[".tex"]) and "<script>" not in texts[".md"]
