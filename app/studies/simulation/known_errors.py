"""What a back-test's history says about forecast errors, as it was known at a given time."""

from functools import lru_cache

import numpy as np

from app.pricing.error_fit import PastErrors
from app.pricing.failures import InputError
from app.pricing.schema.uncertainty import ForecastError, LatestError
from app.studies.limits import MAX_SPAN_DAYS
from app.studies.requests.backtest import Backtest
from app.studies.requests.days import start_of


class KnownErrors:
    def __init__(self, study: Backtest) -> None:
        self._study, self._errors = study, PastErrors.of(study.past)
        self.model_before = lru_cache(maxsize=MAX_SPAN_DAYS)(self._fit)

    def _fit(self, interval: int) -> ForecastError:
        """The error model, fitted to the intervals before this one."""
        study = self._study
        try:
            model = self._errors.before(interval).model(study.past.model)
        except InputError as error:
            more = " Or raise training_days." if study.training_days else ""
            raise InputError(("history", *error.path), error.message + more) from None
        return model.model_copy(update={"center": study.centred})

    def latest(self, interval: int) -> LatestError | None:
        """The error of the interval before this one."""
        if interval == 0 or np.isnan(error := self._errors.errors[interval - 1]):
            return None
        return LatestError(error_mw=float(error), at=start_of(self._study.past, interval - 1))
