import csv
import io

from ecgexp.reports.table_formats import to_csv, to_latex, to_markdown


def test_a_name_is_no_formula_in_csv_and_numbers_stay_numbers():
    text = to_csv([["name", "value"], ["=1+1", -0.5], ["@a,b", float("nan")]])
    assert list(csv.reader(io.StringIO(text)))[1:] == [["'=1+1", "-0.5"], ["'@a,b", ""]]


def test_special_characters_stay_text_in_latex():
    text = to_latex([["macro_f1", "95 %"], [r"\input{x}", "a&b"]], "100% of my_study")
    assert r"macro\_f1 & 95 \% \\" in text
    assert r"\textbackslash{}input\{x\} & a\&b \\" in text
    assert r"\caption{100\% of my\_study}" in text


def test_special_characters_stay_text_in_markdown():
    assert to_markdown([["a|b", "macro_f1"], ["<script>", "_x_\ny"]]).splitlines() == [
        r"| a\|b | macro_f1 |",
        "|---|---|",
        r"| \<script\> | \_x\_ y |",
    ]
