import itertools
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import parglob
from parglob.problem.fingerprint import fingerprint, fingerprint_each
from parglob.problem.formula import Formula

HEAD = """\
import collections, dataclasses, functools, itertools, logging, os, threading, time
from pathlib import Path
import numpy as np
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Run text as a file in a new folder, with a module ``helper`` beside it. Return its ``f``."""
    numbers = itertools.count()

    def load_model(text, helper=""):
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        (folder / "helper.py").write_text(helper)
        (path := folder / "model.py").write_text(HEAD + textwrap.dedent(text))
        monkeypatch.syspath_prepend(folder)
        sys.modules.pop("helper", None)
        names = {"__name__": __name__, "__file__": str(path)}
        exec(compile(path.read_text(), path, "exec"), names)
        return names["f"]

    yield load_model
    sys.modules.pop("helper", None)


CALLABLE = "class M:\n def __init__(s, a): s.a, s.n = a, 0\n def __call__(s, x):\n  s.n += 1\n"
# Each is loaded with 1 and with 2 in place of the $.
MODELS = {
    "literal": "def f(x): return x[0] * $",
    "constant": "A = $\ndef f(x): return x[0] * A",
    "helper": "def g(x): return x * $\ndef f(x): return sum(g(v) for v in x)",
    "default": "A = $\nf = lambda x, a=A: x[0] * a",
    "closure": "def make(a): return lambda x: x[0] * a\nf = make($)",
    "second lambda": "g, f = (lambda x: x[0]), (lambda x: x[0] * $)",
    "inner lambda": "f = (lambda a: lambda x: x[0] * a + $)(3)",
    "array": "D = np.zeros(5000); D[2500] = $\ndef f(x): return D.sum()",
    "copied array": "D = np.ones(2) * $\ndef f(x, d=D):\n d = d.copy()\n d -= x\n return d[0]",
    "partial": "f = functools.partial(lambda x, a: x[0] * a, a=$)",
    "recursion": "def f(x, n=2): return f(x, n - 1) if n else $",
    "vectorize": "g = np.vectorize(lambda v: v * $)\ndef f(x): return g(x)[0]",
    "object": CALLABLE + "  return s.a\nf = M($)",
    "method": CALLABLE + "  return s.g()\n def g(s): return $\nf = M(0)",
    "inherited": CALLABLE + "  return s.a\nclass N(M):\n"
    " def __call__(s, x): return super().__call__(x)\nf = N($)",
    "ufunc": "g = [0, np.sin, np.cos][$]\nf = lambda x: g(x)",
    "namespace": "import types\nS = types.SimpleNamespace(n=0, a=$)\n"
    "def f(x):\n S.n += 1\n return S.a",
    "setter": CALLABLE + "  return s.a\n def put(s, a): s.a = a\nf = M(0); f.put($)",
    "reflection": CALLABLE + "  return getattr(s, 'a')\nf = M($)",
    "bound": CALLABLE + "  return s.a\nf = M($).__call__",
    "parts": CALLABLE + "  return s.a\nP = [M($)]\ndef f(x): return sum(p(x) for p in P)",
    "made inside": "class M:\n def __init__(s): s.a = $\ndef f(x): return M().a",
    "slots": "@dataclasses.dataclass(slots=True)\nclass P: a: int\np = P($)\nf = lambda x: p.a",
    "spline": "from scipy.interpolate import CubicSpline as C\ns = C([0, 1, 2], [0, $, 0])\n"
    "f = lambda x: s(x[0])",
    "sparse": "import scipy.sparse as sp\nA = sp.csr_array(np.eye(2) * $)\nf = lambda x: A @ x",
    "global counter": "n = 0\ndef f(x):\n global n\n n += 1\n return $",
    "nonlocal": "def make():\n n = 0\n def f(x):\n  nonlocal n\n  n += 1\n  return $\n return f\n"
    "f = make()",
    "list counter": "n = [0]\ndef f(x):\n n[0] += 1\n return $",
    "calls": "calls = []\ndef f(x):\n calls.append(x)\n return $",
    "calls by helper": "c = []\ndef add(to, x): to.append(x)\ndef f(x):\n add(c, x)\n return $",
    "mixed dictionary": "S = {'n': 0, 'a': $}\ndef f(x):\n S['n'] += 1\n return S['a']",
    "local namesake": "S = {'a': $}\ndef f(x):\n t = {}\n t['a'] = S['a']\n return t['a']",
    "attribute": "def f(x):\n f.n += 1\n return f.a\nf.n, f.a = 0, $",
    "cache": "C = {}\ndef f(x):\n C[x.tobytes()] = $\n return C[x.tobytes()]",
    "lru": "@functools.lru_cache\ndef g(v): return v * $\ndef f(x): return g(x[0])",
    "lazy": "class M:\n @functools.cached_property\n def a(s): return $\nm = M()\nf=lambda x: m.a",
    "decorator": "def count(g):\n @functools.wraps(g)\n def w(x):\n  w.n += 1\n  return g(x)\n"
    " w.n = 0\n return w\n@count\ndef f(x): return $",
    "machinery": "L, N, R = threading.Lock(), itertools.count(), np.random.default_rng()\n"
    "def f(x):\n with L: return next(N) * R.random() * $",
    "clock": "T = time.time()\ndef f(x):\n print(time.time() - T)\n return $",
    "unread": CALLABLE + "  return s.a\nf = M($); f.born = time.time()",
    "own class": "class D(dict):\n def g(s): return $\nP = D()\n"
    "def f(x):\n P['k'] = x[0]\n return P.g()",
    "folder": "D = Path(__file__).parent / 'data$.csv'\ndef f(x): return len(D.name)",
}


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_a_change_shows_but_use_and_place_do_not(load, text):
    used, fresh, changed = (load(text.replace("$", digit)) for digit in "112")
    for value in (0.25, 0.5):
        used(np.full(2, value))

    assert fingerprint(used) == fingerprint(fresh) != fingerprint(changed)


