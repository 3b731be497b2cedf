# Seeded random programs, run compiled and in R.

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
  switch(sample.int(11, 1),
    scalar(),
    call(pick("+", "-", "*"), scalar(), scalar()),
    call(pick("+", "-", "min", "max"), scalar(), scalar()),
    random_test(depth - 1),
    call(pick("-", "abs", "as.numeric", "bump"), scalar()),
    call(pick("sum", "length", "max"), vector()),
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
  switch(sample.int(if (depth > 0) 12 else 7, 1),
    call("<-", pick(quote(x), quote(y), quote(z), quote(s$first)), random_scalar(2)),
    call("<-", pick(quote(x), quote(z), quote(j), quote(flag)), random_scalar(1)),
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

random_program <- function() {
  start <- expression(
    bump <- function(v, by = v[[1]]) {
      v[1] <- v[1] + 1
      v + by
    },
    either <- function(test, yes, no) {
      for (pass in 1:2) if (test) return(yes)
      no
    },
    z <- 1L, trace <- NULL, fuel <- 6
  )
  as.call(c(quote(`{`), as.list(start), replicate(4, random_statement(2), FALSE)))
}

program_count <- as.integer(Sys.getenv("CARLO_PROGRAMS", "300"))

test_that("generated functions give what R gives", {
  withr::local_seed(1)
  differences <- NULL
  for (i in seq_len(program_count)) {
    program <- as.call(c(as.list(random_program()), quote(list(x, y, z, j, u, n, g, s, trace))))
    differences <- c(differences, difference_from_r(program, program_inputs, i %% 4 == 0, "auto"))
  }
  expect(length(differences) == 0, paste(utils::head(differences, 3), collapse = "\n"))
})

test_that("generated scripts leave the variables that R leaves, even when they fail", {
  withr::local_seed(2)
  variables_after <- function(script) {
    env <- list2env(program_inputs, parent = globalenv())
    outcome <- seen_by_caller(function() eval(script, env))
    c(outcome["error"], Filter(Negate(is.function), mget(sort(names(env)), env)))
  }
  differing <- NULL
  compiled <- 0
  for (i in seq_len(program_count)) {
    script <- bquote(for (once in 1) .(random_program()))
    compiled <- compiled + eval(call("mc_explain", call("quote", script)), program_inputs)$compiled
    if (!is_same_value(variables_after(script), variables_after(as.call(list(mc_run, script))))) {
      differing <- c(differing, deparse1(script, "\n"))
    }
  }
  expect(length(differing) == 0, paste(utils::head(differing, 2), collapse = "\n"))
  expect_gt(compiled, program_count / 2)
})
