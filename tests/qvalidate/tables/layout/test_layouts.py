"""Tables as authors and programs write them. The values are those of M|M|2."""

# ruff: noqa: RUF001

import io

import numpy as np
import pandas as pd
import pytest

import qvalidate as qv
from qvalidate.tables.cells.names import parameter_of
from qvalidate.tables.values import parameters

WRITTEN = {
    "booktabs, siunitx and macros": (
        11,
        {},
        r"""
\documentclass{article}
\usepackage{booktabs,siunitx,multirow}
\newcommand{\E}{\mathbb{E}}
\newcommand{\best}[1]{\textbf{#1}}
\begin{document}
Some text with 3.14 and $x=2$.
\begin{table}[htbp]
 \centering\small
 \caption{Mean waiting time and number of jobs.}\label{tab:a}
 \begin{tabular}{@{}l S[table-format=1.4] *{3}{r}@{}}
 \toprule
 & \multicolumn{2}{c}{$\mu=1$} & \multicolumn{2}{c}{$\mu_1=\mu_2=2$} \\
 \cmidrule(lr){2-3}\cmidrule(l){4-5}
 $\rho$ & {$\E[\text{wait}]$} & $\E[\mathrm{jobs}]$ & $\mathbb{E}\left[ wait \right]$ & $E[jobs]$\\ \midrule
 0.3 & \num{9.89e-2} & $0.6593$ & \textbf{0.0495} & \best{0.6593}$^{*}$ \\ % a comment 9.9
 % 0.4 & 9.9 & 9.9 & 9.9 & 9.9 \\
 0.5 & 0.3333\tnote{a} & 1.3333\footnote{see 3.2} & $1.667\times 10^{-1}$ & {\bf 1.3333} \\[2pt]
 \rowcolor{gray!10} 0.7 & 0.9608 & -- & $\mathbf{0.4804}^\dagger$ & 2.745\phantom{0}\\
 \bottomrule
 \end{tabular}
\end{table}
\end{document}
""",
    ),
    "multirow": (
        8,
        {"columns": {"W_q": "E[wait]", "L": "E[jobs]"}},
        r"""
\begin{table}\begin{tabular}{|c|c|c|c|}\hline
$(\mu_1,\mu_2)$ & $\rho$ & $W_q$ & $L$ \\ \hline\hline
\multirow{2}{*}{$(1,1)$} & 0.3 & 0.0989 & 0.6593 \\ \cline{2-4}
 & 0.5 & 0.3333 & 1.3333 \\ \hline
\multirow{2}*{(2, 2)} & 0.3 & 0.0495 & 0.6593\\
 & 0.5 & 0.1667 & 1.3333
\end{tabular}\caption{Results}\end{table}
""",
    ),
    "panels and percents": (
        4,
        {},
        r"""
\begin{tabular}{lcc}
\toprule
Load & $E[wait]$ & $P(jobs = 0)$ (\%)\\
\midrule
\multicolumn{3}{l}{\textit{Panel A: $\mu = 1$}}\\
0.5 & 0.3333 & 33.33\\
\addlinespace
\multicolumn{3}{l}{\textit{Panel B: $\mu = 2$}}\\
50\% & 0.1667 & 33.33\\
\bottomrule
\multicolumn{3}{l}{\footnotesize Computed with version 3.1 of our code.}
\end{tabular}
""",
    ),
    "exact beside simulated": (
        4,
        {},
        r"""
\begin{tabular}{cccc}
\multirow{2}{*}{$\lambda$} & \multirow{2}{*}{$\rho$} & \multicolumn{2}{c}{$E[wait]$}\\
 & & Exact & Simulation\\
1.0 & 0.5 & 0.3333 & $0.333 \pm 0.002$\\
1.4 & 0.7 & 0.9608 & \num{0.962 +- 0.004}\\
\end{tabular}
""",
    ),
    "a split corner": (
        4,
        {},
        r"""
\begin{table}\caption{$E[wait]$}\begin{tabular}{c|cc}
\diagbox{$\rho$}{$\mu$} & 1 & 2\\ \hline
0.3 & 0.0989 & 0.0495\\
0.5 & 0.3333 & 0.1667\\
\end{tabular}\end{table}
""",
    ),
    "a name over its values": (
        4,
        {"measure": "E[wait]"},
        r"""
\begin{tabular}{c|cc}
 & \multicolumn{2}{c}{$\mu$}\\
$\rho$ & 1 & 2\\ \hline
0.3 & 0.0989 & 0.0495\\
0.5 & 0.3333 & 0.1667\\
\end{tabular}
""",
    ),
    "several tabulars": (
        4,
        {},
        r"""
\begin{table}
\begin{subtable}{.5\linewidth}\caption{$\mu=1$}
  \begin{tabular}{cc} $\rho$ & $E[wait]$ \\ 0.5 & 0.3333 \\ \end{tabular}
\end{subtable}
\begin{subtable}{.5\linewidth}\caption{$\mu=2$}
  \begin{tabular}{cc} $\rho$ & $E[wait]$ \\ 0.5 & 0.1667 \\ \end{tabular}
\end{subtable}
\caption{Waits}
\end{table}
\begin{table}\resizebox{\textwidth}{!}{
  \begin{tabular}{lcc} $\rho$ & 0.3 & 0.5 \\ $E[jobs]$ & 0.6593 & 1.3333 \\ \end{tabular}}
\end{table}
""",
    ),
    "rows alone": (
        2,
        {},
        r"""
load & E[wait] \\ \hline
0.5 & 0.3333 \\
0.7 & 0.9608
""",
    ),
    "longtable": (
        2,
        {},
        r"""
\begin{longtable}{lr}
\caption{Waits}\label{t}\\
\toprule
load & E[wait] \\
\midrule
\endfirsthead
\caption[]{Waits} \\
\toprule
load & E[wait] \\
\midrule
\endhead
\midrule
\multicolumn{2}{r}{Continued on next page} \\
\midrule
\endfoot
\bottomrule
\endlastfoot
0.5 & 0.3333 \\
0.7 & 0.9608 \\
\end{longtable}
""",
    ),
    "headers of two lines": (
        1,
        {},
        r"""
\begin{tabular}{cc}
\begin{tabular}[c]{@{}c@{}}Arrival\\ rate\end{tabular} & \makecell[c]{$E[wait]$\\(exact)} \\
1 & 0.3333
\end{tabular}
""",
    ),
    "a measure over settings": (
        4,
        {"columns": {"W": "E[wait]"}},
        "\tW\t\nρ\t$\\mu = 1$\t$\\mu = 2$\n0.3\t0.0989\t0.0495\n0.5\t0.3333\t0.1667\n",
    ),
    "counts in brackets": (
        4,
        {"columns": {"IEW": "E[wait]", "L_c": "E[jobs]", "()": "remark"}},
        "ρ\tIEW\t$L_c$\n0.3\t0.0989 (13)\t0.6593 (4)\n0.5\t0.3333 (8)\t1.3333 (2)\n",
    ),
    "pasted from a PDF": (
        5,
        {},
        (
            "Table 3.2: Mean waiting times\n"
            "ρ E[wait] E[jobs]\n"
            "0.3 9.89 × 10−2 0.6593\n"
            "0.5 0.333 ± 0.002 1.3333\n"
            "0.7 0.9608 –\n"
        ),
    ),
    "pasted with groups": (
        8,
        {},
        (
            "μ = 1 μ = 2\n"
            "ρ E[wait] E[jobs] E[wait] E[jobs]\n"
            "0.3 0.0989 0.6593 0.0495 0.6593\n"
            "0.5 0.3333 1.3333 0.1667 1.3333\n"
        ),
    ),
    "pasted with long names": (
        4,
        {"columns": {"Mean wait": "E[wait]", "Mean jobs": "E[jobs]"}},
        "Arrival rate Mean wait Mean jobs\n1.0 0.3333 1.3333\n1.4 0.9608 2.7451\n",
    ),
    "pasted with subheadings": (4, {}, "ρ E[wait]\nμ = 1\n0.3 0.0989\n0.5 0.3333\nμ = 2\n0.3 0.0495\n0.5 0.1667\n"),
    "pasted on its side": (6, {}, ("ρ 0.3 0.5 0.7\nE[wait] 0.0989 0.3333 0.9608\nE[jobs] 0.6593 1.3333 2.7451\n")),
    "pasted with decimal commas": (2, {}, "load E[wait]\n0,3 0,0989\n0,5 0,3333\n"),
    "a table of MATLAB": (
        6,
        {"columns": {"E_wait_": "E[wait]", "jobs": "E[jobs]"}},
        (
            "T =\n"
            "\n"
            "  3×3 table\n"
            "\n"
            "    load    E_wait_    jobs  \n"
            "    ____    _______    ______\n"
            "\n"
            "    0.3     0.0989     0.6593\n"
            "    0.5     0.3333     1.3333\n"
            "    0.7     0.9608     2.7451\n"
        ),
    ),
    "a matrix of MATLAB": (
        2,
        {"columns": {"1": "load", "2": "E[wait]"}},
        "ans =\n\n    0.3000    0.0989\n    0.5000    0.3333\n",
    ),
    "a data frame of R": (
        5,
        {},
        ("  load E[wait] E[jobs]\n1  0.3  0.0989  0.6593\n2  0.5  0.3333  1.3333\n3  0.7  0.9608      NA\n"),
    ),
    "a matrix of R": (2, {}, "     load E[wait]\n[1,]  0.3  0.0989\n[2,]  0.5  0.3333\n"),
    "write.table": (2, {}, '"load" "E[wait]"\n"1" 0.3 0.0989\n"2" 0.5 0.3333\n'),
    "write.csv": (2, {}, '"","load","E[wait]"\n"1",0.3,0.0989\n"2",0.5,0.3333\n'),
    "a tibble": (
        2,
        {},
        ("# A tibble: 2 × 2\n   load `E[wait]`\n  <dbl>     <dbl>\n1   0.3    0.0989\n2   0.5    0.333 \n"),
    ),
    "names and values": (2, {}, 'load,0.5\nservice_rates,"2,2"\nE[wait],0.1667\nE[jobs],1.3333\n'),
    "a parameter above the table": (1, {}, "service_rates,2,2\n\nload,E[wait]\n0.5,0.1667\n"),
    "a list in a subheading": (
        2,
        {},
        ("load,E[wait]\nservice_rates = 1,1\n0.5,0.3333\nservice_rates = 2,2\n0.5,0.1667\n"),
    ),
    "groups that are not merged": (
        4,
        {},
        (",mu=1,,mu=2,\nload,E[wait],E[jobs],E[wait],E[jobs]\n0.5,0.3333,1.3333,0.1667,1.3333\n"),
    ),
    "parameters in the headers": (2, {}, 'load,E[wait] (mu=1),"E[wait], mu=2"\n0.5,0.3333,0.1667\n'),
    "measures under an unknown header": (4, {}, "Metric,ρ=0.3,ρ=0.5\nE[wait],0.0989,0.3333\nE[jobs],0.6593,1.3333\n"),
    "half-widths on their side": (2, {}, "load,0.5,0.7\nE[wait],0.334,0.962\nhalf_width,0.002,0.004\nnote,3,4\n"),
    "the long form on its side": (
        2,
        {},
        (
            "model,common_queue,common_queue\n"
            "parameters,load=0.5,load=0.7\n"
            "measure,E[wait],E[jobs]\n"
            "value,0.3333,2.7451\n"
        ),
    ),
    "two halves side by side": (3, {}, "load,E[wait],,load,E[wait]\n0.3,0.0989,,0.7,0.9608\n0.5,0.3333,,,\n"),
    "the ends of an interval": (1, {}, "load,measure,estimate,ci_low,ci_high\n0.5,E[wait],0.334,0.332,0.336\n"),
    "a Markdown page": (
        2,
        {},
        (
            "# Results\n"
            "\n"
            "We ran it 3 times.\n"
            "\n"
            "## μ = 1\n"
            "\n"
            "| $\\rho$ | $E[wait]$ |\n"
            "|:--|--:|\n"
            "| 0.5 | **0.3333** |\n"
            "\n"
            "## μ = 2\n"
            "\n"
            "| $\\rho$ | $E[wait]$ |\n"
            "|:--|--:|\n"
            "| 0.5 | 0.1667<sup>a</sup> |\n"
        ),
    ),
    "drawn boxes": (
        1,
        {},
        ("┌──────┬─────────┐\n│ load │ E[wait] │\n╞══════╪═════════╡\n│ 0.5  │ 0.3333  │\n└──────┴─────────┘\n"),
    ),
}
"""Each has its number of values, and what its reader has to be told."""

