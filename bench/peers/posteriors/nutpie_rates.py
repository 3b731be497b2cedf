"""Samples one posterior with nutpie, and prints the smallest bulk ESS a CPU second for each seed.

Usage: python nutpie_rates.py <model> <data.json> <chains> <seeds>
"""

import json
import sys
import time

import arviz
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt


def radon_mn(d):
    z = pm.Normal("z", shape=d["J"])
    alpha = pm.Normal("mu_alpha", 0, 10) + pm.HalfNormal("sigma_alpha", 1) * z
    mu = alpha[d["county_idx"] - 1] + pm.Normal("beta", 0, 10) * d["floor_measure"]
    pm.Normal("log_radon", mu, pm.HalfNormal("sigma_y", 1), observed=d["log_radon"])


def irt(d):
    theta = pm.Normal("theta", 0, pm.HalfCauchy("s_theta", 2), shape=d["J"])
    a = pm.LogNormal("a", 0, pm.HalfCauchy("s_a", 2), shape=d["I"], initval=np.ones(d["I"]))
    b = pm.Normal("b", pm.Normal("mu_b", 0, 5), pm.HalfCauchy("s_b", 2), shape=d["I"])
    pm.Bernoulli("y", logit_p=a[:, None] * (theta - b[:, None]), observed=d["y"])


def hmm(d):
    to_first = pm.Uniform("to_first", shape=2)
    log_p = pt.log(pt.stack([to_first, 1 - to_first], axis=1))
    mu = pt.cumsum(pm.HalfFlat("steps", shape=2))
    emissions = pm.logp(pm.Normal.dist(mu, 1), d["y"][:, None])
    forward, _ = pytensor.scan(
        lambda emission, earlier, log_p: pt.logsumexp(earlier[:, None] + log_p, axis=0) + emission,
        sequences=emissions[1:],
        outputs_info=emissions[0],
        non_sequences=log_p,
    )
    prior = pm.logp(pm.Normal.dist([3, 10], 1), mu).sum()
    pm.Potential("total", pt.logsumexp(forward[-1]) + prior)


def gp_pois(d):
    rho, alpha = pm.Gamma("rho", 25, 4), pm.HalfNormal("alpha", 2)
    squares = np.subtract.outer(d["x"], d["x"]) ** 2.0
    covariance = alpha**2 * pt.exp(-squares / (2 * rho**2)) + 1e-10 * np.eye(d["N"])
    f = pt.linalg.cholesky(covariance) @ pm.Normal("z", shape=d["N"])
    pm.Poisson("k", pt.exp(f), observed=d["k"])


def volatility(d):
    mu, phi = pm.Cauchy("mu", 0, 10), pm.Uniform("phi", -1, 1)
    shocks = pm.HalfCauchy("sigma", 5, initval=1) * pm.Normal("z", shape=d["T"])
    first = shocks[0] / pt.sqrt(1 - phi**2)
    later, _ = pytensor.scan(
        lambda shock, earlier, phi: phi * earlier + shock,
        sequences=shocks[1:],
        outputs_info=first,
        non_sequences=phi,
    )
    h = mu + pt.concatenate([first[None], later])
    pm.Normal("y", 0, pt.exp(h / 2), observed=d["y"])


def main(name, data_file, chains, seeds):
    with open(data_file) as file:
        data = json.load(file)
    data = {key: np.array(x) if isinstance(x, list) else x for key, x in data.items()}
    with pm.Model() as model:
        {f.__name__: f for f in (radon_mn, irt, hmm, gp_pois, volatility)}[name](data)
    compiled = nutpie.compile_pymc_model(model)
    names = [variable.name for variable in model.free_RVs]
    # The first call loads libraries.
    nutpie.sample(compiled, draws=10, tune=10, chains=1, progress_bar=False)
    for seed in range(1, int(seeds) + 1):
        start = time.process_time()
        fit = nutpie.sample(compiled, chains=int(chains), cores=1, seed=seed, progress_bar=False)
        seconds = time.process_time() - start
        ess = arviz.ess(fit, var_names=names)
        print(min(float(ess[variable].min()) for variable in names) / seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
