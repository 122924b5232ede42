"""What one length of the backing does to the case's own specimen, with all else kept."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fibrils.runtime.types import Floats
from studies.report import style
from studies.shipped.points import SolvedPoints
from studies.shipped.reading import Reading, shown_unit, worded
from studies.shipped.scope import listed

_QUANTITIES = {"pull_off_force": "force", "efficiency": None, "stiffness": "stiffness"}


@dataclass(frozen=True)
class Series:
    """A study's rows against a length, which rises and may end at infinity.

    `name` is what the length is called, `own` its value in the case, and `limit` what an infinite
    one is called. `relative` has the same lengths in the study's own measure, under its heading.
    """

    study: SolvedPoints
    name: str
    lengths: Floats
    own: float
    limit: str
    relative: tuple[str, Floats]

    def text(self, value: float, dimension: str | None = "length") -> str:
        """Return a value to three digits, with its unit."""
        return worded(self.study.case, value, dimension)

    def at_own(self) -> str:
        """Return the sentence that gives the totals of the case as it is written."""
        own = np.flatnonzero(np.isclose(self.lengths, self.own, rtol=1e-9, atol=0))
        if not len(own) or np.isnan(self.study.total("stiffness")[own[0]]):
            return ""
        parts = [
            f"the {self._word(q)} is {self.text(self.study.total(q)[own[0]], dimension)}"
            for q, dimension in _QUANTITIES.items()
        ]
        where = f"{self.name} of {self.text(self.own)}" if self.own < math.inf else self.limit
        return f"With the case's own {where}, {listed(parts)}. "

    def trend(self) -> str:
        """Return the sentences that give each total's range, and the best length."""
        solved = np.isfinite(self.study.total("pull_off_force") + self.lengths)
        if not solved.any():
            return f"No finite {self.name} could be solved. "
        x = self.lengths[solved]
        force, efficiency, stiffness = (self.study.total(q)[solved] for q in _QUANTITIES)
        error = self.study.error("pull_off_force")[solved] * abs(force)
        best, worst, word = force.argmax(), force.argmin(), self._word("pull_off_force")
        span = f"Over a {self.name} of {self.text(x[0])} to {self.text(x[-1])}"
        tied = x[force + error >= force[best] - error[best]]
        if len(tied) == len(x):
            found = f"the {word} stays at {self.text(force[best], 'force')}, within its error"
        else:
            remarks = {0: ["the least solved"], len(x) - 1: ["the most solved"]}.get(int(best), [])
            if len(tied) > 1:
                others = [self.text(each) for each in tied if each != x[best]]
                which = listed(others) if len(others) < 3 else f"{len(others)} others"
                remarks.append(f"level with {which} within the error")
            aside = f" ({'; '.join(remarks)})" if remarks else ""
            found = (
                f"the {word} is greatest at {self.text(x[best])}, with "
                f"{self.text(force[best], 'force')}{aside}, "
                f"and least at {self.text(x[worst])}, with {self.text(force[worst], 'force')}"
            )
        return (
            f"{span}, {found}. The {self._word('efficiency')} lies between {efficiency.min():.3f} "
            f"and {efficiency.max():.3f}, and the stiffness goes from "
            f"{self.text(stiffness[0], 'stiffness')} to {self.text(stiffness[-1], 'stiffness')}. "
        )

    def reading(self, verdict: str, caption: str) -> Reading:
        """Return the table and the figure of the totals, under a verdict."""
        study, case = self.study, self.study.case
        columns: dict[str, Any] = {self.name: self.lengths, self.relative[0]: self.relative[1]}
        columns |= {self._word(q): study.total(q) for q in _QUANTITIES}
        if case.load.preload is not None:
            columns["attached"] = study.column("n_attached")
            caption += (
                " The efficiency is over the strength of the fibrils that the preload attaches."
            )
        if case.scatter.is_used:
            caption += " Means are over the samples; all else is the nominal specimen's."
        if case.load.machine_stiffness < math.inf:
            caption += " The stiffness is the crosshead's, with the machine in series."
        errors = {self._word(q): study.error(q) for q in _QUANTITIES}
        rows = range(len(self.lengths))
        return Reading(
            verdict.strip(),
            [{name: float(column[k]) for name, column in columns.items()} for k in rows],
            self._figure(),
            f"By {listed(study.levels('model'))}. {caption}",
            estimates=[{name: float(error[k]) for name, error in errors.items()} for k in rows],
            dimensions={self.name: "length"}
            | {self._word(q): dimension for q, dimension in _QUANTITIES.items() if dimension},
        )

    def _word(self, quantity: str) -> str:
        is_mean = self.study.case.scatter.is_used and quantity != "stiffness"
        return "mean " * is_mean + style.QUANTITY_NAMES[quantity][0]

    def _figure(self) -> Figure:
        figure, (axes,) = style.panels(1, len(_QUANTITIES), size=(4.0, 3.6), sharex=True)
        finite = np.isfinite(self.lengths)
        across = shown_unit(self.study.case, "length", self.lengths)
        x = self.lengths[finite] / across.factor
        for axis, (quantity, dimension) in zip(axes, _QUANTITIES.items(), strict=True):
            unit = shown_unit(self.study.case, dimension, self.study.total(quantity))
            y = self.study.total(quantity) / unit.factor
            error = abs(y) * self.study.error(quantity)
            axis.errorbar(x, y[finite], error[finite], fmt="o-", ms=4)
            if not finite.all():
                axis.axhline(y[-1], color=style.GREY, ls=":", label=self.limit)
            if 0 < self.own < math.inf:
                axis.axvline(
                    self.own / across.factor, color=style.BLACK, ls="--", lw=1, label="the case"
                )
            axis.set(
                xscale="log",
                xlabel=across.label(self.name),
                ylabel=unit.label(self._word(quantity)),
            )
            if quantity == "stiffness" and np.fmax.reduce(y) > 10 * np.fmin.reduce(y) > 0:
                axis.set_yscale("log")
        style.legend(axes[0])
        return figure
