import json
import re
import time
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

import parglob
from landscapes import CAMEL_BOUNDS, camel
from parglob.app.report.advice import advise
from parglob.app.report.page import render
from parglob.runs.activity import Activity
from parglob.runs.loading import open_run
from parglob_scheduler.usage import Timeline

EXAMPLES = Path(__file__).parents[2] / "examples"


def charts(page):
    """Return the page's charts by title. Parsing them shows that they are well formed."""
    drawings = map(ElementTree.fromstring, re.findall("<svg.*?</svg>", page, re.DOTALL))
    return {drawing.get("aria-label").split(":")[0]: drawing for drawing in drawings}


def report_of(folder):
    return (folder / "report.html").read_text()


def test_a_search_reports_its_minima_failures_and_workers_with_text_kept_as_text(tmp_path):
    def model(x):
        if x[0] > 2.8:
            raise ValueError("<img src=x>")
        return camel(x)

    bounds = dict(zip(["<script>", "y"], CAMEL_BOUNDS, strict=True))
    result = parglob.find_minima(model, bounds, seed=1, output=tmp_path)

    page = report_of(tmp_path)
    assert list(charts(page)) == ["Best value", "Minima found", "Map of the minima", "Workers"]
    assert len(charts(page)["Map of the minima"].findall("g/circle")) == 6
    assert result.message in page
    assert "ValueError: &lt;img" in page
    assert not re.search(r"<script|<img|<link|https?:|url\(", page)


def test_the_map_puts_minima_where_they_are():
    result = parglob.find_minima(camel, CAMEL_BOUNDS, seed=1)

    dots = charts(render(result, None, "run"))["Map of the minima"].findall("g/circle")

    drawn = np.array([[float(dot.get("cx")), float(dot.get("cy"))] for dot in dots])[::-1]
    true = np.array([minimum.x for minimum in result.minima])
    assert np.corrcoef(drawn[:, 0], true[:, 0])[0, 1] == pytest.approx(1, abs=1e-4)
    assert np.corrcoef(drawn[:, 1], true[:, 1])[0, 1] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(
    ("job", "titles"),
    [
        (
            "task: least_squares\ndata: d.csv\nformula: y = a*t\nbounds: {a: [0, 9]}",
            ["Data and fit", "Residuals"],
        ),
        (f"task: solve\nfile: '{EXAMPLES}/depots/depots.cor'", ["Bound and incumbent"]),
        ("builtin: {name: packing, count: 4}\nmax_evals: 3000", ["The best structure"]),
        ("task: derivatives\nformula: x0^2\nx: [3]\nbounds: [[0, 9]]", ["Workers"]),
        ("formula: '1'\nbounds: [[0, 1]]\nmax_evals: 1", ["Best value"]),
    ],
    ids=["fit", "solve", "packing", "derivatives", "one point"],
)
def test_each_kind_of_run_gets_its_charts_again_from_the_folder(
    parglob_command, folder, job, titles
):
    (folder / "d.csv").write_text("t,y\n1,2.1\n2,3.9\n3,6.2\n")
    (folder / "job.yaml").write_text(job)
    assert parglob_command("job.yaml", "--workers", 1).status == 0
    first = report_of(folder / "job.out")
    (folder / "job.out" / "report.html").unlink()

    assert parglob_command("report", "job.out").status == 0

    assert report_of(folder / "job.out") == first
    assert set(titles) <= charts(first).keys()


@pytest.mark.parametrize("size", [2, 300])
def test_the_report_stays_small_however_much_was_found(size):
    rng = np.random.default_rng(0)
    minima = [parglob.Minimum(x, float(i), 1) for i, x in enumerate(rng.random((20_000, size)))]
    result = replace(
        parglob.find_minima(camel, CAMEL_BOUNDS, seed=1),
        x=minima[0].x,
        minima=minima,
        names=tuple(f"x{i}" for i in range(size)),
    )
    shares = {"busy": 0.5, "idle_for_window": 0.1, "idle_for_method": 0.3}
    timeline = rng.integers(0, 100, (64, 256))
    activity = Activity(
        elapsed=1e6, workers=5000, window=8, ordered=True, timeline=timeline, figures={}, **shares
    )

    assert len(render(result, activity, "run")) < 2_000_000


def test_a_clique_is_reported_by_its_vertices():
    triangle_and_tail = [[0, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]]
    result = parglob.minimize(parglob.problems.max_clique(triangle_and_tail), max_evals=20, seed=1)

    page = render(result, None, "run")

    assert "vertices 1, 2, 3." in page
    assert "Best point" not in page


def test_a_long_decision_is_listed_without_its_zeros():
    x = np.zeros(500)
    x[432] = 7
    names = tuple(f"open{index}" for index in range(500))
    result = replace(parglob.minimize(camel, CAMEL_BOUNDS, max_evals=1), x=x, names=names)

    assert re.findall(r"open\d+", render(result, None, "run")) == ["open432"]


def test_a_window_that_starves_the_workers_is_named(tmp_path, thread_executor):
    def slow(x):
        time.sleep(0.01)
        return x[0] ** 2

    options = {"method": "multistart", "local": "Nelder-Mead", "max_evals": 60, "window": 1}
    parglob.minimize(slow, [(-1, 2)], workers=thread_executor, output=tmp_path, **options)

    assert open_run(tmp_path).activity.busy <= 0.5
    assert "Raise window" in report_of(tmp_path)
    assert "Lower workers to about 1" in advise(open_run(tmp_path).activity, is_search=False)


def test_the_timeline_keeps_each_workers_total_as_it_coarsens():
    timeline = Timeline()
    for second in range(1000):
        timeline.add(0, second, second + 0.25)
    timeline.add(2, 500, 1000)

    shares = timeline.shares(3, 1000)

    assert shares.sum(axis=1) * timeline.slice_seconds == pytest.approx([250, 0, 500])
    assert not shares[2, : shares.shape[1] // 2 - 1].any()


def test_the_schema_accepts_the_examples_and_refuses_mistakes(parglob_command):
    schema = json.loads(parglob_command("schema").out)
    jsonschema.Draft202012Validator.check_schema(schema)
    is_valid = jsonschema.Draft202012Validator(schema).is_valid
    jobs = [YAML(typ="safe").load(path) for path in EXAMPLES.glob("*.yaml")]
    job = {"formula": "x", "bounds": {"x": [0, 1]}}

    assert all(map(is_valid, [job, *jobs]))
    mistakes = [{"max_eval": 5}, {"seed": 0.5}, {"task": "fit"}, {"function": "m.py:f"}]
    assert not any(is_valid(job | mistake) for mistake in mistakes)
