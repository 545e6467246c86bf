"""Who picks up whom: dispatch policies and two-stage solvers, as pure functions."""

from .batch import Batch, Forecast, Policy, Rebalancer
from .fair import fair
from .myopic import bottleneck, convex, greedy, nearest
from .rebalancing import follow_demand
from .robust import budgeted, descent, tsrbb, tsrm, tsrmb, tssmb
from .two_stage import Evaluation, Instance, InstanceError, Solution, evaluate, solve

__all__ = [
    "Batch",
    "Evaluation",
    "Forecast",
    "Instance",
    "InstanceError",
    "Policy",
    "Rebalancer",
    "Solution",
    "bottleneck",
    "budgeted",
    "convex",
    "descent",
    "evaluate",
    "fair",
    "follow_demand",
    "greedy",
    "nearest",
    "solve",
    "tsrbb",
    "tsrm",
    "tsrmb",
    "tssmb",
]
