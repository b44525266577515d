"""Check the keys of a model, and of a truth that has other equations."""

from dataclasses import replace
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.declaring import convert, fill, own_parameters, unknown_key
from hetpf.settings.schema import Config, ModelConfig

# The keys that give a model its dynamics.
_DYNAMICS = ("equations", "rhs", "step")


def _check_equations(config: Config) -> Config:
    """The config, with the parameters of the model and the truth as checked numbers."""
    model = config.model
    equations, size = EQUATIONS[str(model.equations)], model.size or ()
    if equations.size and size != (equations.size,):
        raise InputError(f"model.size of {model.equations} must be {equations.size}")
    if len(size) != equations.axes or (not equations.size and min(size) < 4):
        each = f" for each of {equations.axes} axes" if equations.axes > 1 else ""
        raise InputError(f"model.size of {model.equations} must be 4 or more{each}")
    if len(model.fields) != equations.fields:
        raise InputError(f"model.fields of {model.equations} must be {equations.fields} names")

    def checked(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
        for name in values:
            if name not in equations.parameters:
                known = [prefix + other for other in equations.parameters]
                raise unknown_key(f"{prefix}{name}", known)
        return {
            name: convert(prefix + name, equations.parameters[name], value)
            for name, value in values.items()
        }

    # One that is not set becomes null, which its check refuses.
    parameters = dict.fromkeys(equations.parameters) | model.parameters
    model = replace(model, parameters=checked("model.parameters.", parameters))
    truth = replace(config.truth, parameters=checked("truth.parameters.", config.truth.parameters))
    return replace(config, model=model, truth=truth)


def check_model(config: Config) -> Config:
    model = config.model
    given = [key for key in _DYNAMICS if getattr(model, key) is not None]
    if len(given) != 1:
        raise InputError(
            "a model needs exactly one of model.rhs, model.step and model.equations, but has "
            + (" and ".join(given) or "none")
        )
    for key, purpose in [("size", "the number of entries in the state"), ("dt", "the time step")]:
        if getattr(model, key) is None:
            raise InputError(f"model.{key} is not set: give {purpose}")
    if model.equations is not None:
        if model.inputs is not None:
            raise InputError("model.inputs drives an own model.rhs or model.step: drop it")
        config = _check_equations(config)
    else:
        model = replace(model, parameters=own_parameters("model", model.parameters))
        truth = replace(config.truth, parameters=own_parameters("truth", config.truth.parameters))
        config = replace(config, model=model, truth=truth)
    assert model.size is not None
    if model.grid is not None:
        if len(model.grid) not in (1, len(model.size)):
            raise InputError(
                f"model.grid needs one word, or one for each of {len(model.size)} axes"
            )
        grid = model.grid
        if len(grid) == 1:
            grid *= len(model.size)
        config = replace(config, model=replace(config.model, grid=grid))
    return config


def truth_model(config: Config) -> ModelConfig:
    """The checked model of a twin run's truth, before `truth.parameters`."""
    changes = config.truth.model
    if not changes:
        return config.model
    inherited = vars(config.model)
    if changes.keys() & set(_DYNAMICS):
        # Other dynamics inherit neither the model's nor their parameters.
        inherited = inherited | dict.fromkeys(_DYNAMICS) | {"parameters": {}}
    if changes.get("equations"):
        inherited = inherited | {"inputs": None}
    parameters = changes.get("parameters", {})
    if isinstance(parameters, dict):
        changes = changes | {"parameters": inherited["parameters"] | parameters}
    # The truth is never localized, so its grid would only be one more key to keep in step.
    model = fill(ModelConfig, inherited | {"grid": None} | changes, "truth.model.")
    try:
        return check_model(replace(config, model=model)).model
    except InputError as error:
        raise InputError(f"in truth.model, {error}") from None
