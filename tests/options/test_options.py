from interscan.options import ReadOptions


def test_a_code_page_may_be_given_as_a_number():
    assert ReadOptions(encoding=1252).encoding == "cp1252"
