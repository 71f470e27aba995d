"""Answers to "tick all that apply", such as 1,3, which could pass for numbers with a decimal comma."""

import re
from collections.abc import Collection

_ANSWER = re.compile(r"(0|[1-9]\d?)(?:[,;| ] ?(0|[1-9]\d?))*")
# No question has more choices, while the cents of a price take up to ninety values.
_MOST_CHOICES = 30
# So many pairs, all in rising order and with so many first choices, are not decimals by chance.
_LEAST_PAIRS = 6
_LEAST_FIRST_CHOICES = 3


def are_choices(texts: Collection[str], decimal: str | None) -> bool:
    """`texts` are a column's distinct values, and `decimal` is the mark that its file is known to have."""
    answers = []
    for text in texts:
        if not _ANSWER.fullmatch(text):
            return False
        answers.append([int(choice) for choice in re.findall(r"\d+", text)])
    several = [answer for answer in answers if len(answer) > 1]
    has_repeats = any(len(set(answer)) < len(answer) for answer in several)
    if len(several) < 2 or has_repeats or len(set().union(*answers)) > _MOST_CHOICES:
        return False
    if any(len(answer) > 2 for answer in several) or not any("," in text for text in texts):
        return True
    second_choices = {second for _, second in several}
    if second_choices == {5}:  # Halves.
        return False
    if decimal == ".":
        return True
    are_rising = all(first < second for first, second in several)
    first_choices = {first for first, _ in several}
    # A choice that is ticked second is also ticked alone, while tenths have little to do with whole values.
    stand_alone = second_choices <= {answer[0] for answer in answers if len(answer) == 1}
    return are_rising and (stand_alone or (len(several) >= _LEAST_PAIRS and len(first_choices) >= _LEAST_FIRST_CHOICES))
