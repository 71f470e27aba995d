"""What a fit returns: frozen records of plain values. `report/` turns them into warnings, JSON, tables and figures."""

from interscan.models.records.formula import FormulaFit
from interscan.models.records.osi import FollowUp, OsiFit
from interscan.models.records.trilinear import TrilinearFit

ModelFit = OsiFit | TrilinearFit | FormulaFit

__all__ = ["FollowUp", "FormulaFit", "ModelFit", "OsiFit", "TrilinearFit"]
