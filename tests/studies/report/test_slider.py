import base64
import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait
from specimens import circle, make_case, rectangle, table

import fibrilfem
from fibrils.mechanics import detachment
from fibrils.specimen.layout import lay_out
from studies.report import slider, slider_steps

RGB = {state: 255 * np.array(to_rgb(colour)) for state, colour in slider.COLOURS.items()}
TILTED = {"tilt_deg": 0.15, "tilt_direction_deg": 25.0}
READOUT = re.compile(
    r"Step (\d+) of \d+.*separation (\S+?) ?([^\d\s,]*), force (\S+?) ?([^\d\s,]*), "
    r"(\d+) of (\d+) attached, (\d+) just released"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.fail(
            "the slider is tested in a browser, and chromium or chromedriver is not on the PATH;"
            " use ./run test, or sudo apt-get install chromium chromium-driver",
            pytrace=False,
        )
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (
        "headless",
        "no-sandbox",  # Containers run as root, where the sandbox cannot start.
        "disable-gpu",
        "disable-dev-shm-usage",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "host-resolver-rules=MAP * ~NOTFOUND",
        "remote-debugging-pipe",
        "window-size=1200,1400",
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With both paths given, Selenium looks for nothing and downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(executable_path=driver)) as chrome:
        yield chrome


@pytest.fixture
def visit(browser, tmp_path):
    """Open a file, or results' sliders; afterwards, require a silent console and no requests."""
    browser.get("about:blank")
    browser.get_log("performance"), browser.get_log("browser")
    opened = []

    def visit(*results, path=None):
        if path is None:
            path = tmp_path / "sliders.html"
            markup = "".join(slider.detachment_slider(result).markup for result in results)
            path.write_text(f'<!DOCTYPE html><meta charset="utf-8">{markup}', encoding="utf-8")
        opened.append(path.as_uri())
        browser.get(path.as_uri())
        views = [View(root) for root in browser.find_elements(By.CLASS_NAME, "detachment-slider")]
        WebDriverWait(browser, 30, 0.05).until(lambda _: all(v.input.is_enabled() for v in views))
        return views

    yield visit
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    ]
    assert [url for url in urls if not url.startswith("data:")] == opened


class View:
    """One slider, as its reader sees it."""

    def __init__(self, root):
        self.root = root
        self.input = self.part("input")

    def part(self, tag):
        return self.root.find_element(By.CSS_SELECTOR, tag)

    def read(self):
        step, s, s_unit, f, f_unit, *counts = READOUT.fullmatch(self.part("output").text).groups()
        attached, total, released = map(int, counts)
        return {
            "step": int(step) - 1,
            "state": [float(s), float(f), attached],
            "units": (s_unit, f_unit),
            "total": total,
            "released": released,
        }

    def pixels(self):
        url = self.root.parent.execute_script(
            "return arguments[0].toDataURL()", self.part("canvas")
        )
        return 255 * imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))

    def colours_at(self, fibrils):
        """Return the colour at each site, placed by the extent of what is painted."""
        image = self.pixels()
        rows, columns = np.nonzero(image[..., 3] > 127)
        across, reach = np.ptp(columns), np.ptp(fibrils.x)
        scale = (across - np.ptp(rows)) / (reach - np.ptp(fibrils.y))
        i = (columns.min() + across / 2) + scale * (fibrils.x - fibrils.x.min() - reach / 2)
        j = (rows.min() + rows.max()) / 2 - scale * (
            fibrils.y - (fibrils.y.min() + fibrils.y.max()) / 2
        )
        return image[j.round().astype(int), i.round().astype(int), :3]


def attached_at(result, row):
    """Return who is attached, by finding the step of `order` that leaves the curve's count."""
    order, count = result.response.order, result.response.curve[row, 2]
    left = len(order) - np.cumsum(np.bincount(order))
    (step,) = np.flatnonzero(left == count)
    return order > step


def synthetic_peel(nx, ny):
    """Return a result, solved by nothing, in which a slanted front releases one at a time."""
    case, small = make_case(rectangle(nx, ny)), fibrilfem.solve(make_case(), "point")
    fibrils = lay_out(case)
    n = len(fibrils)
    order = 1 + np.argsort(np.argsort(fibrils.x + 0.37 * fibrils.y))
    s = np.linspace(0, 1, n + 1)
    curve = np.column_stack([s, s * (1 - s) ** 2, np.arange(n, -1, -1)])
    response = replace(small.response, order=order, curve=curve, pull_off_force=curve[:, 1].max())
    return replace(small, case=case, fibrils=fibrils, response=replace(response, forces=np.ones(n)))


