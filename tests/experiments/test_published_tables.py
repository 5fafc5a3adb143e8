"""The tables of the five sources: every entry holds, but for the known errata."""

import pytest

from experiments.published import pages
from qvalidate.render.document import Banner, Table
from qvalidate.tables.command import check

MISROUNDED = [("P(0,1)", "0.1100")]
REVERSED_LABELS = [("exit_probability", label) for label in ("0.1", "0.3", "0.7", "0.9")]
ORBITS = ("0.5639 0.0063 0.1235 0.2496", "0.5437 0.0125 0.0986 0.1992", "0.5056 0.0193 0.0895 0.1658")
ERRATA = {
    "adan-1991-table-3.1": MISROUNDED,
    "adan-1991-table-4.1": REVERSED_LABELS,
    "adan-1991-table-4.2": REVERSED_LABELS,
    "adan-wessels-zijm-1990-table-1": MISROUNDED,
    "dimitriou-2020-table-1": [
        (f"P(min(q1,q2)=0, abs(q1-q2)={n})", value) for row in ORBITS for n, value in enumerate(row.split())
    ],
}
ILL_CONDITIONED = {"devos-2022-table-4.2": 21}
ENTRIES = {"adan-1991": 407, "adan-wessels-zijm-1990": 28, "devos-2022": 78, "dimitriou-2020": 12, "selen-2016": 10}
SLOW = ("adan-1991-table-5.", "devos-2022-table-4.")
"""The chain, which is the second route, is large for the models of these tables."""
TABLES = [
    pytest.param(path, marks=[pytest.mark.slow] * path.stem.startswith(SLOW), id=path.stem)
    for path in sorted(pages.FOLDER.glob("*-table-*.csv"))
]


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLES)
def test_exactly_the_errata_are_found(path):
    rows = check(path).rows
    assert [(row.measure, row.printed) for row in rows if row.verdict == "disagree"] == ERRATA.get(path.stem, [])
    assert [row.message for row in rows if row.verdict == "inconclusive"] == []
    unjudged = [row.route for row in rows if row.verdict is None]
    assert unjudged == ["quarter_angles"] * ILL_CONDITIONED.get(path.stem, 0)


@pytest.mark.slow
@pytest.mark.parametrize("number", ["4.1", "4.2"])
def test_the_multiprogramming_tables_fail_under_their_printed_labels(number, tmp_path):
    text = (pages.FOLDER / f"adan-1991-table-{number}.csv").read_text()
    swaps = {"0.1": "0.9", "0.3": "0.7", "0.7": "0.3", "0.9": "0.1"}
    lines = [
        line.replace(f"exit_probability={true}", f"exit_probability={label}")
        for line in text.splitlines()
        for true, label in swaps.items()
        if f"exit_probability={true}," in line and ("P(0,2)" in line or "E[n]" in line) and "level" not in line
    ]
    header = next(line for line in text.splitlines() if line.startswith("model,"))
    (tmp_path / "literal.csv").write_text("\n".join([header, *lines]))
    assert [row.verdict for row in check(tmp_path / "literal.csv").rows] == ["disagree"] * 4


@pytest.mark.slow
def test_each_source_has_a_page_with_all_its_entries():
    documents = pages.source_pages()
    assert list(documents) == list(ENTRIES)
    for source, document in documents.items():
        tables = [block for block in document.blocks if isinstance(block, Table) and "printed" in block.columns]
        assert sum(len(table.rows) for table in tables) == ENTRIES[source]
        (banner,) = (block for block in document.blocks if isinstance(block, Banner))
        assert (banner.verdict == "disagree") == any(name.startswith(f"{source}-table") for name in ERRATA)
