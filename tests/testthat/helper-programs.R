# Random programs. Plain ones use only what compiles. Wild ones add calls that R must make, values
# with a class, empty vectors, printing, conditions and draws.

generating <- new.env()

# `wild()`, now and then if wild programs are wanted, and otherwise NULL.
sometimes <- function(wild, chance = 0.15) {
  if (isTRUE(generating$is_wild) && runif(1) < chance) wild()
}

pick <- function(...) {
  choices <- list(...)
  choices[[sample.int(length(choices), 1)]]
}

# Sums and differences stay exact on these, so that no comparison turns on rounding.
program_inputs <- list(
  x = 1.5, y = -2, j = 2L, flag = TRUE, u = c(2, -0.5, 3), n = c(p = 1, q = 4, r = -2),
  g = matrix(c(1, 2, -1, 0.5, 3, 2), 3), s = list(first = 2, second = c(1, 0.5, 2))
)

random_scalar <- function(depth) {
  if (depth == 0) {
    return(
      pick(quote(x), quote(y), quote(j), quote(flag), quote(z), 0, 1L, 2, 3L, 0.5, quote(s$first))
    )
  }
  scalar <- function() random_scalar(depth - 1)
  vector <- function() random_vector(depth - 1)
  wild <- sometimes(function() wild_scalar(scalar, vector))
  if (!is.null(wild)) {
    return(wild)
  }
  switch(sample.int(11, 1),
    scalar(),
    call(pick("+", "-", "*"), scalar(), scalar()),
    call(pick("+", "-", "min", "max"), scalar(), scalar()),
    random_test(depth - 1),
    call(pick("-", "abs", "as.numeric", "bump"), scalar()),
    call(pick("sum", "length", "max", "min"), vector()),
    call(pick("[", "[", "[["), vector(), random_index()),
    call("[", quote(g), random_index(), pick(1, 2L)),
    call(pick("if", "ifelse"), random_test(depth - 1), scalar(), scalar()),
    call("either", random_test(depth - 1), scalar(), scalar()),
    call("(", call("<-", pick(quote(x), quote(z)), scalar()))
  )
}

random_index <- function() {
  pick(1, 2L, 3, 1L, 2, quote(j), quote(j), quote(abs(j) %% 3L + 1L), quote(j - 1), quote(flag + 1))
}

random_test <- function(depth) {
  comparison <- function() call(pick("<", ">=", "==", "!="), random_scalar(depth), random_scalar(0))
  pick(comparison, comparison, function() call(pick("&&", "||", "&"), comparison(), comparison()))()
}

random_vector <- function(depth) {
  if (depth == 0) {
    return(pick(quote(u), quote(u), quote(n), quote(g[, 1]), quote(s$second), quote(1:3)))
  }
  vector <- function() random_vector(depth - 1)
  wild <- sometimes(function() wild_vector(function() random_scalar(depth - 1), vector))
  if (!is.null(wild)) {
    return(wild)
  }
  switch(sample.int(6, 1),
    vector(),
    call(pick("+", "-", "pmin"), vector(), pick(vector, function() random_scalar(depth - 1))()),
    call("c", random_scalar(depth - 1), random_scalar(0), random_scalar(0)),
    call(pick("rev", "cumsum", "bump", "abs"), vector()),
    call("ifelse", call(">", vector(), 1), vector(), random_scalar(depth - 1)),
    bquote(sapply(.(vector()), function(e) e + .(random_scalar(depth - 1))))
  )
}

random_statement <- function(depth, is_in_loop = FALSE) {
  block <- function(is_in_loop) {
    as.call(
      c(quote(`{`), replicate(sample.int(3, 1), random_statement(depth - 1, is_in_loop), FALSE))
    )
  }
  wild <- sometimes(function() wild_statement(depth, function() block(is_in_loop)), 0.3)
  if (!is.null(wild)) {
    return(wild)
  }
  switch(sample.int(if (depth > 0) 12 else 7, 1),
    call("<-", pick(quote(x), quote(y), quote(z), quote(s$first)), random_scalar(2)),
    # These two serve as subscripts, and a large one would make a vector too long to loop over.
    call("<-", pick(quote(j), quote(flag)), bquote(bounded(.(random_scalar(1))))),
    call("<-", pick(quote(u), quote(n), quote(s$second), quote(g[, 2])), random_vector(2)),
    call(
      "<-", call("[", pick(quote(u), quote(n), quote(s$second)), random_index()), random_scalar(2)
    ),
    call("<-", call("[", quote(g), random_index(), 1), random_scalar(1)),
    bquote(trace <- c(trace, .(random_scalar(2)))),
    call(
      "if", random_test(0), if (is_in_loop) pick(quote(next), quote(break)) else quote(j <- j + 1L)
    ),
    call("if", random_test(1), block(is_in_loop)),
    call("if", random_test(1), block(is_in_loop), block(is_in_loop)),
    call(
      "for", quote(j), pick(quote(1:3), quote(seq_along(u)), quote(seq_len(2 * !flag))), block(TRUE)
    ),
    call("for", pick(quote(z), quote(y)), random_vector(1), block(TRUE)),
    bquote(while ((fuel <- fuel - 1) > 0 && .(random_test(0))) .(block(TRUE)))
  )
}

