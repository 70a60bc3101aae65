import pytest

pytest.register_assert_rewrite("tests.layers.conformance", "tests.layers.dissectors")
