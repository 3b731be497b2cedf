# Methods run a function without loops on many points at once. These are random such functions.

number_forms <- alist(
  .(a) + .(b), .(a) * .(b), .(a) - .(b), -.(a), abs(.(a)), dnorm(.(a), .(b)), min(.(a), .(b)),
  pmax(.(a), .(b)), .(a) / (1 + .(b)^2), ifelse(.(test), .(a), .(b)), as.numeric(.(test)),
  if (.(test)) .(a) else .(b), sum(c(.(a), .(b)) * x), c(.(a), .(b))[2], mean(c(.(a), x)),
  c(3, 5)[1 + (.(test))], sum(ifelse(x > 0, .(a), .(b))), twice_if(.(test), .(a)),
  dunif(.(a), -1.25, 1.25), (.(test)) * .(a)
)

random_number <- function(depth) {
  if (depth == 0) {
    return(sample(list(quote(x[1]), quote(x[2]), quote(a), quote(a), 0, 2L, -1.5, TRUE), 1)[[1]])
  }
  parts <- list(
    a = random_number(sample(depth, 1) - 1), b = random_number(sample(depth, 1) - 1),
    test = random_test(depth - 1)
  )
  do.call(bquote, list(sample(number_forms, 1)[[1]], list2env(parts)))
}

# Some hold at every point, some at none, and some at one in hundreds.
random_test <- function(depth) {
  one <- function() call(">", random_number(depth), sample(c(-9.1, 0.3, 0.7, 2.9, 9.1), 1))
  joined <- sample(c("&&", "||", "&", "|", "", "", ""), 1)
  if (nzchar(joined)) call(joined, one(), one()) else one()
}

twice_if <- function(test, value) {
  if (!test) {
    return(value)
  }
  2 * value
}

test_that("a function gives over many points what it gives at each", {
  withr::local_seed(as.integer(Sys.getenv("CARLO_PROGRAM_SEED", "1")))
  points <- matrix(rnorm(2 * 513), ncol = 2)
  for (i in seq_len(as.integer(Sys.getenv("CARLO_PROGRAMS", "300")))) {
    code <- call(
      "{", quote(a <- x[1] - x[2]), bquote(if (.(random_test(0))) a <- .(random_number(1))),
      random_number(3)
    )
    f <- as.function(c(formals(identity), code))
    expect_equal(
      evaluate_at(f, "f", points), as.double(apply(points, 1, f)),
      tolerance = 1e-10, label = deparse1(body(f), "\n")
    )
  }
})
