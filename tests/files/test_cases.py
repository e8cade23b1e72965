"""Made-up exports of several vendors, as they come and after untidy handling."""

import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner
from helpers import quiet
from reading import CASES, notes, read

import corrpotts as cp
from corrpotts._cli.main import main

pytestmark = quiet
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
TEXTS = [name for name in EXPECTED if name.endswith((".csv", ".txt"))]


@pytest.mark.parametrize("name", EXPECTED)
def test_the_table_is_the_right_one(name):
    right = EXPECTED[name]
    table = cp.read(CASES / name, **right.get("options", {}))
    assert right["columns"] in (table.shape[1], table.columns.tolist())
    assert len(table) == right["rows"]
    np.testing.assert_allclose(table.iloc[0], np.array(right["first"], float), atol=1e-6)
    assert right["start"] in (None, str(table.index[0])[:10])


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_encoding_separator_case_and_blank_rows_change_nothing(name, case):
    lines = (CASES / name).read_text(encoding="utf-8").splitlines()
    untidy = io.StringIO()
    for row in csv.reader(lines, delimiter="," if name.endswith(".csv") else "\t"):
        named = [case(cell) if len(cell) > 1 else cell for cell in row]
        csv.writer(untidy, delimiter=";").writerows([named, [""] * len(row)])
    options = EXPECTED[name].get("options", {})
    found, tidy = (
        read(untidy.getvalue().encode("utf-16"), **options),
        cp.read(CASES / name, **options),
    )
    assert found.columns.tolist() == list(map(case, tidy.columns))
    np.testing.assert_array_equal(found, tidy)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("survey_id.csv", ["id", "columns="]),
        ("featurecounts.txt", ["Chr, Start, End, Strand, Length", "columns="]),
        ("qualtrics.csv", ["Progress, Duration (in seconds), Finished", "columns="]),
        ("survey_minus99.csv", ["4 cells of -99", "na_values="]),
        ("crsp_ticker_change.csv", ["PERMNO", "BRIK to NEWB"]),
        ("crsp_permno_ret.csv", ["3 cells", "(C)", "na_values="]),
        ("crsp_prc_over_ret.csv", ["'PRC'", 'field="RET"']),
        ("folder_per_ticker", ["'Close'", "field="]),
    ],
)
def test_a_guess_is_said_once_with_its_option(name, said):
    with pytest.warns(cp.CorrpottsWarning) as caught:
        table = cp.read(CASES / name)
    assert [str(warning.message) for warning in caught] == [notes(table)]
    assert all(words in notes(table) for words in said)


def test_variables_in_rows():
    samples = cp.read(CASES / "genes.gct")
    genes = cp.read(CASES / "genes.gct", transpose=True)
    assert genes.shape == (12, 30)
    assert genes.equals(samples.T)
    for names, shape in [(["9102_at", "9100_at"], (12, 2)), (["GSM9903", "GSM9900"], (2, 30))]:
        assert cp.read(CASES / "genes.gct", transpose=True, columns=names).shape == shape


@pytest.mark.parametrize(
    ("name", "flags", "shown"),
    [
        ("genes.gct", "--transpose", "(12 rows, 30 columns) as values"),
        ("qualtrics.csv", "", "(30 rows, 6 columns) as values"),
        ("survey_id.csv", "--columns Q1_1,Q1_2 --columns id", "(30 rows, 3 columns)"),
        ("survey_minus99.csv", "--na-values -98,5", "--na-values adds other codes"),
        ("folder_per_ticker", "", "(30 rows, 4 columns) as prices"),
        ("crsp_prc_over_ret.csv", "--input prices", "--field RET"),
        ("matrix_zero_diag.csv", "--n-obs 200", "taken as 1"),
    ],
)
def test_the_command_line(name, flags, shown):
    outcome = CliRunner().invoke(main, ["fit", str(CASES / name), *flags.split()])
    assert outcome.exit_code == 0, outcome.output
    assert shown in outcome.output
