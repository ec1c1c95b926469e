library(testthat)
library(submort)

test_check("submort")
