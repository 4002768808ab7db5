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
    def _below(self, logs: Floats) -> Floats:
        """On each table entry, what makes up for the change in c log q below the floor."""
        depth = np.where(self.tables.allowed, np.maximum(np.log(FLOOR) - logs, 0), 0.0)
        fields: Floats = np.maximum(-self.tables.entry_count, 0) * depth
        return fields

    def reached(self, eta: Floats) -> bool:
        """Whether the floor makes any difference here."""
        return bool(self._below(self.logs(eta)).any())

    def fields(self, logs: Floats) -> Floats:
        return super().fields(logs) + self._below(logs)

    def drive(self, logs: Floats) -> Floats:
        tables = self.tables
        fields = summed(tables.statistic, tables.fit(self._below(logs)), len(tables.own))
        return super().drive(logs) + fields