FRAME = pd.DataFrame(
    {
        "mu": [1, 1, 2, 2],
        "load": [0.3, 0.5, 0.3, 0.5],
        "E[wait]": [0.0989, 0.3333, 0.0495, 0.1667],
        "E[jobs]": [0.6593, 1.3333, 0.6593, 1.3333],
    }
)
SHAPES = {
    "plain": FRAME,
    "indexed": FRAME.set_index(["mu", "load"]),
    "transposed": FRAME.set_index(["mu", "load"]).T,
    "pivoted": FRAME.pivot(index="load", columns="mu"),
    "melted": FRAME.melt(["mu", "load"], var_name="measure"),
}


@pytest.fixture
def assert_all_read(read, true_value):
    def assert_read(content, count, **settings):
        contents = read(content, **settings)
        assert [(value.error, value.doubts) for value in contents.values] == [("", ())] * count
        assert not any(left.may_be_claims for left in contents.unjudged)
        for statement in (value.statement for value in contents.values):
            assert true_value(statement.model, statement.measure.text) in statement.claimed.allowed(0.05)

    return assert_read


@pytest.mark.parametrize("name", WRITTEN)
def test_tables_as_they_are_written(assert_all_read, name):
    count, settings, text = WRITTEN[name]
    assert_all_read(text, count, **settings)


