import sys

import pytest


@pytest.fixture
def own_imports(monkeypatch, tmp_path):
    """Takes back what a test adds to the search path, and the modules that it imports from its folder."""
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
