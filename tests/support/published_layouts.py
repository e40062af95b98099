"""One made-up population and one made-up curve, laid out as offices and central banks lay theirs out."""

import math

from tests.support.files import as_csv, as_xlsx

AGES = range(101)
SEXES = {"male": 1.0, "female": 0.6}


def force(start, end, sex="male"):
    """Gompertz's law, integrated between two exact ages."""
    return SEXES[sex] * 1.2e-5 / 0.105 * (math.exp(0.105 * end) - math.exp(0.105 * start))


def qx(age, sex="male", years=1):
    return round(-math.expm1(-force(age, age + years, sex)), 8)


def lx(age, sex="male"):
    return round(1e5 * math.exp(-force(0, age, sex)), 3)


def ex(age, sex="male"):
    return round(0.5 + sum(math.exp(-force(age, later, sex)) for later in range(age + 1, 130)), 2)


def lived(age, sex="male"):
    return round((lx(age, sex) + 4 * lx(age + 0.5, sex) + lx(age + 1, sex)) / 6, 3)


def comma(value):
    return f"{value:,.5f}".translate(str.maketrans(",.", ".,"))


def coded(age):
    return "Y_LT1" if age == 0 else "Y_GE100" if age == 100 else f"Y{age}"


def block(age, sex):
    return [qx(age, sex), lx(age, sex), ex(age, sex)]


MEASURES = {"PROBDEATH": qx, "LIFEXP": ex, "SURVIVORS": lx, "PYLIVED": lived}
BOTH = [[x, qx(x), qx(x, "female")] for x in AGES]