TABLE = "P, N = {'k': 0, 'j': 0, 'a': $}, ['k', 'j']\n"
ROW = "P, FREE, n = np.array([0, 0, $.0]), np.array([True, True, False]), 2\n"
PARTLY_WRITTEN = [
    *(
        f"{TABLE}def put(name, v): P[name] = v\ndef f(x):\n {write}\n return {read}"
        for read in ("P['k'] - P['a']", "dict(**P)")
        for write in (
            "P.update(k=x[0], new=x[1])",
            "P['k'], P['j'] = x",
            "P.update({'k': x[0]})",
            "P.update(zip(N, x))",
            "P.update(**dict(zip(('k', 'j'), x)))",
            "P.update({n: x[i] for i, n in enumerate(N)})",
            "for n, v in zip(N, x): P[n] = v",
            "for i in range(len(N)): P[N[i]] = x[i]",
            "q = P; q |= {'k': x[0]}",
            "put('k', x[0])",
        )
    ),
    *(
        f"{ROW}def f(x):\n {write}\n return {read}"
        for read in ("P[0] - P[-1]", "P.sum()")
        for write in (
            "P[:2] = x",
            "P[:n] = x",
            "P[:-1] = x",
            "P[FREE] = x",
            "P[[0, 1]] = x",
            "P[0], P[1] = x",
            "for i in range(n): P[i] = x[i]",
        )
    ),
    "P = [0, 0, $]\ndef f(x):\n P[:2] = x\n return sum(P)",
    "P = np.eye(2) * $\ndef f(x):\n P[0, :] = x\n return np.linalg.det(P)",
    "C = {'p': {'k': 0, 'a': $}}\ndef f(x):\n C['p'].update(k=x[0])\n return str(C)",
    "class M:\n def __init__(s): s.p = {'a': $}\n def put(s, n, v): s.p[n] = v\n"
    " def __call__(s, x):\n  s.put('k', x[0])\n  return s.p.get('a')\nf = M()",
    "class P: k, a = 0, $\ndef f(x):\n for n, v in zip(['k'], x): setattr(P, n, v)\n"
    " return P.k + P.a",
]


@pytest.mark.parametrize("text", PARTLY_WRITTEN)
def test_the_rest_of_a_partly_written_container_counts(load, text):
    used, fresh, changed = (load(text.replace("$", digit)) for digit in "112")
    used(np.array([0.25, 0.5]))

    assert fingerprint(used) == fingerprint(fresh) != fingerprint(changed)


@pytest.mark.parametrize(
    "write",
    ["P[:len(x)] = x", "for i, v in enumerate(x): P[i] = v", "for i in range(len(x)): P[i] = x[i]"],
)
def test_resume_is_refused_when_the_rest_has_changed(load, tmp_path, write):
    one, same, other = (
        load(f"{ROW}def f(x):\n {write}\n return P[0] + P[1] - P[2]".replace("$", digit))
        for digit in "112"
    )

    def run(fun):
        return parglob.minimize(fun, [(1, 2)] * 2, max_evals=8, seed=1, output=tmp_path / "out")

    assert run(one).fun == run(one).fun == run(same).fun
    with pytest.raises(parglob.InputError, match="a different function"):
        run(other)


