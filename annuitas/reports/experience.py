"""The report of an experience study."""

import math

from annuitas.reports.charts import AGES, Axis, Band, Chart, Line, Mark
from annuitas.reports.colours import INK, MUTED, WARM
from annuitas.reports.columns import AGE, CLASS, YEAR, Column
from annuitas.reports.figures import Form, counted, percent, written
from annuitas.reports.mortality_in_words import mortality
from annuitas.reports.report import Facts, Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, by_class, values_of
from annuitas.studies.experience_study import ExperienceStudy

_MOST_GROUPS_SHOWN = 100
# A chart of ratios ends at this many times the overall one, or a thin age would flatten it.
_HIGHEST_DRAWN = 2.5
_COEFFICIENTS = (
    Column("name", "Coefficient", "plain"),
    Column("value", "Value", "number", "standard_error"),
    Column("factor", "Factor on the force", "number"),
)
_VALUES = (
    Column("sex", "Sex", "plain"),
    AGE,
    CLASS,
    Column("reference", "On the reference", "number"),
    Column("fitted", "Fitted", "number", "standard_error"),
    Column("change", "Change", "share"),
)


class ExperienceReport(Report[ExperienceStudy]):
    title = "Experience study"

    def own_tables(self) -> list[Table]:
        result, ratio = self.result, self._ratio
        deaths = [Column("deaths", "Deaths, by amounts")] * (self.request.weight == "amounts")
        figures = (
            Column("death_count", "Deaths", "count") if deaths else Column("deaths", "Deaths", "count"),
            *deaths,
            Column("exposure", "Exposure"),
            Column("expected", "Expected"),
            Column("ratio", ratio.label, ratio.form),
            Column("lower", "From", ratio.form),
            Column("upper", "To", ratio.form),
            Column("fitted", "Fitted"),
            Column("residual", "Residual", "number"),
        )
        groups = [result["total"] | {"name": "All"}, *result["groups"]]
        coefficients = result["fit"]["coefficients"] if result["fit"] else []
        factors = [each | {"factor": math.exp(min(each["value"], 700))} for each in coefficients]
        return [
            Table("groups", (Column("name", "Group", "plain"), *figures), list(map(_row, groups))),
            Table("by_age", (AGE, *figures), [_row(each | each["by"]) for each in result["by_age"]]),
            Table("by_year", (YEAR, *figures), [_row(each | each["by"]) for each in result["by_year"]]),
            Table("coefficients", _COEFFICIENTS, factors),
            Table(
                "classes", (CLASS, Column("multiplier", "Multiplier", "number")), by_class(result["classes"])
            ),
            Table("annuity_values", _VALUES, result["annuity_values"]),
        ]

    def lead(self) -> str:
        ages, years = (values_of(self.result[name], "name") for name in ("by_age", "by_year"))
        when = f", from {years[0]} to {years[-1]}" if years else ""
        deaths = counted(self.result["total"]["death_count"], "death")
        return f"{deaths} at the ages {ages[0]} to {ages[-1]}{when}, by {self.request.weight}."

    def particulars(self) -> dict[str, str | None]:
        reference = mortality(self.request.mortality, brief=True) if self.request.mortality else None
        return {"Currency": self.request.currency, "Records": self.file_name, "Reference": reference}

    def headlines(self) -> list[Headline]:
        total, form = self.result["total"], self._ratio.form
        interval = " to ".join(written(each, form) for each in total["interval"] or ())
        meaning = (
            f"Its {percent(self.request.confidence)} interval is {interval}."
            if interval
            else "No time was lived."
        )
        unit = ", each weighted by its benefit" * (self.request.weight == "amounts")
        lines = [
            Headline(self._ratio.label, total["ratio"], meaning, form=form),
            Headline("Exposure", total["exposure"], f"The years lived under observation{unit}."),
        ]
        # Each sex's first row is its youngest average life.
        firsts = {row["sex"]: row for row in reversed(self.result["annuity_values"]) if row["reference"]}
        for sex, row in reversed(firsts.items()):
            label = f"Annuity at {row['age']}" + (f", {sex}" if sex else "")
            meaning = "The change in its value, from the reference to the fit."
            lines.append(
                Headline(label, row["change"], meaning, row["standard_error"] / row["reference"], "share")
            )
        return lines

    def sections(self) -> list[Section]:
        tables, request = self.tables, self.request
        groups = list(tables["groups"].rows)
        note = f"From and To bound the {percent(request.confidence)} interval."
        if len(groups) > _MOST_GROUPS_SHOWN:
            note += f" The first {_MOST_GROUPS_SHOWN} rows of {len(groups):,} are shown. The files hold all."
        shown = Table("groups", tables["groups"].columns, groups[:_MOST_GROUPS_SHOWN])
        title = f"By {', '.join(request.by)}" if request.by else "In total"
        views = [
            (name, axis)
            for name, axis in (("age", AGES), ("year", Axis("Year")))
            if self.result[f"by_{name}"]
        ]
        levels = "A level is measured against its factor's first, and a number from 0."
        values = f"1 a year in arrears, at {percent(request.interest)}. With no class, the records' average."
        fit: list[Part] = [
            tables["coefficients"].shown("Coefficients", levels),
            *(self._residuals(*view, wide=len(views) == 1) for view in views),
            tables["classes"].shown("Classes", "Each one's force, against the records' average."),
            tables["annuity_values"].shown("What the fit does to an annuity's value", values),
        ]
        hidden = () if request.mortality else ("expected",)
        return [
            Section(
                self._ratio.label,
                [*(self._ratios(*view) for view in views), shown.shown(title, note, hidden)],
            ),
            Section("The fit", fit if self.result["fit"] else []),
        ]

    def assumptions(self) -> list[Part]:
        request, fit = self.request, self.result["fit"]
        facts = {
            "Reference": mortality(request.mortality) if request.mortality else "None: its force is 1.",
            "Old ages": request.old_ages and "Extended to 120 by Kannisto's law.",
            "Ages": request.ages and "{} to {}".format(*request.ages),
            "Period": request.period and "{} to {}".format(*request.period),
            "Left out": "; ".join(f"{first} to {last}" for first, last in request.exclude),
            "Factors": ", ".join(request.factors),
            "Weight": request.weight.capitalize(),
            "Dispersion": f"{request.dispersion:g}",
            "Log-likelihood": fit and written(fit["log_likelihood"], "amount"),
        }
        return [Facts("Study", facts)]

    @property
    def _ratio(self) -> Axis:
        form: Form = "share" if self.request.mortality else "number"
        label = "Actual ÷ expected" if self.request.mortality else "Deaths a year lived"
        return Axis(label, form, log=not self.request.mortality, from_zero=bool(self.request.mortality))

    def _ratios(self, name: str, axis: Axis) -> Chart:
        rows = [row for row in self.tables[f"by_{name}"].rows if row["ratio"] is not None]
        note = f"The band is each {name}'s {percent(self.request.confidence)} interval."
        ratio = self._ratio
        if self.request.mortality:
            highest = _HIGHEST_DRAWN * max(self.result["total"]["ratio"] or 1, 1)
            ratio, above = ratio._replace(most=highest), sum(row["ratio"] > highest for row in rows)
            note += f" Above the top of the chart: {counted(above, name)}." * bool(above)
        else:  # A logarithmic axis has no 0.
            rows = [row for row in rows if row["deaths"]]
        by_place = {row[name]: row for row in rows}
        places = range(min(by_place), max(by_place) + 1) if rows else range(0)

        def along(field: str, times: int = 1) -> list[float | None]:
            """With a gap where an age or a year isn't drawn."""
            return [by_place.get(place, {}).get(field) for place in places for _ in range(times)]

        edges = [place + side for place in places for side in (-0.5, 0.5)]
        marks: list[Mark] = [Band("", edges, along("lower", 2), along("upper", 2))]
        if self.request.mortality:
            marks.append(Line("Reference", edges, [1] * len(edges), MUTED, "dashed"))
        if self.result["fit"]:
            marks.append(Line("Fitted", places, along("fitted_ratio"), WARM))
        marks.append(Line("Actual", places, along("ratio"), INK, "dots"))
        return Chart(f"By {name}", axis, ratio, marks, note)

    def _residuals(self, name: str, axis: Axis, *, wide: bool) -> Chart:
        rows = list(self.tables[f"by_{name}"].rows)
        at = values_of(rows, name)
        ends = [at[0] - 0.5, at[-1] + 0.5]
        marks: list[Mark] = [
            Band("", ends, [-2, -2], [2, 2]),
            Line("", at, values_of(rows, "residual"), INK, "dots"),
        ]
        note = "If the fit is true, 19 in 20 lie in the band, with no pattern."
        return Chart(f"Residuals by {name}", axis, Axis("Deviance residual", "number"), marks, note, wide)


def _row(group: Json) -> Json:
    lower, upper = group["interval"] or (None, None)
    fitted = group["fitted"] / group["expected"] if group["fitted"] and group["expected"] else None
    return group | {"lower": lower, "upper": upper, "fitted_ratio": fitted}
