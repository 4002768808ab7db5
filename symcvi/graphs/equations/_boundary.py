"""The equations for a minimum on the boundary, where some beliefs are 0.

A region with a negative counting number c adds c q log q to the free energy, which can fall faster
towards q = 0 than the other regions' terms rise. The minimum then has log q = −∞, and solves no
equation. Below a floor that term is therefore continued as a straight line. This moves the minimum
inside, and changes a belief by about the floor.
"""

import numpy as np

from symcvi.graphs._arrays import Floats, summed
from symcvi.graphs.equations._stationarity import Equations

FLOOR = 1e-6


class Floored(Equations):
    def drive(self, logs: Floats) -> Floats:
        """With the field that makes up for the change in c log q below the floor."""
        tables = self.tables
        depth = np.where(tables.allowed, np.maximum(np.log(FLOOR) - logs, 0), 0.0)
        fields = tables.fit(np.maximum(-tables.entry_count, 0) * depth)
        return super().drive(logs) + summed(tables.statistic, fields, len(tables.own))
