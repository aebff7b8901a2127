"""Methods for annual series: a data frame in, with a row for each year and a column for each species."""