# Each gives both sexes' rates at the ages 0 to 100, with these options.
TABLES = {
    "blocks with their own ages": (
        as_xlsx(
            Contents=[["Life tables"], [1, "Notes"], [2, "Tables"]],
            **{
                period: [
                    ["Life tables, based on data for the years " + period],
                    ["This worksheet contains two tables."],
                    ["Males", "", "", "", "", "Females"],
                    ["age", "qx", "lx", "ex", "", "age", "qx", "lx", "ex"],
                    *([x, *block(x, "male"), "", x, *block(x, "female")] for x in AGES),
                ]
                for period in ("2020-2022", "2019-2021")
            },
        ),
        {"year": "2020-2022"},
    ),
    "sexes centred above a row of units": (
        [
            ["", "", "MALES", "", "", "FEMALES", ""],
            [],
            ["Age", *["qx", "lx", "ex"] * 2],
            ["years", *["rate", "no.", "years"] * 2],
            *([x, *block(x, "male"), *block(x, "female")] for x in AGES),
        ],
        {},
    ),
    "keys in one cell, with flags": (
        as_csv(
            [
                ["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2022 ", "2023 "],
                *(
                    [f"A,{name},{sex[0].upper()},{coded(x)},{geo}", ": ", f"{value(x, sex)} {'ep' * (x % 2)}"]
                    for name, value in MEASURES.items()
                    for sex in SEXES
                    for x in sorted(AGES, key=coded)
                    for geo in ("XX", "YY")
                ),
            ],
            "\t",
        ),
        {"year": "2023", "part": "YY"},
    ),
    "a row for each observation": (
        [
            [
                "DATAFLOW",
                "LAST UPDATE",
                "indic_de",
                "sex",
                "age",
                "geo",
                "TIME_PERIOD",
                "OBS_VALUE",
                "OBS_FLAG",
            ],
            *(
                [
                    "X:LIFE(1.0)",
                    "12/03/25 23:00:00",
                    name,
                    sex[0].upper(),
                    age,
                    "XX",
                    2023,
                    value(x, sex),
                    "p" * (x > 90),
                ]
                for name, value in MEASURES.items()
                for sex in SEXES
                for x, age in [(0, "TOTAL"), *((x, coded(x)) for x in AGES), (85, "Y_GE85")]
            ),
        ],
        {},
    ),
    "series ids and margins of error": (
        [
            [
                "REF_DATE",
                "GEO",
                "Age group",
                "Sex",
                "Element",
                "UOM_ID",
                "VECTOR",
                "COORDINATE",
                "VALUE",
                "DECIMALS",
            ],
            *(
                [
                    "2020/2022",
                    geo,
                    f"{x} years",
                    sex.title() + "s",
                    name,
                    223,
                    f"v{x}{sex}{at}{geo}",
                    f"1.{x}.{at}",
                    value(x, sex),
                    5,
                ]
                for geo in ("Utopia", "Central Utopia")
                for x in AGES
                for sex in SEXES
                for at, (name, value) in enumerate(
                    {
                        "Number of survivors at age x (lx)": lx,
                        "Death probability between age x and x+1 (qx)": qx,
                        "Margin of error of the death probability (m.e.(qx))": lambda x, sex: qx(x) / 9,
                        "Number of life years lived between age x and x+1 (Lx)": lived,
                        "Life expectancy (in years) at age x (ex)": ex,
                    }.items()
                )
            ),
        ],
        {"part": "Central Utopia"},
    ),
    "spanish functions": (
        as_csv(
            [
                ["Sexo", "Edad", "Funciones", "Periodo", "Total"],
                *(
                    [name, "100 y más años" if x == 100 else f"{x} años", function, 2023, comma(value)]
                    for name, sex in (("Hombres", "male"), ("Mujeres", "female"))
                    for x in AGES
                    for function, value in {
                        "Tasa de mortalidad": 1000 * force(x, x + 1, sex),
                        "Riesgo de muerte": 1000 * qx(x, sex),
                        "Supervivientes": lx(x, sex),
                        "Esperanza de vida": ex(x, sex),
                    }.items()
                ),
            ],
            ";",
            encoding="cp1252",
        ),
        {"unit": "per_mille"},
    ),
    "H and M in headers": ([["Edad", "qx_H", "qx_M"], *BOTH], {}),
    "H and M in rows": (
        [["sexo", "edad", "qx"], *(["M", x, f] for x, _, f in BOTH), *(["H", x, m] for x, m, _ in BOTH)],
        {},
    ),
    "H and M as sheets": (
        as_xlsx(H=[["x", "qx"], *(row[:2] for row in BOTH)], M=[["x", "qx"], *(row[::2] for row in BOTH)]),
        {},
    ),
    "qx and qy beside trends": (
        [["Alter", "trendM", "qx", "trendF", "qy"], *([x, 0.02, m, 0.03, f] for x, m, f in BOTH)],
        {},
    ),
    "two columns for each sex": (
        [
            ["Age", "qx active M", "qx retired M", "qx active F", "qx retired F"],
            *([x, m / 2, m, f / 2, f] for x, m, f in BOTH),
        ],
        {"column": "retired"},
    ),
    "years down and ages across": (
        [
            ["Death probabilities, by year"],
            ["Sex", "Year", *AGES],
            *(
                [sex, year, *(qx(x, sex) * level for x in AGES)]
                for sex in SEXES
                for year, level in ((2020, 1.1), (2021, 1))
            ),
        ],
        {"year": "2021"},
    ),
    "sections with ages across": (
        [
            row
            for sex, title in (("male", "Hommes"), ("female", "Femmes"))
            for row in (
                [title],
                ["", *(f"{x} ans" for x in AGES)],
                ["qx", *(qx(x, sex) for x in AGES)],
                ["lx", *(lx(x, sex) for x in AGES)],
            )
        ],
        {},
    ),
    "numbered rows and coded ages across": (
        [
            ["", "sex", *(f"q{x}" for x in AGES)],
            *([at, sex, *(qx(x, sex) for x in AGES)] for at, sex in enumerate(SEXES)),
        ],
        {},
    ),
    "both sexes' ages across": (
        [
            ["", "Males", *[""] * 100, "Females"],
            ["Age", *AGES, *AGES],
            ["qx", *(qx(x, sex) for sex in SEXES for x in AGES)],
        ],
        {},
    ),
    "two panels that share a row": (
        [
            ["Age", "Male qx", "Female qx"] * 2 + ["Note"],
            *([*BOTH[x], *BOTH[x + 50], "ok"] for x in range(51)),
        ],
        {},
    ),
    "a total number of years lived": (
        as_xlsx(
            **{
                sex: [
                    ["", "Probability of dying", "Total number of person-years lived above age x"],
                    ["Age (years)", "qx", "Tx"],
                    *([f"{x}–{x + 1}" if x else "Birth", qx(x, sex), lx(x, sex) * ex(x, sex)] for x in AGES),
                ]
                for sex in SEXES
            }
        ),
        {},
    ),
    "three panels": (
        [
            ["Age", "Male qx", "Female qx"] * 3,
            *(
                [cell for x in (row, row + 34, row + 68) if x in AGES for cell in BOTH[x]]
                for row in range(34)
            ),
            ["Source: made up"],
        ],
        {},
    ),
    "comments": (
        as_csv([["age", "qx male", "qx female"], *BOTH]).join(
            [b"# women, men, 2020\n# made up, by us\n", b"# end, 1\n"]
        ),
        {},
    ),
    "ages in another language": ([["", "qx M", "qx F"], *([f"{x} vuotta", m, f] for x, m, f in BOTH)], {}),
}

