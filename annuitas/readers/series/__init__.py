"""Series of values by age or maturity, as tables, curves and datasets lay them out in a grid."""
