"""Covariates, catchability and harvest: from formulas and tables to arrays."""

from mist.estimate.drivers.estimable import check_estimable
from mist.estimate.drivers.record import Drivers, drivers_at, drivers_of
from mist.estimate.drivers.scenario import future_drivers
from mist.estimate.drivers.sources import with_tables_read

__all__ = ["Drivers", "check_estimable", "drivers_at", "drivers_of", "future_drivers", "with_tables_read"]
