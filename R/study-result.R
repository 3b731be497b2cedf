# Turns what replicates return into a study's table of values.

# For a value that the engine cannot put in its table: a list or data frame of plain vectors. An
# error here counts as the replicate's.
hook_simplify_replicate <- function(state, value) {
  if (is.matrix(value) && !is.null(colnames(value))) {
    value <- as.data.frame(value)
  }
  plain <- function(x) {
    if (is.factor(x) || is.character(x)) {
      stats::setNames(as.character(x), names(x))
    } else if (is_numbers(x) || is_time(x)) {
      # R chooses a difftime's units by its size.
      numbers <- if (is_time(x)) as.double(x, units = "secs") else as.vector(unclass(x))
      stats::setNames(numbers, names(x))
    } else {
      stop_for_value(x)
    }
  }
  if (is.data.frame(value)) {
    labels <- if (.row_names_info(value) > 0) rownames(value)
    columns <- do.call(data.frame, c(lapply(value, unclass_as_is), check.names = FALSE))
    value <- list2DF(lapply(columns, plain))
    rownames(value) <- labels
  } else if (is.list(value) && !is.object(value)) {
    value <- lapply(leaves(value), plain)
  } else {
    value <- plain(value)
  }
  if (length(value) == 0 || NROW(value) == 0) stop_for_value(NULL) else value
}

unclass_as_is <- function(x) {
  if (is.list(x) && !is.data.frame(x)) stop_for_value(x)
  `oldClass<-`(x, setdiff(oldClass(x), "AsIs"))
}

# The elements of a nested list that are not empty, with names such as `outer.inner`.
leaves <- function(x) {
  parts <- lapply(x, function(part) {
    if (is.list(part) && !is.object(part)) leaves(part) else if (length(part) > 0) list(part)
  })
  do.call(c, parts)
}

stop_for_value <- function(x) {
  carlo_stop(
    "`simulate` must return numbers, logicals or strings, as a named vector, a list or a data ",
    "frame, but it gave ", if (length(x) == 0) "nothing" else describe(x), ".",
    if (inherits(x, "htest")) " Take the parts that you need, such as `$p.value`."
  )
}

# The engine keeps a name's numbers and strings apart, and repeats a name that a replicate repeats.
merged_columns <- function(columns) {
  is_text <- vapply(columns, is.character, NA)
  names <- names2(columns)
  for (kind in c(FALSE, TRUE)) {
    names[is_text == kind] <- make.unique(names[is_text == kind])
  }
  for (j in which(duplicated(names))) {
    is_given <- !is.na(columns[[j]])
    columns[[match(names[[j]], names)]][is_given] <- columns[[j]][is_given]
  }
  stats::setNames(columns, names)[!duplicated(names)]
}

new_study <- function(run, replicates) {
  design <- run$original$design
  values <- joined_values(run$pieces, replicates)
  returned <- without_design(values[-(1:2)], design, values[[1]])
  taken <- union(c("cell", "replicate"), names(design))
  renamed <- make.unique(c(taken, names(returned)))[-seq_along(taken)]
  values <- c(values[1:2], stats::setNames(returned, renamed))
  conditions <- joined_conditions(run$pieces, replicates)
  reasons <- unique(unlist(lapply(run$pieces, `[[`, "reason")))
  run$pieces <- NULL
  methods <- method_columns(values)
  if (identical(methods, NA)) {
    methods <- utils::tail(make.unique(c(names(design), names(values), "row")), 1)
    values[[methods]] <- sequence(rle(replicate_ids(values))$lengths)
  }
  count <- function(type) {
    own <- lapply(conditions, `[`, conditions$type == type)
    tabulate(own$cell[!duplicated(replicate_ids(own))], nrow(design))
  }
  study <- list(
    design = design, replicates = replicates, values = list2DF(values), methods = methods,
    conditions = list2DF(conditions), failed = count("error"), warned = count("warning"),
    compiled = length(reasons) == 0, reason = if (length(reasons) > 0) reasons[[1]],
    state = list(
      model = run$original, captured = run$captured, key = run$key, labels = run$labels,
      returned = names(returned)
    )
  )
  study$problems <- warn_of_problems(c(study_problems(study), run$problems))
  new_result(study, "mc_study")
}

# A number for each replicate, which rises with the cell and then with the replicate.
replicate_ids <- function(rows) {
  rows$cell * (max(rows$replicate, 0) + 1) + rows$replicate
}

# `cell`, `replicate` and the pieces' columns, in order, for each cell's first `replicates`.
joined_values <- function(pieces, replicates) {
  start_of <- function(field) vapply(pieces, function(piece) piece$tasks[[field]][[1]], 0)
  pieces <- pieces[order(start_of("cell"), start_of("first"))]
  tasks <- bind_parts(lapply(pieces, `[[`, "tasks"))
  index <- list(cell = rep(as.integer(tasks$cell), tasks$count))
  index$replicate <- sequence(tasks$count, tasks$first)
  counts <- vapply(pieces, function(piece) sum(piece$tasks$count), 0)
  heights <- lapply(pieces, `[[`, "heights")
  if (any(lengths(heights) > 0)) {
    heights <- Map(function(own, count) if (is.null(own)) rep(1L, count) else own, heights, counts)
    counts <- vapply(heights, sum, 0)
    index <- lapply(index, rep, unlist(heights))
  }
  names <- unique(unlist(lapply(pieces, function(piece) names(piece$columns))))
  column <- function(name) {
    parts <- lapply(pieces, function(piece) piece$columns[[name]])
    is_absent <- lengths(parts) == 0
    parts[is_absent] <- lapply(counts[is_absent], rep, x = NA)
    unlist(parts, use.names = FALSE)
  }
  values <- c(index, lapply(stats::setNames(nm = names), column))
  if (!is.unsorted(order(tasks$cell, tasks$first)) && max(index$replicate) <= replicates) {
    return(values)
  }
  rows <- order(index$cell, index$replicate)
  lapply(values, `[`, rows[index$replicate[rows] <= replicates])
}

