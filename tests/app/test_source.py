import pickle

import pytest

from parglob import InputError
from parglob.problem.source import load_reference


def test_file_becomes_a_module_that_imports_its_neighbours(folder):
    home = folder / "mes modèles"
    home.mkdir()
    (home / "sibling.py").write_text("SHIFT = 3")
    (home / "model.py").write_text("import sibling\ndef f(x): return x + sibling.SHIFT")

    f = load_reference("mes modèles/model.py:f")

    assert (f(1), f.__module__) == (4, "model")
    assert pickle.loads(pickle.dumps(f)) is f
    assert load_reference("mes modèles\\model.py:f") is f


def test_files_of_one_name_stay_apart(folder):
    for name in "ab":
        (folder / name).mkdir()
        (folder / name / "model.py").write_text(f"WHO = {name!r}")

    assert [load_reference(f"{name}/model.py:WHO") for name in "ab"] == ["a", "b"]


def test_module_and_attribute_may_be_dotted(folder):
    assert load_reference("os.path:sep.join")(["a", "b"]) == "a/b"


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("model.py:enrgy", "Did you mean 'energy'"),
        ("modle.py:energy", "Did you mean 'model.py'"),
        ("model.py", "model.py:energy"),
        ("model.py:energy()", "name alone"),
        ("absent.module:f", "no module 'absent.module'"),
        ("random.py:f", "Rename it"),
        ("script.py:f", "__main__"),
        ("typo.py:f", "line 2"),
    ],
)
def test_bad_reference_gets_a_remedy(folder, reference, words):
    (folder / "model.py").write_text("def energy(x): return 0")
    (folder / "random.py").write_text("def f(x): return 0")
    (folder / "script.py").write_text("raise SystemExit(3)")
    (folder / "typo.py").write_text("\ndef f(x:")

    with pytest.raises(InputError, match=words):
        load_reference(reference)


@pytest.mark.parametrize("reference", ["model.py:f", "model:f"])
def test_failed_import_shows_only_the_users_lines(folder, reference):
    (folder / "sibling.py").write_text("import json\njson.loads('{')")
    (folder / "model.py").write_text("import sibling")

    with pytest.raises(InputError, match="JSONDecodeError") as error:
        load_reference(reference)

    frames = [line for line in str(error.value).splitlines() if line.startswith("  File")]
    assert [frame.rpartition("/")[2] for frame in frames] == [
        'model.py", line 1, in <module>',
        'sibling.py", line 2, in <module>',
    ]
