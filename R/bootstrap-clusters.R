# A cluster that is drawn twice must count as two, also for a statistic that groups the rows by the
# cluster's label. So each copy is given a new label, unless the statistic reads the labels
# themselves. Trying the statistic on a few arrangements of the clusters shows which it does.

with_distinct_copies <- function(plan, data, forms) {
  clusters <- plan$scheme$clusters
  members <- split(seq_along(clusters), clusters)
  if (length(members) < 2) {
    return(plan)
  }
  rows_of <- function(chosen) unlist(members[chosen], use.names = FALSE)
  halves <- unname(split(seq_along(members), seq_along(members) %% 2 == 0))
  # Like a resample, this repeats some clusters and leaves one out.
  repeated <- rows_of(c(rep(halves[[1]], 3), halves[[2]][-1]))
  take <- observations_at(data)
  as_it_is <- function(rows) probe(forms$of_data(take(rows)))
  relabelled <- function(rows, columns, ...) {
    probe(relabelling(forms$of_data, data, clusters, columns, ...)(rows))
  }
  merged <- as_it_is(repeated)
  # With `indices`, a statistic may also use the data that were not drawn.
  takes_resample <- !forms$takes_indices || probes_agree(merged, probe(plan$f(repeated)))
  columns <- if (takes_resample) label_columns(data, clusters)
  used <- Filter(function(j) !probes_agree(merged, relabelled(repeated, j)), columns)
  only_groups <- function(j) {
    is_alike <- function(rows) {
      own <- as_it_is(rows)
      probes_agree(own, relabelled(rows, j, reverse = TRUE), 1e-5) ||
        (length(rows) < nrow(data) && !(is_numbers(own) && !anyNA(own)))
    }
    is_alike(rows_of(seq_along(members))) && is_alike(rows_of(halves[[2]]))
  }
  grouping <- Filter(only_groups, used)
  if (length(grouping) > 0) {
    plan$f <- relabelling(forms$of_data, data, clusters, grouping)
    return(plan)
  }
  reads_labels <- any(vapply(used, function(j) is_label_of(column_of(data, j), clusters), NA))
  if (ignores_copies(plan$f, rows_of, halves) || (reads_labels && has_grouping(forms$statistic))) {
    plan$problems <- c(plan$problems, cluster_labels = paste(
      "`statistic` seems to group by cluster, so a cluster that is drawn twice counts once and the",
      "standard error is too small. carlo can give each copy its own label only if the labels are",
      "a column of `data` and nothing is looked up by them. Put such values in columns of `data`."
    ))
  }
  plan
}

column_of <- function(data, j) {
  if (is.data.frame(data)) data[[j]] else data[, j]
}

# The columns that could be labels of the clusters, or of groups inside them.
label_columns <- function(data, clusters) {
  is_nested <- function(j) {
    x <- column_of(data, j)
    if (!is.atomic(x) || !is.null(dim(x)) || anyNA(x) || (is.object(x) && !is.factor(x))) {
      return(FALSE)
    }
    first <- match(x, x)
    is_measured <- is.double(x) && any(x != round(x)) && !is_label_of(x, clusters)
    !is_measured && all(clusters[first] == clusters)
  }
  if (has_rows(data)) Filter(is_nested, seq_len(ncol(data)))
}

is_label_of <- function(x, clusters) {
  identical(match(x, unique(x)), clusters)
}

# `statistic` as a function of indices, with `columns` numbered afresh in each copy of a cluster.
relabelling <- function(statistic, data, clusters, columns, reverse = FALSE) {
  list(statistic, reverse)
  take <- observations_at(data)
  opens_cluster <- !duplicated(clusters)
  codes <- lapply(columns, function(j) match(column_of(data, j), column_of(data, j)))
  function(indices) {
    sample <- take(indices)
    copy <- cumsum(opens_cluster[indices])
    for (k in seq_along(columns)) {
      key <- copy * as.double(length(clusters)) + codes[[k]][indices]
      distinct <- unique(key)
      labels <- match(key, if (reverse) rev(distinct) else distinct)
      sample <- with_labels(sample, columns[[k]], labels)
    }
    statistic(sample)
  }
}

# `sample` with the numbers `labels` in column `j`, which keeps its type.
with_labels <- function(sample, j, labels) {
  if (!is.data.frame(sample)) {
    sample[, j] <- labels
    return(sample)
  }
  old <- sample[[j]]
  sample[[j]] <- if (is.factor(old)) {
    structure(labels, levels = as.character(seq_len(max(labels))), class = class(old))
  } else {
    as.vector(labels, if (is.logical(old)) "integer" else typeof(old))
  }
  sample
}

# Whether leaving clusters out changes the statistic, while repeating them does not.
ignores_copies <- function(f, rows_of, halves) {
  all <- sort(unlist(halves))
  own <- probe(f(rows_of(all)))
  ignores <- function(half) {
    probes_agree(own, probe(f(rows_of(c(all, half, half))))) &&
      !probes_agree(own, probe(f(rows_of(half))))
  }
  ignores(halves[[1]]) && ignores(halves[[2]])
}

has_grouping <- function(statistic) {
  groupers <- c(
    "tapply", "split", "by", "aggregate", "ave", "rowsum", "table", "xtabs", "unique", "duplicated",
    "group_by"
  )
  any(groupers %in% all.names(body(statistic)))
}
