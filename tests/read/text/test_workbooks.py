"""Workbooks as spreadsheet programs save them."""

import io
import zipfile

import openpyxl
import pytest

import interscan
from tests.read.exports import assert_reads_as_clean, customers, levels, refusal, write
from tests.support import assert_same_tests, data


def sheet_of(table, above=(), left=0):
    sheet = openpyxl.Workbook().active
    for row in (*above, list(table), *zip(*table.values(), strict=True)):
        sheet.append([None] * left + list(row))
    return sheet


def saved(sheet, folder, replacements=None):
    """`replacements` are made in the XML."""
    sheet.parent.save(whole := io.BytesIO())
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(folder / "a.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for old, new in (replacements or {}).items():
                text = text.replace(old, new)
            target.writestr(name, text)
    return folder / "a.xlsx"


STRICT = {
    "schemas.openxmlformats.org/spreadsheetml/2006/main": "purl.oclc.org/ooxml/spreadsheetml/main",
    "schemas.openxmlformats.org/officeDocument/2006/relationships": "purl.oclc.org/ooxml/officeDocument/relationships",
}


def test_the_strict_namespace(tmp_path):
    assert_reads_as_clean(saved(sheet_of(customers()), tmp_path, STRICT))


@pytest.mark.parametrize("built_in", [27, 31, 57])
def test_east_asian_date_formats(built_in, tmp_path):
    assert_reads_as_clean(saved(sheet_of(customers()), tmp_path, {'<xf numFmtId="164"': f'<xf numFmtId="{built_in}"'}))


def test_an_escaped_carriage_return(tmp_path):
    table = customers()
    table["city"][::2] = [f"{city}_x000D_\n" for city in table["city"][::2]]
    assert_reads_as_clean(saved(sheet_of(table), tmp_path))


def test_merged_cells(tmp_path):
    table = {"city": ["Oslo"] * 20 + ["Bern"] * 20, "home": ["a", "b"] * 20, "work": ["a", "a", "b", "b"] * 10}
    table["churned"] = [at % 7 for at in range(40)]
    sheet = sheet_of(table, above=[["Our customers"]], left=1)
    sheet.append([None, "Figures are provisional."])
    for cells in ("B1:E1", "B3:B22", "B23:B42", "C3:D3", "B43:E44"):
        sheet.merge_cells(cells)
    result = interscan.screen(saved(sheet, tmp_path), "churned")
    assert_same_tests(result, interscan.screen(table, "churned"))
    assert any("merged cells" in note for note in result.run["notes"])


def test_a_header_merged_over_two_rows(tmp_path):
    sheet = sheet_of(customers(), above=[["city", "zip", "Account", None, None, "churned"]])
    for cells in ("A1:A2", "B1:B2", "C1:E1", "F1:F2"):
        sheet.merge_cells(cells)
    assert_reads_as_clean(saved(sheet, tmp_path))


@pytest.mark.parametrize("replacements", [{}, STRICT])
def test_an_error_is_not_taken_for_an_empty_cell(replacements, tmp_path):
    table = customers()
    table["spend"][6] = "#REF!"
    path = saved(sheet_of(table, above=[[], []], left=26), tmp_path, replacements)
    assert 'column "spend" has "#REF!" at row 10' in refusal(path)


def test_the_old_binary_format():
    """tests/data/customers.xls has the first 60 customers, written by xlwt."""
    assert_reads_as_clean(data("customers.xls"), rows=60)


def test_text_that_is_named_xls(tmp_path):
    path = write(tmp_path / "a.xls", "a\tb\tchurned\n" + "x\tu\t1\ny\tv\t2\nx\tv\t3\ny\tu\t5\n" * 3)
    assert levels(interscan.screen(path, "churned")) == {"a": ["x", "y"], "b": ["u", "v"]}


def test_a_sheet_with_nothing_or_too_much(tmp_path):
    assert "is empty" in refusal(saved(openpyxl.Workbook().active, tmp_path))
    sheet = sheet_of(customers())
    sheet["XFD1048576"] = "stray"
    assert "spans too many cells" in refusal(saved(sheet, tmp_path))
