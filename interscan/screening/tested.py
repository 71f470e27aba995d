"""What a screen and an explanation both say of a term."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class TermTest:
    """docs/formats.md explains the fields."""

    factors: list[str]
    n: int
    df: int | None
    deviance: float | None
    dispersion: float | None
    test: str
    statistic: float | None
    p_value: float | None
    log10_p: float | None
    deviance_share: float | None
    excess_share: float | None
    status: str
    flags: list[str]
    significant: bool