@pytest.mark.parametrize("in_batches", [False, True])
def test_each_row_is_an_equilibrium_of_the_fibrils_said_to_be_attached(in_batches, monkeypatch):
    if in_batches:
        monkeypatch.setattr(detachment, "EXACT_UP_TO", 0)
    case = make_case(circle(45.0 if in_batches else 20.0), load=TILTED)
    result = fibrilfem.solve(case, "footprint")
    assert bool(result.response.pull_off_bound) == in_batches
    first, last = slider_steps.attached_rows(result.response)
    curve, fibrils = result.response.curve, result.fibrils
    for row in range(len(curve)):
        assert np.array_equal((first <= row) & (row <= last), attached_at(result, row))
    row = len(curve) // 2
    held = fibrils.subset((first <= row) & (row <= last))
    rest = table(x=held.x.tolist(), y=held.y.tolist()) | {"recentre": False}
    alone = fibrilfem.solve(make_case(rest, load=TILTED, solve={"detach": "first"}), "footprint")
    separation, force, _ = curve[row]
    beyond = separation - alone.response.first_separation
    assert alone.first_detachment_force + alone.stiffness * beyond == pytest.approx(force, rel=1e-4)


@given(st.integers(0, 2**32 - 1), st.integers(2, 3000))
def test_thinning_keeps_the_landmarks_and_every_state(seed, length):
    random = np.random.default_rng(seed)
    counts = np.cumsum(random.geometric(0.3, length))[::-1]
    curve = np.column_stack([np.arange(length), random.random(length), counts])
    rows = slider_steps.shown_rows(curve, 100)
    avalanche = np.diff(counts).argmin()
    assert len(rows) <= 100 and (np.diff(rows) > 0).all()
    assert {0, 1, length - 1, curve[:, 1].argmax(), avalanche, avalanche + 1} <= set(rows)
    # Fibrils may attach late, or with a last row before their first, never.
    first, last = random.integers(0, length, (2, 50, 1))
    start, stop = slider_steps.attached_steps(first, last, rows)
    k = np.arange(len(rows))
    assert np.array_equal((start <= k) & (k < stop), (first <= rows) & (rows <= last))


def test_a_curve_on_which_fibrils_attach_is_refused_and_not_drawn_wrongly():
    response = fibrilfem.solve(make_case(), "point").response
    with pytest.raises(ValueError, match="only releases"):
        slider_steps.attached_rows(replace(response, curve=response.curve[::-1]))


def test_there_is_no_slider_without_a_detachment():
    result = fibrilfem.solve(make_case(solve={"detach": "first"}), "point")
    assert slider.detachment_slider(result) is None


def test_keys_step_through_every_state_of_the_result(visit):
    result = fibrilfem.solve(make_case(rectangle(5, 3), load=TILTED), "point")
    curve, (view,) = result.response.curve, visit(result)
    assert view.read()["state"][1] == pytest.approx(result.pull_off_force, rel=1e-4)
    webdriver.ActionChains(view.root.parent).send_keys(Keys.TAB, Keys.HOME).perform()
    before, marks = attached_at(result, 0), []
    for row in range(len(curve)):
        now, shown = attached_at(result, row), view.read()
        assert shown["step"] == row and shown["released"] == (before & ~now).sum()
        assert shown["state"] == pytest.approx(curve[row], rel=1e-4, abs=1e-12)
        states = np.where(now, "attached", np.where(before, "released", "gone"))
        assert view.colours_at(result.fibrils) == pytest.approx(
            np.array([RGB[state] for state in states]), abs=1
        )
        marks.append([float(view.part("circle").get_attribute(name)) for name in ("cx", "cy")])
        before = now
        webdriver.ActionChains(view.root.parent).send_keys(Keys.RIGHT).perform()
    # The marker reads true against the labels of the axes.
    for k, (name, anchor) in enumerate([("x", "middle"), ("y", "end")]):
        labels = view.root.find_elements(By.CSS_SELECTOR, f"text[x][text-anchor={anchor}]")[:2]
        ticks = np.array([[float(t.get_attribute(name)), float(t.text)] for t in labels])
        read = np.polyval(np.polyfit(*ticks.T, 1), np.array(marks)[:, k])
        assert read == pytest.approx(curve[:, k], abs=0.01 * np.ptp(curve[:, k]))
    webdriver.ActionChains(view.root.parent).send_keys(Keys.TAB, Keys.ENTER).perform()
    assert view.read()["step"] == curve[:, 1].argmax()


