"""Files and formulas as people save and type them."""

from fractions import Fraction
from pathlib import Path

import pytest

import fxpso
from fxpso import Format, FxpsoError
from fxpso.defaults.planning import plan_of
from helpers import design, fixed_values

PLAIN = """\
[problem]
minimize = "(µ - 1)**2*3"  # café
constraints = ["µ <= pi"]

[variables]
"µ" = { min = -0.5, max = 2 }

[swarm]
algorithm = "hlpso"

[arithmetic]
safe_constraints = false
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"µ" =', "µ ="),
        ("[problem]\nminimize", "My first design\n\n[Problem]\nMinimise"),
        ('"hlpso"', "“HLPSO”"),
        ("min = -0.5", "MIN\u00a0= −0.5"),
        ("-0.5", '"-0,5"'),
        ("max = 2", 'max = " 02 "'),
        ("false", "False"),
        (PLAIN, f"```toml\n{PLAIN}```\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_design_reads_alike(old, new, encoding):
    Path("d.toml").write_text(PLAIN, "utf-8")
    expected = fxpso.load("d.toml")
    Path("d.toml").write_bytes(PLAIN.replace(old, new).replace("\n", "\r\n").encode(encoding))
    assert fxpso.load("d.toml") == expected


def test_a_legacy_code_page():
    Path("d.toml").write_bytes(PLAIN.replace("*3", "×3").encode("cp1252"))
    assert fxpso.run(fxpso.load("d.toml")).trials[0].solutions[0].x == pytest.approx({"µ": 1}, abs=1e-2)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('"1,500"', "decimals or thousands"),
        ("2,5", "with a point"),
        (".5", "a digit on both sides"),
        ("pi", "in quotes"),
    ],
)
def test_an_ambiguous_number_names_the_cause(new, message):
    Path("d.toml").write_text(PLAIN.replace("max = 2", f"max = {new}"), "utf-8")
    with pytest.raises(FxpsoError, match=message):
        fxpso.load("d.toml")


def test_pasted_signs():
    box = {"d": (1, 2), "D": (1, 2)}
    pasted = design("−d² × π ÷ D^3 – 2·d⁻¹", box, constraints=["1 ≤ d ≤ D", "D ≥ 1.5"])
    typed = design("-d**2*pi/D**3 - 2*d**-1", box, constraints=["1 <= d <= D", "D >= 1.5"])
    assert plan_of(pasted).graph == plan_of(typed).graph


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("ap_fixed<16,8>", "s16/8"),
        ("ap_ufixed< 12, 3 >", "u12/9"),
        ("ap_fixed<8,-2>", "s8/10"),
        ("ap_uint<5>", "u5/0"),
        ("fixdt(1,16,4)", "s16/4"),
        ("FIXDT(false, 10, -1)", "u10/-1"),
    ],
)
def test_other_tools_formats(theirs, ours):
    assert str(Format.parse(theirs)) == ours


@pytest.mark.parametrize("text", ["ap_fixed<16,8,AP_RND>", "fixdt(1,16)", "ap_fixed<99,8>"])
def test_formats_that_say_too_much_or_too_little(text):
    with pytest.raises(FxpsoError, match=r"has modes|is not a format"):
        Format.parse(text)


def fit(table, formula="sum(abs(k*row.t - row.speed) for row in points)", encoding="utf-8"):
    Path("é b").mkdir(exist_ok=True)
    Path("é b/points.csv").write_bytes(table.encode(encoding))
    sections = f'[problem]\nminimize = "{formula}"\n[variables]\nk = {{ min = 0, max = 4 }}\n'
    Path("é b/fit.toml").write_text(sections + '[data]\npoints = "points.csv"\n')
    return fxpso.load("é b/fit.toml")


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        ("t,speed\n1,2.5\n2,-4\n", "utf-8-sig"),
        ("Bench 3\r\n\r\nT (µs);Speed [m/s];note\r\n1;2,5;ok\r\n;;\r\n2;-4;\r\n", "cp1252"),
        ("t,speed\ns,m/s\n1,2.5\n# a note\n2,-4\n", "utf-8"),
        ("Bench,Monday\nt,speed\n1,2.5\n2,-4\n", "utf-8"),
        ("# t speed\n1.0e+00 2.5e+00\n# a note\n2 -4\n", "utf-8"),
        ("t (s)  speed [m per s]\n1  2.5\n2  -4\n", "utf-8"),
        ('speed\tt\n"2.5"\t"1"\n−4\t2e0\n', "utf-16"),
    ],
)
def test_a_sum_over_a_tables_rows(table, encoding):
    made = fit(table, encoding=encoding)
    Path("é b/points.csv").unlink()
    assert fixed_values(made, [(1.5,)])[0] == [abs(Fraction(3, 2) - Fraction(5, 2)) + abs(3 + 4)]
    Path("copy.toml").write_text(made.to_toml())
    assert fxpso.load("copy.toml") == made


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("t,speed\n1,2\n2,n/a\n", "line 3: speed = 'n/a'"),
        ("t,speed\n1,2\n2,\n3,4\n", "line 3: speed = ''"),
        ("t,speed\n1,2\n#DIV/0!,3\n", "line 3: t = '#DIV/0!'"),
        ("t,speed\n1 s,2 V\n1,2\n", "line 2: t = '1 s'"),
        ("t,speed\nNaN,NaN\n1,2\n", "line 2: t = 'NaN'"),
        ("n,t,speed\n1,1,2\n2,2,4\nTotal,3,6\n", "line 4: n = 'Total'.* summary"),
        ("t,speed\n1,nan\n", "expected a finite number"),
        ("t,sped\n1,2\n", "did you mean sped?"),
        ("t,t,speed\n1,2,3\n", "2 columns named t"),
        ('t,speed\n1,"1,200"\n', "decimals or thousands"),
        ("t,speed\n", "0 rows"),
        ("1,2\n3,4\n", "no header"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(FxpsoError, match=message):
        fit(table)


@pytest.mark.parametrize("formula", ["k*points", "k*sum(points)", "sum(k*row for row in points)", "k.t"])
def test_a_table_is_not_a_number(formula):
    with pytest.raises(FxpsoError, match=r"is data|is not allowed"):
        fit("t,speed\n1,2\n", formula)