STARTS = [0, 1, *range(5, 90, 5)]
GROUPS = list(zip(STARTS, [*STARTS[1:], None], strict=True))


def group(first, end):
    return "<1 year" if first == 0 else f"{first}-{end - 1} years" if end else f"{first}+ years"


def group_qx(first, end):
    return qx(first, years=end - first) if end else 1


def group_mx(first, end):
    return force(first, end) / (end - first) if end else 0.2


# Each gives the men's rates up to the age 84.
ABRIDGED = {
    "probabilities": [["Age", "nqx"], *([group(*each), group_qx(*each)] for each in GROUPS)],
    "first ages only": [["x", "qx"], *([each[0], group_qx(*each)] for each in GROUPS)],
    "central rates": [["Age", "nMx"], *([group(*each), group_mx(*each)] for each in GROUPS)],
    "survivors": [["Age", "lx"], *([first, lx(first)] for first in STARTS)],
    "yearly rates of groups": [
        ["Age", "qx"],
        *([group(*each), -math.expm1(-group_mx(*each))] for each in GROUPS),
    ],
    "yearly rates at some ages": [["Age", "qx"], *([x, qx(x)] for x in range(4, 85, 5))],
    "starts and spans": [
        ["SexID", "AgeGrp", "AgeGrpStart", "AgeGrpSpan", "mx", "qx", "lx", "Lx", "ex"],
        *(
            [1, group(a, b), a, b - a if b else -1, group_mx(a, b), group_qx(a, b), lx(a), 5 * lx(a), ex(a)]
            for a, b in GROUPS
        ),
    ],
    "indicators": [
        ["", "", "2019"],
        ["Indicator", "Age Group", "Male"],
        *(
            [name, group(*each), value(*each)]
            for name, value in {
                "nMx - age-specific death rate between ages x and x+n": group_mx,
                "nqx - probability of dying between ages x and x+n": group_qx,
                "nLx - person-years lived between ages x and x+n": lambda a, _: 5 * lx(a),
                "ex - expectation of life at age x": lambda a, _: ex(a),
            }.items()
            for each in GROUPS
        ),
    ],
    "groups across": [
        ["Age", *(group(*each) for each in GROUPS)],
        ["nqx", *(group_qx(*each) for each in GROUPS)],
    ],
}

TERMS = [0.5, 1, 1.5, 2, 5, 10]


def spot_force(term):
    return 0.02 + 0.001 * term


def price(term):
    return math.exp(-term * spot_force(term))


def nominal(term, payments):
    return 100 * payments * math.expm1(spot_force(term) / payments)


def par(term, payments):
    dates = [at / payments for at in range(1, round(term * payments) + 1)]
    return 100 * payments * (1 - price(term)) / sum(map(price, dates))


def tenor(term):
    return f"{term:g}Y" if term % 1 == 0 else f"{int(term)}Y6M".removeprefix("0Y")


FORCES = [100 * spot_force(term) for term in TERMS]
HALF_YEARS = [at / 2 for at in range(1, 21)]
MONTHS = [at / 12 for at in range(121)]
DAY = {"part": "2026-03-04", "unit": "percent", "compounding": "continuous"}

