# Seeded random programs, run compiled and in R.

program_count <- as.integer(Sys.getenv("CARLO_PROGRAMS", "300"))
program_seed <- as.integer(Sys.getenv("CARLO_PROGRAM_SEED", "1"))

expect_no_differences <- function(differences) {
  shortest <- utils::head(differences[order(nchar(differences))], 3)
  expect(length(differences) == 0, paste(c(length(differences), shortest), collapse = "\n\n"))
}

test_that("generated functions compile, and give what R gives", {
  withr::local_seed(program_seed)
  differences <- character()
  compiled <- 0
  for (i in seq_len(program_count)) {
    program <- as.call(c(as.list(random_program()), quote(list(x, y, z, j, u, n, g, s, trace))))
    f <- as.function(list(program), list2env(program_inputs, parent = globalenv()))
    compiled <- compiled + mc_explain(f)$compiled
    differences <- c(differences, difference_from_r(program, program_inputs, i %% 4 == 0, "auto"))
  }
  expect_no_differences(differences)
  expect_gt(compiled, 0.95 * program_count)
})

# All that running `code` does: its value and visibility, or its error; its output; its conditions,
# in order; the variables that it leaves; and the next draw.
all_effects <- function(code, inputs, mode) {
  withr::local_options(carlo.compile = mode)
  withr::local_seed(1)
  env <- list2env(c(inputs, list(unknown = unknown)), parent = globalenv())
  note <- function(condition) {
    cat(class(condition)[[1]], conditionMessage(condition), "\n")
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  output <- utils::capture.output(result <- tryCatch(
    withCallingHandlers(withVisible(eval(code, env)), warning = note, message = note),
    error = function(error) sub(" \\(in replicate.*", "", conditionMessage(error))
  ))
  # As for other conditions, a caught error's message is compared and the call that it names is not.
  comparable <- function(x) if (is.function(x)) "function" else attr(x, "condition")$message
  variables <- mget(sort(names(env)), env)
  effects <- list(result = result, output = output, variables = variables, next_draw = runif(1))
  rapply(effects, comparable, c("function", "try-error"), how = "replace")
}

difference_between <- function(code, found, expected) {
  differs <- names(found)[!mapply(is_same_value, found, expected)]
  if (length(differs) > 0) {
    shown <- function(effects) substr(deparse1(effects[[differs[[1]]]]), 1, 1500)
    paste0(
      deparse1(code, "\n"), "\n", toString(differs), "\n  R: ", shown(expected), "\n  carlo: ",
      shown(found)
    )
  }
}

test_that("generated scripts leave the variables that R leaves, even when they fail", {
  withr::local_seed(program_seed + 1)
  differences <- character()
  for (i in seq_len(program_count)) {
    script <- bquote(for (once in 1) .(random_program()))
    found <- all_effects(call("mc_run", script), program_inputs, "auto")
    differences <- c(
      differences, difference_between(script, found, all_effects(script, program_inputs, "auto"))
    )
  }
  expect_no_differences(differences)
})

test_that("any program does the same whether or not it is compiled", {
  withr::local_seed(program_seed + 2)
  forms <- list(
    function(program) bquote(mc_run(for (once in 1:2) .(program))),
    function(program) bquote(mc_run(if (TRUE) .(program))),
    function(program) bquote(lapply(1:3, mc_compile(function(j) .(program)))),
    function(program) {
      call("mc_replicate", 2, as.call(c(as.list(program), quote(c(x, z, u)))), FALSE)
    }
  )
  differences <- character()
  for (i in seq_len(program_count)) {
    code <- forms[[i %% 4 + 1]](random_program(is_wild = TRUE))
    found <- all_effects(code, wild_inputs, "auto")
    differences <- c(
      differences, difference_between(code, found, all_effects(code, wild_inputs, "never"))
    )
  }
  expect_no_differences(differences)
})
