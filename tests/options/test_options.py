from interscan.glm import families, links
from interscan.options import ReadOptions
from interscan.options.groups import FAMILIES
from interscan.options.parsers import LINKS


def test_the_families_and_links_on_offer_are_those_that_exist():
    assert set(FAMILIES) == {"auto", "tweedie", *families._FAMILIES}
    assert set(LINKS) == set(links._NAMED)


def test_a_code_page_may_be_given_as_a_number():
    assert ReadOptions(encoding=1252).encoding == "cp1252"