# Each gives the same discount factors at 1, 2, 5 and 10 years, with these options and no warning.
CURVES = {
    "implied inflation, with no short end": (
        as_xlsx(
            info=[["Yield curve data"]],
            **{
                "4. spot curve": [
                    ["", "UK implied inflation spot curve"],
                    ["Maturity"],
                    ["months:", *(12 * term for term in TERMS), 480],
                    ["years:", *TERMS, 40],
                    ["#VALUE!"],
                    ["2026-03-03"],
                    ["2026-03-04", "", *FORCES[1:]],
                    ["2026-04-03", *[9] * 7],
                ]
            },
        ),
        DAY,
    ),
    "inflation in a column": (
        [["Year", "Implied price inflation (%)"], *([t, nominal(t, 1)] for t in TERMS)],
        {},
    ),
    "inflation swaps": ([["Tenor", "RPI swap rate (%)"], *([tenor(t), nominal(t, 1)] for t in TERMS)], {}),
    "coded rows": (
        [
            ["KEY", "FREQ", "DATA_TYPE_FM", "TIME_PERIOD", "OBS_VALUE", "DECIMALS"],
            ["YC.B.BETA0", "B", "BETA0", "2026-03-04", 1.5, 6],
            *(
                [
                    f"YC.B.{kind}_{tenor(t)}",
                    "B",
                    f"{kind}_{tenor(t)}",
                    day,
                    rate + (kind != "SR") + (day != "2026-03-04"),
                    6,
                ]
                for kind in ("IF", "PY", "SR")
                for t, rate in zip(TERMS, FORCES, strict=True)
                for day in ("2026-03-04", "2026-04-03")
            ),
        ],
        DAY,
    ),
    "tenors within long headers": (
        [
            ["DATE", *(f"Yield curve spot rate, {t}-year maturity (YC.B.SR_{t}Y)" for t in (1, 10, 2, 5))],
            ["04 Mar 2026", *(100 * spot_force(t) for t in (1, 10, 2, 5))],
        ],
        DAY,
    ),
    "series codes": (
        [
            ["observation_date", "ZCY1", "ZCY10", "ZCY2", "ZCY5", "ZCY6MO"],
            ["13/03/2026", 9, *["."] * 4],
            ["03/04/2026", *[9] * 5],
            ["04/03/2026", *(100 * spot_force(t) for t in (1, 10, 2, 5, 0.5))],
        ],
        DAY | {"quantity": "spot"},
    ),
    "the date last": (
        [[*map(tenor, TERMS[::-1]), "Date"], [*FORCES[::-1], "2026-03-04"], [*[9] * 6, "2026-03-05"]],
        DAY | {"quantity": "spot"},
    ),
    "one row": ([["Maturity", *TERMS], ["Spot rate (%)", *(nominal(t, 1) for t in TERMS)]], {}),
    "half-yearly par yields": (
        [["Term", "Par yield (%, semi-annual)"], *([t, par(t, 2)] for t in HALF_YEARS)],
        {},
    ),
    "yearly swaps": ([["Term", "Swap rate (annual, %)"], *([f"{t}Y", par(t, 1)] for t in range(1, 11))], {}),
    "quarterly": ([["Term", "Zero rate, % compounded quarterly"], *([t, nominal(t, 4)] for t in TERMS)], {}),
    "compounding in a note": (
        [["Term", "Spot (%)"], *zip(TERMS, FORCES, strict=True), [], ["Rates are continuously compounded."]],
        {},
    ),
    "forwards per month": (
        [
            ["Month", "Forward rate per month"],
            *([m, price(MONTHS[m - 1]) / price(MONTHS[m]) - 1] for m in range(1, 121)),
        ],
        {},
    ),
    "days": ([["Days", "Discount factor"], *([d, price(d / 365.25)] for d in range(5, 3660, 5))], {}),
    "a year beside the term": (
        [
            ["Year", "Term", "Spot rate", "Discount factor"],
            *([2026 + t, t, nominal(t, 1) / 100, round(price(t), 4)] for t in range(1, 11)),
        ],
        {},
    ),
}
