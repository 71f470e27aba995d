"""The data files of Stata, SPSS and SAS."""
