"""A store freezes its finished work only when `METHOD` rises, so the parameters must not change without it."""

import ast
import hashlib
import tomllib
from pathlib import Path

import engine
from engine.method.tracklets.tracklet import METHOD

RECORDED = (3, "c677c4ba0594ec28")
"""`METHOD`, and the digest of the parameters that go with it."""


def digest():
    """Of the values alone: comments, docstrings and layout do not count."""
    root = Path(engine.__file__).parent
    (fitted,) = (root / "method").rglob("fitted.toml")
    code = ast.parse((root / "model/parameters.py").read_text())
    assigned = (node for node in ast.walk(code) if isinstance(node, ast.Assign | ast.AnnAssign))
    values = [ast.unparse(node) for node in assigned], tomllib.loads(fitted.read_text())
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def test_the_parameters_are_those_of_this_method():
    assert (METHOD, digest()) == RECORDED, (
        "engine/model/parameters.py, fitted.toml or METHOD has changed. If a release has had this METHOD, raise it in "
        "engine/method/tracklets/tracklet.py. Then, in tests/method/test_method_version.py, set "
        f'RECORDED = ({METHOD}, "{digest()}"), with the raised number if you raised it.'
    )
