#' What compiles
#'
#' Any R code runs in carlo, and follows R's rules for types, names, recycling, `NA`, lazy
#' arguments, warnings and errors. This page says which parts of it run fast. [mc_explain()] tells
#' you that for your own code.
#'
#' carlo compiles your own functions, small functions from packages, and the functions below. That
#' includes recursion, `<<-`, functions that return functions, and lists of functions. Compiled code
#' works on numbers, strings, matrices, arrays, lists, data frames, factors, tables and time series
#' of one variable. Its values agree with R's to about twelve digits, or fewer where nearly equal
#' numbers are subtracted.
#'
#' A call of any other function is handed back to R, and the code around it stays compiled. So is a
#' call of a function below whose arguments are unusual, such as dates, complex numbers, an object
#' of your own class, or values that make R warn. A call in R takes at least as long as it would
#' without carlo, and it keeps the work on one thread.
#'
#' Code that is nested more than 250 deep runs in R. So does a call that lies more than 40 calls
#' deep in your functions, not counting recursion.
#'
#' R's tests, models and solvers have a page of their own: [mc_statistics].
#'
#' @section Differences from R:
#' * An error has R's message and class, but the call that it names may be another.
#' * An error inside one of purrr's maps lacks purrr's "In index" heading.
#' * If you write your own method of an operator, of `[` or of `c()` for factors, tables or time
#'   series, compiled code may ignore it. Give your objects a class of their own.
#' * Your own method of `[` is given the values of its subscripts, and not their code.
#' * If only an S3 method changes a variable with `<<-`, or only `with()` on an environment does,
#'   compiled code that reads the variable may keep its old value. Return the new value instead.
#' * A function that another function returns may hold the value that an argument had at the call,
#'   where R would read it later. With `force()` on that argument, both do the same.
#' * A negative `options(scipen)` is ignored when a whole number becomes a string, and
#'   `options(OutDec)` is ignored in the names of quantiles.
#'
#' @section Syntax:
#' `function` `<-` `<<-` `=` `{` `(` `if` `for` `while` `repeat` `break` `next` `return` `switch`
#' `missing` `::` `+` `-` `*` `/` `^` `%%` `%/%` `<` `<=` `>` `>=` `==` `!=` `!` `&` `|` `&&` `||`
#' `:` `[` `[[` `$` `[<-` `[[<-` `$<-` `%*%` `%o%` `%x%`, R's own pipe, and magrittr's `%>%`
#'
#' @section Functions:
#' * Mathematics: `abs` `sign` `sqrt` `floor` `ceiling` `trunc` `round` `exp` `expm1` `log` `log1p`
#'   `log2` `log10` `sin` `cos` `tan` `asin` `acos` `atan` `atan2` `sinh` `cosh` `tanh` `asinh`
#'   `acosh` `atanh` `gamma` `lgamma` `digamma` `beta` `lbeta` `choose` `lchoose` `factorial`
#'   `lfactorial` `pmin` `pmax` `xor` `ifelse`, and matrixStats' `logSumExp`
#' * Summaries: `sum` `prod` `min` `max` `range` `mean` `weighted.mean` `var` `sd` `cov` `cor`
#'   `median` `quantile` `mad` `IQR` `all` `any` `cumsum` `cumprod` `cummax` `cummin` `diff`
#'   `rowSums` `colSums` `rowMeans` `colMeans` `tabulate`, and `summary` of numbers
#' * Order and search: `sort` `order` `rank` `rev` `which` `which.max` `which.min` `head` `tail`
#'   `unique` `duplicated` `anyDuplicated` `match` `%in%` `is.element` `findInterval` `union`
#'   `intersect` `setdiff` `identical` `rle`
#' * Making values: `c` `list` `unlist` `numeric` `double` `integer` `logical` `character` `vector`
#'   `rep` `rep.int` `rep_len` `seq` `seq.int` `seq_len` `seq_along` `matrix` `array` `data.frame`
#'   `cbind` `rbind` `append` `replace`
#' * Matrices: `t` `diag` `diag<-` `crossprod` `tcrossprod` `solve` `chol` `chol2inv` `det`
#'   `determinant` `backsolve` `forwardsolve` `drop` `outer` `kronecker` `sweep` `scale` `row` `col`
#'   `lower.tri` `upper.tri` `cov2cor` `mahalanobis`, and mvtnorm's `dmvnorm`
#' * Strings: `paste` `paste0` `nchar` `substr`, and `strsplit` into letters. Sorting strings, and
#'   turning fractional numbers into strings, are left to R.
#' * Groups: `factor` `as.factor` `gl` `levels` `nlevels` `cut` `table` `prop.table` `proportions`
#'   `split` `tapply`
#' * Size and attributes: `length` `length<-` `lengths` `dim` `dim<-` `nrow` `ncol` `NROW` `NCOL`
#'   `names` `names<-` `setNames` `unname` `rownames` `rownames<-` `colnames` `colnames<-`
#'   `dimnames` `dimnames<-` `attr` `attr<-` `structure` `class` `class<-` `unclass` `inherits`
#' * Types: `as.numeric` `as.double` `as.integer` `as.logical` `as.character` `as.vector`
#'   `as.matrix` `as.list` `as.data.frame` `typeof` `is.na` `anyNA` `is.nan` `is.finite`
#'   `is.infinite` `is.null` `is.numeric` `is.double` `is.integer` `is.logical` `is.character`
#'   `is.factor` `is.function` `is.list` `is.data.frame` `is.matrix` `is.array` `is.vector`
#'   `is.atomic` `is.object` `isTRUE` `isFALSE`
#' * Functions of functions: `sapply` `vapply` `lapply` `mapply` `apply` `replicate` `Map` `Reduce`
#'   `Filter` `do.call` `match.fun` `identity` `force` `invisible` `with` `local`, and the functions
#'   that Vectorize() makes
#' * From purrr, also with formulas for functions: `map` `map_dbl` `map_int` `map_lgl` `map_chr`
#'   `map_df` `map_dfr` `map_dfc` `map2` `map2_dbl` `map2_int` `map2_lgl` `map2_chr` `map2_dfr`
#'   `walk`
#' * Arguments and conditions: `match.arg` `quote` `substitute` `stop` `stopifnot` `warning` `try`
#'   `tryCatch` `suppressWarnings` `suppressMessages`
#' * Tests: `t.test` `wilcox.test` `cor.test` `var.test` `oneway.test` `chisq.test` `prop.test`
#'   `binom.test` `ks.test` `shapiro.test`
#' * Models: `lm` `lm.fit` `aov` `glm`, read through `coef` `coefficients` `summary` `confint`
#'   `confint.default` `vcov` `anova` `predict` `fitted` `fitted.values` `residuals` `resid`
#'   `deviance` `df.residual` `nobs` `sigma` `AIC` `BIC`
#' * Solvers: `optimize` `optimise` `uniroot` `integrate` `optim` `approx`
#' * Draws: `sample` `sample.int` `rmultinom` `rWishart` `mc_rmvnorm` `mc_rmvt` `mc_rdirichlet`
#'   `mc_rtruncnorm` `set.seed`, MASS's `mvrnorm`, and mvtnorm's `rmvnorm` and `rmvt`
#'
#' @section Families:
#' The density, distribution, quantile and random functions of `unif` `norm` `exp` `gamma` `beta`
#' `chisq` `t` `f` `cauchy` `logis` `lnorm` `weibull` `binom` `pois` `geom` `nbinom` `hyper`
#' `signrank` `wilcox`. R computes the probabilities and quantiles of the hypergeometric and of
#' non-central distributions, and the quantiles of the two rank statistics.
#'
#' @section Handed to R:
#' These functions run in R, but their arguments are still computed by compiled code. For a function
#' that is not on this page, R computes the arguments too. If those take time, compute them on a
#' line of their own first.
#'
#' `all.equal` `aperm` `Arg` `as.complex` `attributes` `besselI` `besselJ` `besselK` `besselY`
#' `bitwAnd` `bitwOr` `bitwXor` `cat` `complex` `conditionCall` `conditionMessage` `Conj` `cospi`
#' `deparse` `dmultinom` `droplevels` `eigen` `fft` `fivenum` `flush.console` `format` `Im`
#' `levels<-` `message` `Mod` `norm` `nzchar` `print` `proc.time` `psigamma` `ptukey` `qr.solve`
#' `qtukey` `Re` `setequal` `setTxtProgressBar` `signif` `sinpi` `sprintf` `svd` `Sys.time` `tanpi`
#' `toeplitz` `tolower` `toupper` `trigamma` `ts` `writeLines`
#'
#' @section Random numbers:
#' Each call to carlo has its own stream of random numbers. `rnorm()`, `sample()` and the other
#' generators above draw from that stream, both in compiled code and in the R functions that it
#' calls by name. That includes your own functions and small functions from packages, such as
#' `MASS::mvrnorm()`. So a seed gives the same draws whether or not the code is compiled.
#'
#' R's own functions, such as `arima.sim()`, large functions from packages and compiled C code draw
#' from R's generator. carlo seeds that generator for each batch of its work, so `set.seed()` fixes
#' these draws too.
#'
#' @examples
#' mc_explain(function(x) max(table(x > 0.5)), runif(10))
#' mc_explain(function(x) sum(lowess(x)$y), runif(10))
#' @name mc_compilable
NULL