# The state, what the function does with it, and what happens to it between two runs.
BOOKKEEPING = [
    ("S = {'f': 0, 'g': 0}", "S['f'] += 1", "S['g'] += 5"),
    ("S = {}", "S.update(f=S.get('f', 0) + 1)", "S.clear(); S['g'] = 1"),
    ("S = [0, 0]", "S[0] = S[0] + 1", "S[1] += 5"),
    ("S = np.zeros(2)\ndef add(to): to[0] += 1", "add(S)", "S[1] += 5"),
    ("S = collections.Counter()", "S.update(['f'])", "S.update(['g'])"),
    ("S = {'a': 0, 'b': 0}", "k = 'a'\n if x[0] < 0: k = 'b'\n S[k] += 1; sum(S.values())", ""),
    ("S, n = np.zeros((9, 2)), 0", "global n; S[n] = x; n += 1; S.sum()", ""),
    ("S, n = np.zeros((9, 2)), [0]", "S[n[0]] = x; n[0] += 1; S.sum()", "n[0] = 0"),
    ("S = np.zeros(9)\ndef put(i): S[i] = 1\nf_ = lambda: 0\nf_.n = 0", "put(f_.n); f_.n += 1", ""),
    ("S = np.zeros(2)", "i = 0\n for v in x: S[i] = v; i += 1\n S.sum()", ""),
    ("S = np.zeros(4)", "S[:2] = x; v = S[2:]; v[:] = x; S.sum()", ""),
    ("S = np.zeros(4)", "S[:2] = x; np.sin(x, out=S[2:]); S.sum()", ""),
    ("S = np.zeros(2)", "if (S[:len(x)] != x).any(): S[:len(x)] = x", ""),
    ("S = {}", "S[len(S)] = x; list(S)", "S.clear()"),
    ("S = {}", "S.update({str(x): 1}); list(S)", ""),
    ("S = {}", "S.setdefault(tuple(x), 1); list(S)", "S.clear()"),
    ("S = {}", "if 'a' not in S: S['a'] = 1\n S['a']", "S['b'] = 2"),
    ("S = {'calls': []}", "S.update(last=x); S.get('calls').append(x)", "S['calls'].clear()"),
    (
        "class M:\n def g(s): pass\n g.note = 1\nm, S = M(), [0]",
        "S[0] += 1; callable(m.g)",
        "S[0] = 0",
    ),
    ("S = []", "S[:] = [*S[-3:], x]", "S.clear()"),
]


@pytest.mark.parametrize(("state", "use", "meanwhile"), BOOKKEEPING)
def test_bookkeeping_never_counts(load, state, use, meanwhile):
    fun = load(f"{state}\ndef f(x):\n {use}\n return x[0]")
    before = fingerprint(fun)
    for value in (0.25, -0.5, 0.75):
        fun(np.full(2, value))
    used = fingerprint(fun)
    exec(meanwhile, fun.__globals__)

    assert before == used == fingerprint(fun)


@pytest.mark.parametrize(
    "text",
    [
        "import helper\ndef f(x): return helper.g(x)",
        "from helper import g\ndef f(x): return g(x)",
        "def f(x):\n from helper import g\n return g(x)",
    ],
)
def test_the_users_modules_are_followed(load, text):
    helper = "A = {}\ndef g(x): return A * x  # {}"
    one, same, other = (
        fingerprint(load(text, helper.format(*words))) for words in ["1a", "1b", "2a"]
    )

    assert one == same != other


def test_layout_comments_and_printing_do_not_count(load):
    dressed = '''
        def unrelated(): return 7

        def energy(x: np.ndarray) -> float:
            """Say what it is."""
            print("at", x)
            logging.info("called")
            return (
                x[0] ** 2  # A comment.
            )
        f = energy
    '''
    assert fingerprint(load(dressed)) == fingerprint(load("def f(x): return x[0]**2"))


def test_a_file_edited_after_import_does_not_speak_for_the_loaded_function(load):
    old, new = load("def f(x): return x[0] + 1"), load("def f(x): return x[0] - 1")
    os.replace(new.__code__.co_filename, old.__code__.co_filename)

    assert fingerprint(old) != fingerprint(load("def f(x): return x[0] - 1"))


def test_arguments_count_unless_the_function_writes_to_them(load):
    fun = load("def f(x, data, calls): calls.append(x)")

    def digest(data, calls):
        return fingerprint_each({"fun": fun, "args": (np.array(data), calls)})

    assert digest([1.0], []) == digest([1.0], [5])
    assert digest([1.0], [])["args"] != digest([2.0], [])["args"]
    assert fingerprint((fun, (1, []))) == fingerprint((fun, (1, [5])))


def test_functions_without_source_are_told_apart():
    one, same, other = (eval(f"lambda x: c.append(x) or x * {a}", {"c": []}) for a in (1, 1, 2))
    one(0.5)

    assert fingerprint(one) == fingerprint(same) != fingerprint(other)


def test_formulas_count_by_meaning():
    texts = ["x^2 + 1.0", "x ** 2+1", "x^2 - 1", "1 + x^2" + "+x" * 2000]
    one, same, *others = (fingerprint(Formula(text, ["x"])) for text in texts)

    assert one == same
    assert len({one, *others}) == 3


def test_digest_is_the_same_under_any_hash_seed(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "from parglob.problem.fingerprint import fingerprint\n"
        "NAMES = {'a', 'b', 'c', 'd'}\nTABLE = {name: 1 for name in NAMES}\n"
        "print(fingerprint(lambda x: [TABLE[n] for n in NAMES if n in {'p', 'q', 'r'}]))"
    )
    digests = {
        subprocess.check_output([sys.executable, script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }

    assert len(digests) == 1
