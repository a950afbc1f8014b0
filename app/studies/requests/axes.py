"""What a sweep can vary."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import (
    Flag,
    Fraction,
    Input,
    Number,
    OneOrSeries,
    Rating,
    Series,
    doc,
)
from app.pricing.schema.uncertainty import ErrorModelName, Probability
from app.studies.limits import MAX_AXIS_VALUES

_T = TypeVar("_T")
Values = Annotated[list[_T], Field(min_length=1, max_length=MAX_AXIS_VALUES)]
Factor = Annotated[Number, Field(ge=0, le=100)]
Duration = Annotated[Number, Field(gt=0, le=10_000)]


class Axes(Input):
    """Each list is one axis. Those of storage apply to every unit."""

    epsilon: Values[Probability] | None = doc("`risk.epsilon`.", "fraction", default=None)
    error_model: Values[ErrorModelName] | None = doc(
        "`empirical` and `versatile` need a run with `samples_mw`, which serves the others too.",
        default=None,
    )
    error_scale: Values[Factor] | None = doc("`forecast_error.scale`.", "none", default=None)
    initial_soc: Values[Fraction] | None = doc("SoC at the start.", "fraction", default=None)
    storage_size: Values[Factor] | None = doc(
        "Factor on power and energy; 0 takes storage out of service.", "none", default=None
    )
    duration_hours: Values[Duration] | None = doc(
        "Sets energy to this many hours of `power_mw`.", "hours", default=None
    )
    renewable_share: Values[Factor] | None = doc(
        "Renewable capacity over `renewables.peak_load_mw`.", "fraction", default=None
    )
    cost_curve: Values[Literal["as_given", "linear", "fitted_quadratic"]] | None = doc(
        "`linear` drops every term above the first degree. `fitted_quadratic` replaces the fleet "
        "by one generator whose quadratic is fitted to the fleet's total cost.",
        default=None,
    )
    provides_reserve: Values[Flag] | None = doc("Whether storage gives reserve.", default=None)

    @property
    def given(self) -> dict[str, list[Any]]:
        return {name: values for name, values in self if values is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given:
            raise InputError((), f"Give at least one of {', '.join(type(self).model_fields)}.")
        for name, values in self.given.items():
            if len(set(values)) < len(values):
                raise InputError((name,), "Has a value twice. Keep one.")
        return self


class Renewables(Input):
    """The renewables inside the run's net load, so that their share can be changed."""

    share: Factor = doc("The share that the run's net load already has.", "fraction")
    peak_load_mw: Rating = doc("The load of which capacity is a share.", "MW")
    output: Series[Fraction] = doc("Forecast output over capacity, per interval.", "fraction")
    error_std: OneOrSeries[Fraction] = doc(
        "Deviation of that forecast, taken as unbiased and independent of the load's error. "
        "Give 0 to leave the error as it is.",
        "fraction",
    )