@pytest.mark.parametrize("shape", SHAPES)
def test_what_pandas_writes(assert_all_read, shape):
    frame, book = SHAPES[shape], io.BytesIO()
    frame.to_excel(book)
    texts = [frame.to_csv(), frame.to_string(), frame.to_latex(float_format="%.4f", caption="Waits")]
    for content in (frame, book.getvalue(), *texts):
        assert_all_read(content, 8)


@pytest.mark.parametrize("between_names", [" ", ",", ", "])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_numpy_saves(assert_all_read, delimiter, between_names):
    text = io.StringIO()
    np.savetxt(text, FRAME.to_numpy(), delimiter=delimiter, header="Our results\n" + between_names.join(FRAME))
    assert_all_read(text.getvalue(), 8)


def test_a_transposed_frame_that_lost_its_name(assert_all_read):
    assert_all_read(",0.3,0.5\nE[wait],0.0989,0.3333\n", 2, columns={"1": "load"})


def test_a_short_row_is_placed_only_if_the_columns_line_up(read):
    padded = "load  E[wait]  E[jobs]\n 0.3   0.0989   0.6593\n 0.5            1.3333\n"
    assert read(padded).values[-1].measure == "E[jobs]"
    pasted = "\n".join(" ".join(line.split()) for line in padded.splitlines())
    assert "spaces do not show" in read(pasted).values[-1].error


