"""Numbers, units and ranks as figures and pages write them."""


def number(value: float, pattern: str) -> str:
    """A number with a true minus sign, and none on a value that rounds to zero."""
    return format(value, f"z{pattern}").replace("-", "−")


def units_label(units: str) -> str:
    return units.replace("m2", "m²")


def rank_label(rank: object) -> str:
    return "Independent" if rank == "independent" else f"Rank {rank}"