joined_conditions <- function(pieces, replicates) {
  all <- bind_parts(lapply(pieces, `[[`, "conditions"))
  rows <- order(all$cell, all$replicate)
  is_new <- !duplicated(paste(all$cell, all$replicate, all$type, all$message)[rows])
  lapply(all, `[`, rows[is_new & all$replicate[rows] <= replicates])
}

# Drops the columns that only repeat the design's.
without_design <- function(columns, design, cells) {
  repeats_design <- function(name) {
    is_given <- !is.na(columns[[name]])
    own <- design[[name]][cells[is_given]]
    is.atomic(own) && isTRUE(all(as.vector(own) == columns[[name]][is_given]))
  }
  columns[Filter(repeats_design, intersect(names(columns), names(design)))] <- NULL
  columns
}

# The fewest of the likeliest columns that tell a replicate's rows apart, or NA if none do.
method_columns <- function(values) {
  named <- intersect("method", names(values))
  if (length(values$cell) == max(values$cell) * as.double(max(values$replicate))) {
    return(if (is.character(values[["method"]])) named else character())
  }
  ids <- replicate_ids(values)
  place <- values$cell + max(values$cell) * as.double(sequence(rle(ids)$lengths))
  columns <- values[-(1:2)]
  # A label is the same in the same row of every replicate, as a result is not.
  is_fixed <- vapply(columns, function(x) {
    is_given <- !is.na(x)
    any(is_given) && all(x[is_given] == x[is_given][match(place[is_given], place[is_given])])
  }, NA)
  is_text <- vapply(columns, is.character, NA)
  likeliest <- c(is_fixed & is_text, is_fixed & max(values$replicate) > 1, is_text)
  chosen <- character()
  for (name in union(named, names(likeliest)[likeliest])) {
    finer <- combined_codes(list(ids, columns[[name]]))
    if (max(finer) > length(unique(ids))) {
      chosen <- c(chosen, name)
      ids <- finer
    }
    if (!anyDuplicated(ids)) {
      return(chosen)
    }
  }
  NA
}

# Numbers the distinct combinations of some vectors' values, in order of appearance.
combined_codes <- function(vectors) {
  code <- function(x) match(x, unique(x))
  Reduce(function(codes, x) code(codes + max(codes) * as.double(code(x))), vectors, 1)
}

# A finished study, as a piece from which a longer one goes on.
study_as_piece <- function(study) {
  cells <- seq_len(nrow(study$design))
  runs <- rle(replicate_ids(study$values))
  if (length(runs$values) != length(cells) * study$replicates || is.unsorted(runs$values)) {
    carlo_stop("The values of `fit` have been changed. Continue the study as it was returned.")
  }
  columns <- as.list(study$values)[-(1:2)]
  returned <- study$state$returned
  list(
    tasks = list(cell = cells, first = 1 + 0 * cells, count = study$replicates + 0 * cells),
    columns = stats::setNames(columns[seq_along(returned)], returned),
    heights = if (any(runs$lengths > 1)) runs$lengths, conditions = as.list(study$conditions),
    reason = study$reason
  )
}

study_problems <- function(study) {
  seeds <- "set.seed" %in% all.names(body(study$state$model$simulate))
  c(
    failed_replicates = conditions_problem(study, "error"),
    warned_replicates = conditions_problem(study, "warning"),
    repeated_cells = if (anyDuplicated(study$state$labels)) {
      paste0(
        "Cell ", anyDuplicated(study$state$labels), " has the values of an earlier cell, and so ",
        "the same random numbers and results. For more replicates, raise `replicates`."
      )
    },
    identical_replicates = if (seeds && has_identical_replicates(study)) {
      "`simulate` calls set.seed(), and its replicates are all the same. Call it beforehand."
    }
  )
}

has_identical_replicates <- function(study) {
  rows_of <- function(replicate) {
    lapply(study$values[-2], `[`, study$values$replicate == replicate)
  }
  is_first <- function(replicate) identical(rows_of(replicate), rows_of(1))
  study$replicates > 1 && all(vapply(2:min(study$replicates, 20), is_first, NA))
}

conditions_problem <- function(study, type) {
  counts <- if (type == "error") study$failed else study$warned
  if (sum(counts) == 0) {
    return(NULL)
  }
  own <- study$conditions[study$conditions$type == type, ]
  commonest <- own[which.max(tabulate(match(own$message, own$message))), ]
  cell <- show_cells(design_rows(study$design, which.max(counts)))
  paste0(
    show_count(sum(counts)), " of ", show_count(study$replicates * length(counts)), " replicates ",
    if (type == "error") "failed" else "gave warnings",
    if (length(counts) > 1) paste0(" (", show_count(max(counts)), " of them with ", cell, ")"),
    if (type == "error") {
      ". Summaries leave them out, and are biased if the failures are not like the rest. "
    } else {
      ". Their values are kept. "
    },
    "The commonest ", type, " was \"", toString(trimws(commonest$message), 200), "\". See ",
    "`$conditions`, or mc_rerun(study, cell = ", commonest$cell, ", replicate = ",
    commonest$replicate, ")."
  )
}