def test_the_load_may_stand_beside_the_rates_that_give_it(read):
    exact, rounded, wrong = read("lambda,rho,E[wait]\n1,0.5,1\n1.333,0.67,1\n1,0.7,1\n").values
    assert (exact.error, exact.doubts) == ("", ())
    assert "rounded" in rounded.doubts[0]
    assert "do not give the load" in wrong.error


class Own(qv.Model):
    state_variables = ("n",)
    lam: float
    mu: float = 1.0
    K: int = 5
    k: int = 1
    seed: float = 0.0
    policy: str = "first come"


@pytest.mark.parametrize(
    ("name", "model", "parameter"),
    [
        ("ρ", qv.ShortestQueue, "load"),
        ("Load (ρ)", qv.ShortestQueue, "load"),
        ("lambda", qv.ShortestQueue, "arrival_rate"),
        ("μ_2", qv.ShortestQueue, "service_rates.2"),
        ("(μ_1, μ_2)", qv.ShortestQueue, "service_rates"),
        ("(μ_2, μ_1)", qv.ShortestQueue, None),
        ("λ_3", qv.DedicatedServers, "arrival_rates.3"),
        ("λ", qv.DedicatedServers, None),
        ("μ", qv.ErlangQueue, None),
        ("μ'", qv.ShortestOrbit, None),
        ("α", qv.AlternatingService, "alpha"),
        ("λ", Own, "lam"),
        ("μ", Own, "mu"),
        ("K", Own, "K"),
        ("ρ", Own, None),
    ],
)
def test_a_symbol_is_read_where_the_model_leaves_no_doubt(name, model, parameter):
    assert parameter_of(name, model) == parameter


def test_the_names_of_ones_own_model_come_before_ours(read):
    (value,) = read("λ,K,k,seed,Policy,E[N]\n0.5,7,2,0.25,random,1.0\n", Own).values
    assert value.statement.model == Own(lam=0.5, K=7, k=2, seed=0.25, policy="random")
    assert (value.measure, value.replication) == ("E[n]", "")


LAW = "gamma(shape=2,mean=1)"


@pytest.mark.parametrize(
    "text",
    [
        f"policy,lam,E[n]\n{LAW},0.5,1.0\n",
        f"policy lam E[n]\n{LAW} 0.5 1.0\n",
        f"policy,{LAW},{LAW}\nlam,0.5,0.6\nE[n],1.0,1.5\n",
        f"lam,E[n]\npolicy = {LAW}\n0.5,1.0\n",
        f"parameters,measure,value\npolicy={LAW} lam=0.5,E[n],1.0\n",
    ],
)
def test_a_law_is_passed_on_whole(read, monkeypatch, text):
    monkeypatch.setattr(parameters, "parse_value", lambda name, cell: cell if name == "policy" else float(cell))
    assert read(text, Own).values[0].statement.model == Own(lam=0.5, policy=LAW)


@pytest.mark.parametrize("delimiter", [",", " ", "|"])
def test_a_bar_within_a_measure_parts_no_cells(read, delimiter):
    rows = [["lam", "P(n>=3 | arrival)", "Rate[lost]"], ["0.5", "0.1", "0.2"]]
    values = read("\n".join(map(delimiter.join, rows)), Own).values
    assert [value.measure.replace(" ", "") for value in values] == ["P(n>=3|arrival)", "Rate[lost]"]


def test_words_could_set_a_parameter_that_takes_words(read):
    assert "'order'" in read("lam,order,E[n]\n0.5,LIFO,1.0\n", Own).values[0].doubts[0]
