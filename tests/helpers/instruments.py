"""Synthetic adhesion tests, and the files that instruments would write of them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from specimens import make_case, rectangle

import fibrilfem
from studies.fit.signals.recording import Recording

LOADS = {
    "flat": {"preload": 5.0},
    "light": {"preload": 0.4},
    "tilted": {"preload": 2.0, "tilt_deg": 1.0, "machine_stiffness": 5.0},
    "sphere": {"preload": 1.0, "probe_radius": 300.0},
    "pressed": {"preload": 30.0, "probe_radius": 100.0},
}


@cache
def loop(load):
    """Return the corners of the approach and of the retraction, with the first touch at 0."""
    corners = fibrilfem.solve(make_case(rectangle(7, 7), load=LOADS[load])).response.loop[:, :2]
    corners = corners - [corners[0, 0], 0]
    turn = corners[:, 0].argmin()
    return corners[turn::-1], corners[turn:]


@dataclass(frozen=True)
class Run:
    """A test in the model's convention. Noise and drift are shares of the pull-off."""

    load: str = "sphere"
    points: int = 400
    noise: float = 0.005
    approach: bool = True
    hold: int = 0
    cycles: int = 1
    free: float = 0.4  # Of the travel in contact; if negative, the retraction stops early.
    sticks: bool = True
    jitter: float = 0.0  # In steps of the displacement, as is the next.
    rounding: float = 0.0
    drift: float = 0.0
    seed: int = 0

    @property
    def pull_off(self):
        return loop(self.load)[1][:, 1].max()

    @property
    def travel(self):
        return np.ptp(loop(self.load)[1][:, 0])

    @property
    def step(self):
        return self.travel * (1 + self.free) / (self.points - 1)

    def exact(self):
        down, up = loop(self.load)
        out = up[0, 0] + self.step * np.arange(self.points)
        back = np.arange(up[0, 0], max(out[-1], 0.2 * self.travel), self.step)[:0:-1]
        parts = [(back, np.interp(back, *down.T, right=0))] * self.approach
        relaxed = 0.05 * (1 - np.exp(-np.linspace(0, 5, self.hold))) * -up[0, 1]
        parts += [(np.full(self.hold, up[0, 0]), up[0, 1] + relaxed)]
        force = np.interp(out, *(up if self.sticks else down).T, right=0)
        if self.hold:
            force = force + relaxed[-1] * np.clip(force / up[0, 1], 0, 1)
        parts += [(out, force)]
        return (np.concatenate(column) for column in zip(*parts * self.cycles, strict=True))

    def recording(self, sign=1, direction=1, zero=0.0, contact=0.0):
        rng, (s, force) = np.random.default_rng(self.seed), self.exact()
        s = s + self.step * self.jitter * rng.normal(size=len(s))
        if self.rounding:
            s = np.round(s / (self.rounding * self.step)) * self.rounding * self.step
        errors = self.noise * rng.normal(size=len(s)) + self.drift * np.linspace(-0.5, 0.5, len(s))
        return Recording(
            displacement=contact + direction * s,
            force=zero + sign * force + self.pull_off * errors,
            time=0.1 * np.arange(len(s)),
        )

    def but(self, **changes):
        return replace(self, **changes)


def _lines(recording, form, force_factor=1.0, part=slice(None)):
    """Format readings whose displacement is in mm and whose force is in N."""
    columns = (recording.time, recording.displacement, recording.force * force_factor)
    readings = np.column_stack(columns)[part]
    return [form.format(n=n, t=t, d=d, f=f) for n, (t, d, f) in enumerate(readings, 2)]


def rheometer(recording):
    """Two blocks, the second with other units and another order of columns."""
    half = len(recording.force) // 2
    lines = [
        "Project:\tSynthetic",
        "",
        f"Interval and data points:\t1\t{half}",
        "Interval data:\tPoint No.\tTime\tGap\tNormal Force",
        "",
        "\t\t[s]\t[mm]\t[N]",
        "\t1  (invalid)\t\t\t",
        *_lines(recording, "\t{n}\t{t:.1f}\t{d:.6f}\t{f:.6f}", part=slice(half)),
        "",
        f"Interval and data points:\t2\t{half}",
        "Interval data:\tPoint No.\tNormal Force\tGap\tTime",
        "",
        "\t\t[mN]\t[mm]\t[s]",
        "\t1  (invalid)\t99\t99\t99",
        *_lines(recording, "\t{n}\t{f:.3f}\t{d:.6f}\t{t:.1f}", 1e3, slice(half, None)),
    ]
    text = "\r\n".join(lines)
    is_gap = recording.displacement[0] > recording.displacement.mean()
    return (text if is_gap else text.replace("Gap", "Position")).encode("utf-16")


def one_header(recording):
    lines = _lines(recording, "{n},{t:.1f},{f:.6f},{d:.6f}")
    return "\n".join(["Point No.,Time [s],Normal Force [N],Travel [mm]", *lines]).encode()


def bluehill(recording):
    lines = [
        'Specimen label,"synthetic, no. 1"',
        'Length,"12.0","in"',
        "",
        "Results Table 1",
        ",Load,Extension",
        ",(lbf),(in)",
        '1,"0.37","0.02"',
        "",
        "Time,Extension,Load",
        "(s),(mm),(kN)",
        *_lines(recording, '"{t:.3f}","{d:.6f}","{f:.9f}"', 1e-3),
    ]
    return "\r\n".join([*lines, ""]).encode()


def zwick(recording, units=True):
    lines = [
        "Prüfer ; Müller",
        "Probendicke ; 1,10 ; µm",
        "Vorkraft ; 0,5 ; kN",
        "",
        "Prüfzeit ; Verformung ; Standardkraft",
        *["s ; mm ; N"] * units,
        *(x.replace(".", ",") for x in _lines(recording, "{t:8.1f} ; {d:11.6f} ; {f:11.6f}")),
    ]
    return "\r\n".join(lines).encode("latin-1")


LAYOUTS = (rheometer, one_header, bluehill, zwick)
