"""Made-up cases, and a plain power flow that shares no code with marketsim's."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog

from marketsim import read_grid


@dataclass
class Case:
    """Buses are numbered from 1.

    buses: (demand, shunt).  generators: (bus, MW, price).  lines: (from, to, x, limit, tap, shift).
    """

    buses: list
    generators: list
    lines: list
    more: str = ""

    def __str__(self):
        tables = {
            "bus": [[n, 1, pd, 0, gs, 0, 1] for n, (pd, gs) in enumerate(self.buses, 1)],
            "gen": [[bus, 0, 0, 0, 0, 1, 100, 1, mw, 0] for bus, mw, _ in self.generators],
            "gencost": [[2, 0, 0, 2, price, 0] for *_, price in self.generators],
            "branch": [[a, b, 0, x, 0, mw, 0, 0, *rest, 1] for a, b, x, mw, *rest in self.lines],
        }
        return f"function mpc = made_up\nmpc.baseMVA = 100;\n{self.more}\n" + "".join(
            f"mpc.{name} = [\n{''.join(f'{spelt(row)};{chr(10)}' for row in rows)}];\n"
            for name, rows in tables.items()
        )

    def programme(self, more=0.0):
        """Costs, rows, their values and bounds: of generation, shedding, radians and flows."""
        n, g, m = len(self.buses), len(self.generators), len(self.lines)
        demand, shunt = np.array(self.buses, float).T
        rows, right = np.zeros((n + m, g + 2 * n + m)), np.r_[demand + more + shunt, np.zeros(m)]
        rows[[bus - 1 for bus, *_ in self.generators], range(g)] = 1
        rows[range(n), range(g, g + n)] = 1
        for k, (a, b, x, _, tap, shift) in enumerate(self.lines):
            per_radian = 100 / (x * (tap or 1))
            rows[[a - 1, b - 1, n + k], g + 2 * n + k] = -1, 1, 1
            rows[n + k, [g + n + a - 1, g + n + b - 1]] = -per_radian, per_radian
            right[n + k] = -per_radian * np.radians(shift)
        bounds = [(0, mw) for _, mw, _ in self.generators]
        bounds += [(0, mw) for mw in demand.clip(0) + more] + [(None, None)] * n
        bounds += [(-mw, mw) if mw else (None, None) for _, _, _, mw, *_ in self.lines]
        costs = [price for *_, price in self.generators] + [2000] * n + [0] * (n + m)
        return costs, rows, right, bounds

    def least_cost(self, more=0.0):
        """Of generation and shedding, with `more` MW at each bus; None if nothing fits."""
        costs, rows, right, bounds = self.programme(more)
        return linprog(costs, A_eq=rows, b_eq=right, bounds=bounds).fun


def spelt(row):
    return " ".join(str(float(value)) for value in row)


def random_case(seed, round_numbers=False):
    """With `round_numbers`, prices and dispatches tie all the time."""
    rng = np.random.default_rng(seed)
    n, step = int(rng.integers(2, 8)), 10 if round_numbers else 1e-3

    def draw(low, high):
        return round(rng.uniform(low, high) / step) * step

    pairs = [(int(rng.integers(1, b)), b) for b in range(2, n + 1)]
    pairs += [tuple(rng.choice(n, 2, replace=False) + 1) for _ in range(rng.integers(0, 4))]
    odd = not round_numbers
    return Case(
        [(draw(-10 * odd, 60), draw(0, 2) * odd) for _ in range(n)],
        [(int(rng.integers(1, n + 1)), draw(20, 90), draw(0, 40)) for _ in range(n + 1)],
        [
            (a, b, rng.choice([0.1, 0.2]), draw(20, 70) * (rng.random() < 0.8),
             rng.choice([0, 1.05]) * odd, rng.choice([0, 0, -2, 3]) * odd)
            for a, b in pairs
        ],
    )  # fmt: skip


@pytest.fixture(scope="session")
def cases():
    return type("Cases", (), {"of": Case, "random": staticmethod(random_case)})


@pytest.fixture
def grid_of(tmp_path):
    """A case as a grid of one day, 2024-01-01, on which nothing changes."""

    def read(case, node=None):
        (tmp_path / "case.m").write_text(str(case))
        (tmp_path / "day-ahead.csv").write_text(
            "time,\n" + "".join(f"2024-01-01 {hour:02}:00,\n" for hour in range(24))
        )
        return read_grid(tmp_path, node)

    return read
