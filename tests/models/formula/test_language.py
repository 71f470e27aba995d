import pytest

from interscan import OptionError
from interscan.models.formula.algebra import Language


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("a*b", "1 | a | b | a:b"),
        ("(a + b + c)^2 - a:c", "1 | a | b | c | a:b | b:c"),
        ("-1 + b:a + a:b + a", "a | b:a"),
        ("0 + a/b", "a | a:b"),
        ("a + (b + c) %in% a", "1 | a | a:b | a:c"),
        ("d * b:c %in% a", "1 | d | a:b:c | d:a:b:c"),
        ("I(x>=1&!g=='a'|z%in%c(1,-2))", '1 | I(x >= 1 & !g == "a" | z %in% c(1, -2))'),
        ("a*b - 1 + offset(log(t))", "a | b | a:b | offset log(t)"),
        ("`size (cm)`:log(x+1) + a.b", "1 | a.b | `size (cm)`:log(x + 1)"),
        ("g:instances(Mult(a,b), 2)", "1 | g:Mult(a, b, inst = 1) | g:Mult(a, b, inst = 2)"),
    ],
)
def test_expansion(formula, terms):
    found = Language().formula(f"y ~ {formula}")[1]
    shown = ["1"] * found.intercept + [":".join(map(str, term)) for term in found.terms]
    assert " | ".join(shown + [f"offset {offset}" for offset in found.offsets]) == terms


@pytest.mark.parametrize(
    ("formula", "token", "message"),
    [
        ("y ~ a + * b", "* b", 'cannot have "*"'),
        ("y ~ a b", "b", "backquotes"),
        ("y ~ Mult(a, b", "(a, b", "never closed"),
        ("y ~ a + Mutl(a, b)", "Mutl(a, b)", 'Did you mean "Mult"'),
        ("y ~ a + `b", "`b", "never closed"),
        ("y ~ x^2", "^2", "I(x^2)"),
        ("y ~ a + 2", "2", "Const(2)"),
        ("y ~ a $ b", "$ b", 'cannot hold "$"'),
        ("y ~ Mult(a, b, multiplicity = 2)", "2)", "instances"),
        ("y ~ Diag(a, log(b))", "log(b))", "names of columns"),
        ("y ~ Topo(a, b)", "Topo(a, b)", "spec"),
        ("y ~ Exp(a):Exp(b)", ":Exp(b)", "Mult()"),
        ("cbind(s, f, g) ~ a", "cbind(s, f, g) ~ a", "two counts"),
        ("y ~ cbind(s, f)", "cbind(s, f)", "only be the response"),
        ("y ~ a + x > 3", "> 3", "inside I()"),
        ("y ~ I(1 < x < 3)", "< x < 3)", "chained"),
        ("y ~ I(x %in% z)", "z)", "list of values"),
        ("y ~ I(x + 'a')", "'a')", "not arithmetic"),
        ("y ~ relevel(a)", "relevel(a)", "come first"),
        ("y ~ poly(x, z)", "z)", "whole number"),
        ("y ~ bs(x, df = 2)", "2)", "from 3"),
        ("y ~ ns(x, 3, knots = 1)", "3, knots = 1)", "either df or knots"),
        ("y ~ ns(x, knots = c(1, z))", "c(1, z))", "list of values"),
        ("y ~ ns(x, 3):Exp(a)", ":Exp(a)", "Mult()"),
        ("y ~ I(__import__('os'))", "__import__('os'))", "not a function"),
        ("a + b", "a + b", "a response"),
    ],
)
def test_an_error_points_at_its_token(formula, token, message):
    with pytest.raises(OptionError) as caught:
        Language().formula(formula)
    _, shown, caret, _ = str(caught.value).splitlines()
    assert shown[caret.index("^") :] == token
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "terms", ["(" * 500 + "a" + ")" * 500, "+".join(["a"] * 5000), "*".join(f"x{at}" for at in range(30))]
)
def test_a_formula_of_absurd_size_is_refused(terms):
    with pytest.raises(OptionError):
        Language().formula(f"y ~ {terms}")
