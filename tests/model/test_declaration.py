import dataclasses
import json

import numpy as np
import pytest

import snmabayes as sb


@pytest.mark.parametrize(
    "model",
    [
        sb.Model(),
        sb.Model.paper(approximation="tied"),
        sb.Model(terms=["sir", np.tanh], seasons=52),
    ],
)
def test_a_model_survives_json(model):
    values = json.loads(json.dumps(model.to_dict()))
    assert sb.Model.from_dict(values, functions={"tanh": np.tanh}) == model


def test_a_model_is_frozen_and_hashable():
    assert len({sb.Model(terms=["linear"]), sb.Model(terms="linear")}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        sb.Model().pooling = 2


def test_a_toml_file_can_start_from_the_papers_model(tmp_path):
    file = tmp_path / "model.toml"
    file.write_text('base = "paper"\nterms = ["quadratic"]\n')
    assert sb.Model.from_toml(file) == sb.Model.paper(terms=("quadratic",))
    file.write_text("termz = 1")
    with pytest.raises(sb.InputError, match=r"model\.toml: unknown model field 'termz'"):
        sb.Model.from_toml(file)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"family": "poisson"}, "family must be one of"),
        ({"intercept": 1}, "intercept must be one of"),
        ({"terms": ()}, "terms is empty"),
        ({"terms": ("lag0",)}, "unknown term 'lag0'"),
        ({"terms": ("linear", "sir")}, "'linear' appears twice"),
        ({"tempering": 0}, "above 0"),
        ({"pooling": float("nan")}, "pooling must be a number"),
        ({"seasons": (-1,)}, "positive periods"),
        ({"family": "bernoulli", "transform": "sqrt"}, "does not fit the Bernoulli family"),
        ({"family": "gaussian", "approximation": "tied"}, "for 0/1 data"),
    ],
)
def test_a_field_that_cannot_be_used_is_refused(fields, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Model(**fields)
