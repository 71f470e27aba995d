import pickle

import pytest

import interscan
from tests.support import data


def refusal(source, **options):
    with pytest.raises(interscan.InterscanError) as caught:
        interscan.screen(source, **options)
    return caught.value


def test_a_bad_option_gives_its_problem_its_fix_and_its_key():
    error = refusal(data("star.csv"), target="math", max_levels=1)
    assert error.problem.startswith("--max-levels cannot be")
    assert error.fix == "Give a whole number from 2 to 100,000."
    assert error.option == "max_levels"
    assert str(error) == f"{error.problem}\n{error.fix}"


def test_the_key_is_that_of_yaml():
    assert refusal(data("star.csv"), target="math", with_=[["a"]]).option == "with"


def test_bad_data_name_no_option(tmp_path):
    error = refusal(tmp_path / "absent.csv", target="y")
    assert "absent.csv" in error.problem
    assert (error.fix, error.option) == ("Check the path.", None)


def test_the_fields_survive_the_way_back_from_a_worker():
    error = pickle.loads(pickle.dumps(interscan.OptionError("it is wrong.", "Mend it.", option="top")))
    assert (error.problem, error.fix, error.option) == ("it is wrong.", "Mend it.", "top")
    assert str(error) == "it is wrong.\nMend it."


def test_an_alert_has_the_fields_too():
    alert = interscan.AlertError("1 new interaction.", result=7)
    assert (alert.problem, alert.fix, alert.option, alert.result) == ("1 new interaction.", None, None, 7)