wild_scalar <- function(scalar, vector) {
  switch(sample.int(18, 1),
    pick(quote(rbinom(1, 4, 0.5)), quote(sample(3, 1)), quote(stats::rpois(1, 2)), quote(toss())),
    bquote(round(4 * runif(1, 0, 1 + abs(.(scalar()))))),
    bquote(unknown(.(scalar()))),
    bquote(unknown(toss() + .(scalar()))),
    bquote(nlevels(droplevels(as.factor(.(vector()))))),
    bquote(floor(sqrt(.(scalar())))),
    bquote(suppressWarnings(floor(log(.(scalar()))))),
    bquote(tryCatch(.(scalar()), error = function(e) nchar(conditionMessage(e)))),
    bquote(tryCatch(check(.(scalar())), warning = function(w) -1, error = function(e) .(scalar()))),
    bquote(count(.(scalar()))),
    bquote(steps(abs(.(scalar())) %% 4)),
    bquote(actions[[.(random_index())]](.(scalar()))),
    bquote(adder(.(scalar()))(.(scalar()))),
    bquote(local(x <- .(scalar()) + 1)),
    bquote(with(s, first + .(scalar()))),
    bquote(as.numeric(day + .(scalar()))),
    bquote(own_call(.(scalar()))),
    bquote(switch(.(random_index()), .(scalar()), .(scalar()), 3))
  )
}

wild_vector <- function(scalar, vector) {
  switch(sample.int(8, 1),
    pick(quote(numeric()), quote(u[u > 100]), quote(seq_len(rpois(1, 1))), quote(NULL)),
    bquote(sample(c(head(.(vector()), 8), 1, 2))),
    bquote(.(pick(quote(rbinom(3, 2, 0.5)), quote(round(rnorm(3, y, x))))) + .(scalar())),
    bquote(unknown(.(vector()))),
    bquote(as.integer(groups[.(random_index())])),
    bquote(c(outer(head(.(vector()), 8), 1:2))),
    bquote(replicate(2, .(scalar()))),
    bquote(unlist(by(.(vector()), groups, function(e) sum(e) + toss())))
  )
}

wild_statement <- function(depth, block) {
  scalar <- function() random_scalar(1)
  switch(sample.int(if (depth > 0) 14 else 9, 1),
    bquote(cat(.(scalar()), "\n")),
    bquote(print(.(random_vector(1)))),
    bquote(message("at ", .(scalar()))),
    bquote(if (.(random_test(0))) warning("odd ", .(scalar()))),
    bquote(if (.(random_test(0)) && toss() > 0) stop("bad ", .(scalar()))),
    bquote(day <- day + .(scalar())),
    bquote(unknown(y <- .(scalar()))),
    bquote(s$made <- function() .(scalar())),
    pick(quote(set.seed(3)), quote(assign("z", 4)), quote(str(u)), quote(invisible(x))),
    bquote(tryCatch(.(block()), error = function(e) cat("caught\n"))),
    bquote(try(.(block()), silent = TRUE)),
    bquote(suppressWarnings(.(block()))),
    bquote(withCallingHandlers(.(block()), warning = function(w) cat("seen", z, "\n"))),
    bquote(unknown(.(block())))
  )
}

wild_functions <- expression(
  toss <- function() sample(0:1, 1),
  check <- function(v) if (v > 2) stop("large") else if (v < 0) warning("small") else v,
  count <- function(v) {
    calls <<- calls + 1
    v + calls
  },
  steps <- function(k) if (k < 1) toss() else steps(k - 1) + 1,
  actions <- list(function(v) v + toss(), abs, function(v) unknown(v) * 2),
  adder <- function(a) function(b) a + b,
  own_call <- function(v) {
    for (pass in 1:2) v <- v + toss()
    v + length(match.call())
  },
  calls <- 0
)

wild_inputs <- c(
  program_inputs, list(day = as.Date("2020-01-01"), groups = factor(c("b", "a", "b")))
)

# The compiler does not look inside a function of one of R's own packages.
unknown <- `environment<-`(function(value) value, asNamespace("tools"))

random_program <- function(is_wild = FALSE) {
  generating$is_wild <- is_wild
  start <- expression(
    bump <- function(v, by = v[[1]]) {
      v[1] <- v[1] + 1
      v + by
    },
    either <- function(test, yes, no) {
      for (pass in 1:2) if (test) return(yes)
      no
    },
    bounded <- function(v) if (isTRUE(any(v > 9))) 9L else v,
    z <- 1L, trace <- NULL, fuel <- 6
  )
  as.call(
    c(
      quote(`{`), as.list(start), if (is_wild) as.list(wild_functions),
      replicate(4, random_statement(2), FALSE)
    )
  )
}
