"""Checks of how an input is read. They use the plain average, whose losses can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esp_cli


def average(data, **options):
    """The rows of `mix` under the plain average of the experts."""
    return esp_cli.mix(data, "fixed-mix", **options)


def warns(pattern):
    """A context in which esp must give a warning that matches the pattern."""
    return pytest.warns(esp_cli.EspWarning, match=pattern)


def gives(chances, data, warning=None, **options):
    """Checks that the plain average gives these chances to what happened, row by row. NaN is an unscored row.

    With `warning`, there must be exactly one warning, which matches that pattern and is returned.
    Without it, any warning fails the test, unless the caller catches it.
    """
    message = None
    if warning is None:
        rows = average(data, **options)
    else:
        with warns(warning) as caught:
            rows = average(data, **options)
        messages = [str(record.message) for record in caught]
        assert len(messages) == 1, messages
        message = messages[0]
    assert len(rows) == len(chances)
    assert_allclose(rows.loss, -np.log(chances), rtol=1e-12, atol=0)
    return message


def refusal(data, *, matching=None, error=esp_cli.EspError, **options):
    """The message of the error that `mix` must raise. It must match the pattern, if one is given."""
    with pytest.raises(error, match=matching) as caught:
        esp_cli.mix(data, **options)
    return str(caught.value)
