"""What each input adds to a result's uncertainty, and the intervals around the result."""

from uqty.analysis.budget.table import Budget, BudgetRow, budget

__all__ = ["Budget", "BudgetRow", "budget"]
