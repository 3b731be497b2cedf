#' What compiles
#'
#' carlo compiles plain R: numbers, vectors, matrices, lists and data frames, and the functions
#' below. Any other code runs in R and gives the same answer, more slowly. [mc_explain()] tells
#' which it will be.
#'
#' Compiled code means what R means: types, names, recycling, `NA`, lazy arguments, errors. Values
#' agree with R's to 1e-12, apart from cancellation. A call with unusual arguments, such as one
#' that makes R warn, is handed to R and the rest stays compiled. The warning "NaNs produced" comes
#' once, at the end.
#'
#' Your own functions compile when their bodies do, with defaults, named arguments, `...` and nested
#' helpers. These do not: recursion, `<<-`, environments, formulas, objects with a class (factors,
#' dates, `ts`) other than data frames, a function chosen or returned as the code runs, and complex
#' numbers.
#'
#' @section Syntax:
#' `function` `<-` `=` `{` `(` `if` `for` `while` `repeat` `break` `next` `return` `switch`
#' `missing` `::` `+` `-` `*` `/` `^` `%%` `%/%` `<` `<=` `>` `>=` `==` `!=` `!` `&` `|` `&&` `||`
#' `:` `[` `[[` `$` `[<-` `[[<-` `$<-` `%*%` `%o%`
#'
#' @section Functions:
#' * Mathematics: `abs` `sign` `sqrt` `floor` `ceiling` `trunc` `round` `exp` `expm1` `log` `log1p`
#'   `log2` `log10` `sin` `cos` `tan` `asin` `acos` `atan` `atan2` `sinh` `cosh` `tanh` `asinh`
#'   `acosh` `atanh` `gamma` `lgamma` `digamma` `beta` `lbeta` `choose` `lchoose` `factorial`
#'   `lfactorial` `pmin` `pmax` `xor` `ifelse`
#' * Summaries: `sum` `prod` `min` `max` `range` `mean` `weighted.mean` `var` `sd` `cov` `cor`
#'   `median` `quantile` `mad` `IQR` `all` `any` `cumsum` `cumprod` `cummax` `cummin` `diff`
#'   `rowSums` `colSums` `rowMeans` `colMeans` `tabulate`
#' * Order and search: `sort` `order` `rank` `rev` `which` `which.max` `which.min` `head` `tail`
#'   `unique` `duplicated` `anyDuplicated` `match` `%in%` `is.element` `findInterval` `union`
#'   `intersect` `setdiff`
#' * Making values: `c` `list` `unlist` `numeric` `double` `integer` `logical` `vector` `rep`
#'   `rep.int` `rep_len` `seq` `seq_len` `seq_along` `matrix` `array` `cbind` `rbind` `diag`
#'   `character` `append` `replace`
#' * Matrices: `t` `crossprod` `tcrossprod` `solve` `chol` `det` `drop` `outer` `sweep`
#'   `backsolve` `forwardsolve`
#' * Size and names: `length` `dim` `dim<-` `nrow` `ncol` `NROW` `NCOL` `names` `names<-`
#'   `setNames` `unname` `rownames` `colnames`
#' * Types: `as.numeric` `as.double` `as.integer` `as.logical` `as.vector` `as.matrix` `is.na`
#'   `anyNA` `is.nan` `is.finite` `is.infinite` `is.null` `is.numeric` `is.double` `is.integer`
#'   `is.logical` `is.character` `is.function` `is.list` `is.data.frame` `is.matrix` `is.array`
#'   `is.vector` `isTRUE` `isFALSE` `as.list`
#' * Functions of functions: `sapply` `vapply` `lapply` `apply` `replicate` `match.fun` `identity`
#'   `force` `invisible` `with`
#' * Conditions: `stop` `stopifnot` `warning`
#' * Draws: `sample` `sample.int` `rmultinom` `rWishart` `mc_rmvnorm` `mc_rmvt` `mc_rdirichlet`
#'   `mc_rtruncnorm` `set.seed`
#'
#' @section Families:
#' The density, distribution, quantile and random functions of `unif` `norm` `exp` `gamma` `beta`
#' `chisq` `t` `f` `cauchy` `logis` `lnorm` `weibull` `binom` `pois` `geom` `nbinom` `hyper`
#' `signrank` `wilcox`. Distribution and quantile functions other than the uniform, normal,
#' exponential and logistic use R's own C code, which keeps the work on one thread.
#'
#' @section Handed to R:
#' Compiled code may call these, but R makes each call, on one thread and with a copy of the
#' arguments. A loop that spends its time in them is slower than in R.
#'
#' `all.equal` `aperm` `as.character` `besselI` `besselJ` `besselK` `besselY` `bitwAnd` `bitwOr`
#' `bitwXor` `cat` `chol2inv` `class<-` `col` `colnames<-` `cospi` `cov2cor` `data.frame` `diag<-`
#' `dimnames` `dimnames<-` `dmultinom` `fivenum` `flush.console` `format` `identical` `kronecker`
#' `length<-` `lengths` `lower.tri` `mahalanobis` `match.arg` `message` `nchar` `norm` `paste`
#' `paste0` `print` `proportions` `psigamma` `ptukey` `qr.solve` `qtukey` `row` `rownames<-` `scale`
#' `seq.int` `setequal` `signif` `sinpi` `sprintf` `structure` `substr` `tanpi` `toeplitz`
#' `trigamma` `typeof` `upper.tri`
#'
#' @examples
#' mc_explain(function(x) sum(sort(x)[1:3]), runif(10))
#' mc_explain(function(x) table(x > 0.5), runif(10))
#' @name mc_compilable
NULL
