"""The reports of the Lee-Carter, Booth-Maindonald-Smith and Cairns-Blake-Dowd fits."""

from typing import Any

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.fitting.laws import Binomial, Poisson
from annuitas.mortality.cbd import CairnsBlakeDowd
from annuitas.mortality.lee_carter import LeeCarter
from service.reports.period_fit import Index, PeriodFitReport
from service.reports.tables import Json, pick


class LeeCarterReport(PeriodFitReport):
    title = "Lee-Carter fit"
    law = Poisson

    @property
    def _terms(self) -> dict[str, Json]:
        """By the suffix of their names."""
        first = self.result["parameters"]
        return {"": first} | {
            str(number): term for number, term in enumerate(first["further_terms"], start=2)
        }

    @property
    def indexes(self) -> list[Index]:
        return [Index(f"kt{n}", term["kt"], term["drift"], term["sigma"]) for n, term in self._terms.items()]

    @property
    def patterns(self) -> dict[str, list[float]]:
        return {"ax": self.result["parameters"]["ax"]} | {
            f"bx{n}": term["bx"] for n, term in self._terms.items()
        }

    def model(self, **fields: Any) -> LeeCarter:
        first, *further = (
            pick(term, "bx", "drift", "sigma") | {"last_kt": term["kt"][-1]} for term in self._terms.values()
        )
        return LeeCarter.model_validate(
            first | fields | {"ax": self.patterns["ax"], "further_terms": further}
        )

    def observed_qx(self) -> Floats:
        return np.asarray(-np.expm1(-self.crude_rates))

    def method(self) -> str:
        if self.request["method"] == "poisson":
            return "ln m = ax + bx·kt, by Poisson likelihood."
        return "ln m = ax + bx·kt, by singular value decomposition, with kt matched to total deaths."


class BoothMaindonaldSmithReport(LeeCarterReport):
    title = "Booth-Maindonald-Smith fit"

    def method(self) -> str:
        terms = " + ".join(f"bx{n}·kt{n}" for n in self._terms)
        least = self.request["min_period"]
        return f"ln m = ax + {terms}, on the period of at least {least} years with the straightest index."


class CbdReport(PeriodFitReport):
    title = "Cairns-Blake-Dowd fit"
    law = Binomial

    @property
    def indexes(self) -> list[Index]:
        fitted = self.result["parameters"]
        return [
            Index(name, fitted[name], fitted["drift"][place], fitted["covariance"][place][place] ** 0.5)
            for place, name in enumerate(("kt1", "kt2"))
        ]

    @property
    def patterns(self) -> dict[str, list[float]]:
        return {}

    def model(self, **fields: Any) -> CairnsBlakeDowd:
        walk = pick(self.result["parameters"], "mean_age", "drift", "covariance")
        ends = {"last_age": self.ages[-1], "last_kt": [index.values[-1] for index in self.indexes]}
        return CairnsBlakeDowd.model_validate(walk | ends | fields)

    def observed_qx(self) -> Floats:
        return self.crude_rates

    def method(self) -> str:
        return (
            f"logit q = kt1 + kt2·(age − {self.result['parameters']['mean_age']:g}), by binomial likelihood."
        )

    def other_figures(self) -> Json:
        fitted = self.result["parameters"]
        return {"covariance": fitted["covariance"][0][1], "mean_age": fitted["mean_age"]}
