"""mist's marginal likelihood inside a NumPyro model of your own: species that share a prior on their self-regulation.

python examples/numpyro_factor.py [--draws N]
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import mist

TRUTH = mist.Parameters(
    species=["cod", "hake"],
    B=[[-0.5, 0.0], [0.0, -0.3]],
    process_cov=[[0.1, 0.0], [0.0, 0.1]],
    range=45.0,
    productivity=[1.0, 0.6],
    productivity_sd=[0.3, 0.2],
    initial_offset=[1.0, 1.4],
    catch_sd=[0.6, 0.5],
    encounter_rate=[0.4, 0.5],
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    draws = parser.parse_args().draws
    numpyro.enable_x64()
    fit = mist.fit(mist.simulate(TRUTH, sites=12, years=16, tows_per_site=3, seed=1), "independent")
    log_likelihood = fit.marginal_likelihood()
    level = fit.density()["log_density"].mean(("year", "knot")).to_numpy()

    def model() -> None:
        typical = numpyro.sample("typical", dist.Beta(2, 2))
        with numpyro.plate("species", len(fit.species)):
            strength = numpyro.sample("strength", dist.Beta(20 * typical, 20 * (1 - typical)))
            growth = numpyro.sample("growth", dist.Normal(0, 0.2))
        # Productivity follows B closely, so it is sampled as the growth at each species' usual density.
        # Whatever is not named here stays at its estimate.
        numpyro.factor("survey", log_likelihood(B=-jnp.diag(strength), productivity=growth + strength * level))

    sampler = MCMC(NUTS(model, init_strategy=init_to_median, dense_mass=True), num_warmup=draws, num_samples=draws)
    sampler.run(jax.random.key(1))
    strengths = np.quantile(sampler.get_samples()["strength"], [0.5, 0.025, 0.975], axis=0).T
    for name, (median, lower, upper) in zip(fit.species, strengths, strict=True):
        print(f"{name}: −B is {median:.2f} ({lower:.2f} to {upper:.2f}); alone it is {-fit.B.loc[name, name]:.2f}")


if __name__ == "__main__":
    main()
