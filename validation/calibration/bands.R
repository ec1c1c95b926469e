# Simultaneous bands for the ECDF of ranks that should be uniform on 0, ..., levels - 1.

# The counts that `n` uniform ranks may have below each of 1, ..., levels - 1, when each count
# alone falls outside with probability `pointwise` at most.
rank_band <- function(pointwise, n, levels) {
  share <- seq_len(levels - 1) / levels
  list(
    share = share, lower = qbinom(pointwise / 2, n, share),
    upper = n - qbinom(pointwise / 2, n, 1 - share)
  )
}

# The exact probability that uniform ranks leave the band anywhere. Their counts are independent
# Poisson counts, conditioned on summing to `n`.
escape_probability <- function(pointwise, n, levels) {
  band <- rank_band(pointwise, n, levels)
  step <- c(0, dpois(0:n, n / levels))
  at <- 0
  inside <- 1
  for (k in seq_len(levels)) {
    allowed <- if (k < levels) band$lower[k]:band$upper[k] else n
    inside <- matrix(step[pmax(outer(allowed, at, "-"), -1) + 2], length(allowed)) %*% inside
    at <- allowed
  }
  max(1 - drop(inside) / dpois(n, n), pointwise / 2)
}

# The band that uniform ranks leave with probability `alpha`.
simultaneous_band <- function(alpha, n, levels) {
  excess <- function(x) log(escape_probability(exp(x), n, levels) / alpha)
  rank_band(exp(uniroot(excess, log(alpha * c(0.5 / levels, 2)), tol = 0.02)$root), n, levels)
}

counts_below <- function(ranks, levels) {
  cumsum(tabulate(ranks + 1, levels))[-levels]
}

# The smallest two-sided tail probability along the ECDF.
smallest_tail <- function(ranks, levels) {
  below <- counts_below(ranks, levels)
  share <- seq_len(levels - 1) / levels
  n <- length(ranks)
  2 * min(pbinom(below, n, share), pbinom(below - 1, n, share, lower.tail = FALSE))
}

# Judges a matrix of ranks, replicates by quantities, with the chance `alpha` of a false alarm
# shared among the quantities. `p` is the worst one's, times their number.
judge_ranks <- function(ranks, levels, alpha) {
  n <- nrow(ranks)
  band <- simultaneous_band(alpha / ncol(ranks), n, levels)
  below <- apply(ranks, 2, counts_below, levels)
  tails <- apply(ranks, 2, smallest_tail, levels)
  list(
    band = band, below = below, n = n, worst = names(which.min(tails)),
    outside = colnames(ranks)[colSums(below < band$lower | below > band$upper) > 0],
    p = min(1, ncol(ranks) * escape_probability(max(1.0001 * min(tails), 1e-12), n, levels))
  )
}

# Every quantity's ECDF less the uniform one, over the band.
plot_verdict <- function(verdict, title) {
  share <- verdict$band$share
  gap <- function(counts) counts / verdict$n - share
  outside <- colnames(verdict$below) %in% verdict$outside
  plot(
    NULL,
    xlim = 0:1, ylim = range(gap(verdict$below), gap(verdict$band$lower), gap(verdict$band$upper)),
    main = title, xlab = "Rank, as a share", ylab = "ECDF less uniform"
  )
  edge <- c(gap(verdict$band$lower), rev(gap(verdict$band$upper)))
  polygon(c(share, rev(share)), edge, col = "grey90", border = NA)
  matlines(share, gap(verdict$below), lty = 1, col = ifelse(outside, "#D55E00", "#0072B260"))
}
