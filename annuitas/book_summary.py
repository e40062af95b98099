"""What a result says of the book that it is about."""

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Count, Frozen, counted
from annuitas.contracts.book import Book
from annuitas.contracts.members import people_of
from annuitas.policy_table import PolicyTable


class BookSummary(Frozen):
    """The book that was valued, at time 0."""

    lives: Count = Field(description="The people. One with several tranches counts once.")
    policies: Count = Field(description="The policies, with each tranche as one.")
    benefits: float = Field(description="The sum of their yearly benefits as stated: first-year or current.")
    average_age: float | None = Field(description="The first lives' mean exact age, to two decimals.")
    average_age_by_benefit: float | None = Field(description="The same, weighted by benefit.")
    left_out: Count = Field(description="The people in the portfolio who have died or left.")


def summary_of(book: Book, given: PolicyTable) -> BookSummary:
    """`book` is opened on `given`."""
    first, left_out = book.points["first"], 0.0
    ages = np.array([cohort.age for cohort in book.cohorts.places])[first["cohort"]] + first["offset"]

    def average_age(weights: Floats) -> float | None:
        return round(float(ages @ weights / weights.sum()), 2) if weights.any() else None

    if given.columns.keys() & {"status", "death_date"}:
        people = people_of(given)
        gone = np.setdiff1d(people, people[book.count > 0])
        left_out = given["count"][gone].sum()
    return BookSummary(
        lives=counted(book.point_lives.sum()),
        policies=counted(book.point_policies.sum()),
        benefits=book.point_stated_benefits.sum(),
        average_age=average_age(book.point_lives),
        average_age_by_benefit=average_age(book.point_stated_benefits),
        left_out=counted(left_out),
    )