def test_sliders_on_one_page_are_independent_and_have_their_own_units(visit):
    fibril = {"radius": "10 um", "length": "50 um", "modulus": "2 MPa", "strength": "0.1 mN"}
    backing = {"modulus": "2 MPa", "thickness": "1 mm"}
    case = make_case(rectangle(5, 4, "40 um"), fibril=fibril, backing=backing)
    real, single = (fibrilfem.solve(c, "point") for c in (case, make_case(rectangle(1, 1))))
    one, other = visit(real, single)
    other.input.send_keys(Keys.END)
    assert other.read()["state"][1:] == [0, 0] and other.read()["units"] == ("", "")
    peak = real.response.curve[real.response.curve[:, 1].argmax()]
    assert one.read()["units"] == ("µm", "mN")
    assert one.read()["state"] == pytest.approx(peak * [1e6, 1e3, 1], rel=1e-4)


@pytest.mark.parametrize(("nx", "ny", "binned"), [(125, 80, False), (400, 250, True)])
def test_large_arrays_are_thinned_and_stay_exact_and_small(visit, nx, ny, binned):
    result = synthetic_peel(nx, ny)
    assert len(slider.detachment_slider(result).markup) < 70_000
    curve, (view,) = result.response.curve, visit(result)
    caption = view.part("figcaption").text
    assert f"of the curve's {len(curve)} states" in caption and ("binned" in caption) == binned
    assert view.read()["state"][2] == curve[curve[:, 1].argmax(), 2]
    view.input.send_keys(Keys.PAGE_UP)
    shown = view.read()
    row = nx * ny - shown["state"][2]
    assert shown["total"] == nx * ny and shown["state"] == pytest.approx(curve[row], rel=1e-4)
    held = attached_at(result, row)
    blue = abs(view.colours_at(result.fibrils) - RGB["attached"]).max(axis=1) < 1
    # Only a bin that the front crosses may mix colours: a band about one bin of 3 pitches wide.
    assert (blue != held).sum() <= (2 * 3 * ny if binned else 0)


def test_the_report_of_solve_has_a_working_slider(visit, tmp_path):
    result = fibrilfem.solve(make_case(), "point")
    fibrilfem.save(result, tmp_path / "out")
    (view,) = visit(path=tmp_path / "out" / "report.html")
    view.input.send_keys(Keys.END)
    assert view.read()["state"] == pytest.approx(result.response.curve[-1], rel=1e-4)


def test_keys_step_through_the_approach_and_back(visit):
    load = {"probe_radius": 200.0, "preload": 0.4, "machine_stiffness": 9.0, **TILTED}
    result = fibrilfem.solve(make_case(rectangle(7, 6), load=load), "point")
    response, (view,) = result.response, visit(result)
    loop, contact = response.loop, response.contact
    assert 3 < result.n_attached < 20 and "not touched" in view.part("figcaption").text
    assert view.read()["state"][1] == pytest.approx(result.pull_off_force, rel=1e-4)
    view.input.send_keys(Keys.HOME)
    turn, before = len(contact.curve) - 1, np.zeros(result.n_fibrils, bool)
    for row in range(len(loop)):
        met = contact.attached & (contact.order <= row + 1)
        now = met if row <= turn else attached_at(result, row - turn)
        text = view.part("output").text
        assert ("the approach" in text, "the turn" in text) == (row < turn, row == turn)
        assert view.read()["state"] == pytest.approx(loop[row], rel=1e-4, abs=1e-12)
        states = np.select([now, before, met], ["attached", "released", "gone"], "untouched")
        assert view.colours_at(result.fibrils) == pytest.approx(
            np.array([RGB[state] for state in states]), abs=1
        )
        before = now
        view.input.send_keys(Keys.RIGHT)
    assert "crosshead separation" in text and view.read()["total"] == 42
