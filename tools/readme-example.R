# Runs the README's example, which is its block of R code that starts with library(carlo).

readme <- readLines("README.md")
start <- grep("^library\\(carlo\\)", readme)[[1]]
end <- start + match("```", readme[-seq_len(start)]) - 1
figure <- commandArgs(trailingOnly = TRUE)
if (length(figure) > 0) png(figure, 1400, 520, res = 130) else pdf("Rplots.pdf", 10, 4)
source(exprs = parse(text = readme[start:end]), echo = TRUE, max.deparse.length = Inf)
invisible(dev.off())
message("The plot is in ", c(figure, "Rplots.pdf")[[1]], ".")
